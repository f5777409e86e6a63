"""Plots. Each function draws on its `ax` or on a new figure, and returns the Axes."""

from grise.plot.networks import colouring, factor_graph, network
from grise.plot.parameters import bootstrap, comparison, matrix, table
from grise.plot.runs import convergence, path, rounds
from grise.plot.sites import contacts

__all__ = [
    "bootstrap",
    "colouring",
    "comparison",
    "contacts",
    "convergence",
    "factor_graph",
    "matrix",
    "network",
    "path",
    "rounds",
    "table",
]
