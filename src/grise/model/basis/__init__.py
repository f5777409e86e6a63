"""Families of basis functions, and parameters looked up by scope."""
