"""Distributing the nodes among cores or machines."""
