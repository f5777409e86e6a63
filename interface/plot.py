"""Pictures. Each draws on its `ax`, or on a new figure of the right size, and returns the Axes."""

from grise.core.plots.networks import colouring, factor_graph, network
from grise.core.plots.parameters import bootstrap, comparison, matrix, table
from grise.core.plots.runs import convergence, rounds

__all__ = [
    "bootstrap",
    "colouring",
    "comparison",
    "convergence",
    "factor_graph",
    "matrix",
    "network",
    "rounds",
    "table",
]
