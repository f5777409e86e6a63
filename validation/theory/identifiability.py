"""Whether a family can be learned node by node (Example 1)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth, qr

from grise.fast.design.layout import Layout
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, support
from grise.model.potentials import zero_sum_tables
from grise.problem.sets import Constraints
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, counted
from grise.validation.theory.information import directions

_SHOWN = 5


@dataclass(frozen=True, repr=False)
class Identifiability:
    """The result of `identifiability`. Print it for the verdict in words.

    It is true in a condition if it `passed`.

    Attributes
    ----------
    directions : dict of str to list of Theta
        For each node that has any, a basis of the degenerate directions: the changes to its
        parameters that leave its conditional distribution as it is.

    Examples
    --------
    >>> import grise
    >>> result = grise.theory.identifiability(grise.monomials({"a": (-1, 1), "b": (-1, 1)}))
    >>> result.passed, result.directions
    (True, {})
    """

    directions: dict[str, list[Theta]]

    @property
    def passed(self) -> bool:
        """Whether each node's conditional distribution determines all of its parameters."""
        return not self.directions

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        if self.passed:
            return "The family can be learned node by node: each node sees all its parameters."
        lines = [_in_words(node, move) for node, moves in self.directions.items() for move in moves]
        more = [f"... and {len(lines) - _SHOWN} more."] if len(lines) > _SHOWN else []
        blind = counted(len(self.directions), "node")
        heading = f"The family cannot be learned node by node: it has blind directions at {blind}."
        return "\n".join([heading, *lines[:_SHOWN], *more])


def _in_words(node: str, move: Theta) -> str:
    """Describe one degenerate direction, and say whether it changes the joint distribution."""
    family = support(move)
    terms = ", ".join(f"{np.round(move[s], 4).tolist()} to {s}" for s in family.scopes)
    scopes = list(zip(family.scopes, family.columns, strict=True))
    parts, _ = zero_sum_tables(
        family.variables, {s: family.potential(c, move[s]) for s, c in scopes}
    )
    if any(np.abs(part).max() > 1e-8 for part in parts.values()):
        cause = "The distribution does change, so centred basis functions would cure this."
    else:
        cause = "Nor does the distribution: these functions are redundant."
    return (
        f"Add any multiple of {terms}, and the conditional distribution of {node!r} does not "
        f"change. {cause}"
    )


def identifiability(family: Family, constraints: Constraints | None = None) -> Identifiability:
    """Check whether each node's conditional distribution determines its parameters (Example 1).

    A direction x is degenerate at the node u if `Σ_k x_k g_uk(σ) = 0` for every configuration σ.
    No method that works node by node can tell θ from θ + x, whatever the model, and Condition 1
    fails for targets that x changes. The check needs no model and no samples.

    Parameters
    ----------
    family : Family
        The basis functions.
    constraints : ConstraintSet or callable, optional
        The sets Y_u. Only directions that keep the equations that they imply are considered.

    Returns
    -------
    Identifiability
        A result with `passed`, and with `directions`, which maps each node that fails to a basis of
        its degenerate directions. Print it for the verdict in words.

    Raises
    ------
    InputError
        If `family` is not a Family.

    Examples
    --------
    >>> import grise
    >>> grise.theory.identifiability(grise.indicators({"a": (1, 2, 3), "b": (1, 2)})).passed
    True

    The paper's Example 1, halved so that it is normalised:

    >>> import numpy as np
    >>> a, b = np.meshgrid([-1, 1], [-1, 1], indexing="ij")
    >>> tables = [a * (b - 1) / 2, b * (a - 1) / 2, (a + b) / 2]
    >>> family = grise.custom({"a": (-1, 1), "b": (-1, 1)}, {("a", "b"): tables})
    >>> result = grise.theory.identifiability(family)
    >>> result.passed, result.directions["a"][0].vector.round(6).tolist()
    (False, [1.0, -1.0, 1.0])
    """
    if not isinstance(family, Family):
        raise InputError(f"identifiability needs a Family, not {family!r}")
    if family.basis != "custom" and family.variables.sizes.min() > 1:
        return Identifiability({})  # monomials and zero-sum indicators are orthogonal
    found = {}
    for node in family.variables:
        local = family.at(node)
        if local.size:
            basis = directions(family, node, constraints)
            seen = energy_map(local, node) @ basis
            values, vectors = np.linalg.eigh(seen.T @ seen)
            blind = (basis @ vectors[:, values < 1e-12]).T
            if blind.size:
                found[node] = [Theta(local, move, node) for move in _tidied(blind)]
    return Identifiability(found)


def _tidied(moves: Floats) -> Floats:
    """A sparse basis of the same span. Each row has max-norm 1 and a positive last non-zero."""
    pivots = np.sort(qr(moves, pivoting=True)[2][: len(moves)])
    moves = np.asarray(np.linalg.solve(moves[:, pivots], moves), dtype=np.float64)
    moves = np.round(moves / np.abs(moves).max(axis=1, keepdims=True), 12)
    return np.array([move * np.sign(move[move != 0][-1]) + 0.0 for move in moves])


def energy_map(family: Family, node: str) -> Floats:
    """A matrix E with orthonormal rows: E x = E y exactly if x, y give the same local energy."""
    return orth(Layout(family, [node]).jacobians()[0].T).T
