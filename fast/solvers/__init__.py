"""Solvers, which propose points, and the state that certifies those points."""
