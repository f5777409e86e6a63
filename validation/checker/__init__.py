"""Holding other people's solvers against the reference."""
