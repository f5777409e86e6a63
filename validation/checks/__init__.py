"""Checks that users run: of the backends, of their constraint sets, and of their solvers."""
