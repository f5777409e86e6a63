"""Plots. Each function draws on its `ax` or on a new figure, and returns the Axes."""

from grise.plot.claims import region
from grise.plot.curves import curve
from grise.plot.diagnostics import centrality, check, stability
from grise.plot.networks import colouring, factor_graph, groups, network
from grise.plot.parameters import bootstrap, comparison, matrix, table
from grise.plot.runs import convergence, path, rounds
from grise.plot.sites import contacts

__all__ = [
    "bootstrap",
    "centrality",
    "check",
    "colouring",
    "comparison",
    "contacts",
    "convergence",
    "curve",
    "factor_graph",
    "groups",
    "matrix",
    "network",
    "path",
    "region",
    "rounds",
    "stability",
    "table",
]
