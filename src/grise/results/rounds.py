"""One round of SUPRISE."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from grise.data.variables import Scope
from grise.model.basis.theta import Theta, structure
from grise.results.nodes import NodeFit
from grise.utils.arrays import Flags, Ints
from grise.utils.errors import counted


@dataclass(frozen=True, eq=False, repr=False)
class Round:
    """One round of SUPRISE (Algorithm 1), as listed by `Fit.rounds`.

    A round runs GRISE at every node, averages the nodes' estimates, and removes the maximal cliques
    whose strength is below `min_strength / 2`.

    Attributes
    ----------
    nodes : dict
        `{name: NodeFit}`: each node's own estimate. If the nodes were solved jointly, it is the
        node's part of `joint`, whose `value`, `gap`, duals and certificate it shares.
    theta : Theta
        The averages of the nodes' estimates, on every scope that the round began with. No threshold
        has been applied to them.
    joint : JointFit or None
        If the nodes were solved jointly, that estimate. It takes the place of the averages.

    Examples
    --------
    >>> import grise
    >>> truth = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.5})
    >>> first = grise.learn(truth.sample(2000, rng=0), radius=2, min_strength=0.5).rounds[0]
    >>> first.removed, first.structure
    ([('a', 'c')], [('a', 'b'), ('b', 'c')])
    """

    nodes: dict[str, NodeFit]
    theta: Theta
    _kept: Ints  # the indices of the scopes that were kept
    joint: NodeFit | None = None

    @property
    def keep(self) -> Flags:
        """For each of `theta.scopes`, whether the scope was kept."""
        keep = np.zeros(len(self.theta), dtype=bool)
        keep[self._kept] = True
        return keep

    @property
    def removed(self) -> list[Scope]:
        """The maximal cliques removed in this round for being below `min_strength / 2`, sorted."""
        return sorted(self.theta.family.part(~self.keep).scopes)

    @property
    def structure(self) -> list[Scope]:
        """The maximal cliques that are left after this round, sorted."""
        return structure(self.theta.family.part(self._kept))

    def __repr__(self) -> str:
        count = len(self.theta)
        return f"Round({counted(count, 'scope')}, {count - len(self._kept):,} removed)"


def estimates(*rounds: Round) -> list[NodeFit]:
    """Everything that some rounds solved."""
    return [fit for each in rounds for fit in ([each.joint] if each.joint else each.nodes.values())]
