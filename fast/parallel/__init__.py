"""Sharing the nodes out among cores or machines."""
