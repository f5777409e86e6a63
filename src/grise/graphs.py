"""Factor graphs in networkx, and what the paper defines on them."""

from grise.model.graphs import (
    colouring,
    factor_graph,
    maximal_cliques,
    maximal_factors,
    structure,
)

__all__ = ["colouring", "factor_graph", "maximal_cliques", "maximal_factors", "structure"]
