"""The options of a node problem, with their defaults."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from grise.data.variables import Columns, Variables
from grise.model.basis.families import Family
from grise.model.basis.scopes import orders_of
from grise.problem.losses import NodeLoss
from grise.problem.sets import ConstraintSet
from grise.utils.arrays import Floats, Ints

Penalty = float | Mapping[Any, float] | Callable[[Any], Any]

Method = str | Callable[..., Any]  # one of the fast backend's, or a user's solver

MAX_ITER = 10_000  # the default limit on the fast backend's passes, in one solve
TOL = 1e-6  # the loosest default gap
MAX_REPEATS = 1_000_000  # resamples or permutations
MAX_DOUBT = 0.5  # the default in selection: a false and a missed clique cost the same
FEASIBLE = 1e-6  # how far outside a set a point may be, and still count as in it
MAX_SOLVES = 10_000  # the default limit on convex solves, in one branch and bound
PENALTY_NORMS = ("l1", "group")


@dataclass(frozen=True)
class SolveOptions:
    """Minimise loss + penalty x (a norm of the couplings) over the ℓ1 ball and the constraints.

    With the screening loss and no penalty, that is GRISE (Eq. 13).
    """

    radius: float  # infinite where there is no ball
    constraints: ConstraintSet | None
    tol: float
    loss: NodeLoss
    penalty: float
    penalty_norm: str
    weights: Mapping[Columns, float] | None = None  # each scope's penalty; then `penalty` is 1
    own_penalty: ConstraintSet | None = None  # the user's function, as the rules of a set; likewise
    max_solves: int = MAX_SOLVES
    time_limit: float = math.inf
    wanted: float = math.inf  # the gap that the sample size calls for, if `tol` is the default

    @property
    def constrained(self) -> bool:
        return self.constraints is not None

    @property
    def has_own_penalty(self) -> bool:
        return self.own_penalty is not None

    def arguments(self, variables: Variables) -> dict[str, Any]:
        """These options, as a backend's functions take them."""
        given: dict[str, Any] = vars(self) | {"loss": self.loss.argument}
        weights, own = given.pop("weights"), given.pop("own_penalty")
        del given["wanted"]
        if weights is not None:
            given["penalty"] = {variables.scope(columns): w for columns, w in weights.items()}
        return given | ({} if own is None else {"penalty": own})

    def penalty_groups(self, family: Family, node: str | None) -> tuple[Ints, Floats]:
        """Each factor's group, and the weight of each group's ℓ2 norm in the penalised norm."""
        orders = orders_of(family.members)
        weights = 1.0 * (orders > 1) * bool(self.penalty and not self.has_own_penalty)
        if self.weights is not None:
            weights = np.array([self.weights.get(columns, 0.0) for columns in family.columns])
        if node is None:  # the mean over the nodes counts a scope once for each of its own
            variables = family.variables
            weights *= (family.members >= len(variables.given)).sum(axis=1) / len(variables.nodes)
        if self.penalty_norm == "l1":
            return np.arange(family.size), weights.repeat(family.widths)
        return np.arange(len(weights)).repeat(family.widths), weights


def authors_penalty(c: float, p: int, n: float) -> float:
    """The ℓ1 penalty that GraphicalModelLearning.jl uses for p spins and n samples."""
    return c * math.sqrt(math.log(p**2 / 0.05) / n)
