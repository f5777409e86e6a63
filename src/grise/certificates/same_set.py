"""Whether a certificate is about a given constraint set, or a given penalty of the user's own.

The set is compiled again, and the two lists of constraints are compared. Their labels, their order
and the numbering of their auxiliary variables play no part. In a convex set, linear rules on theta
are compared by what they say, and to rounding error, as that can differ between machines.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from grise.certificates.document import Posed
from grise.certificates.reading import checker, doubles, in_the_order_of
from grise.constraints.conic.cones import Nonnegative, Zero
from grise.constraints.conic.form import ConicSet, zero_sums
from grise.constraints.conic.polyhedra import without_auxiliaries
from grise.constraints.job import Sets
from grise.model.basis.families import Family
from grise.model.basis.theta import ByScope
from grise.problem.membership import around
from grise.problem.sets import as_set, checked
from grise.utils.arrays import EPSILON, Floats
from grise.utils.errors import InputError, listing, where

_ROUNDING = 1e-12  # by which two writings of one linear rule may differ
_DRIFT = 1e-8  # by which such differences may change the floor
_REFINEMENTS = 4  # of the auxiliary variables' colours: cvxpy nests its cones about this deep
_LINEAR = ("zero", "nonnegative")


def other_set(
    claim: dict[str, Any], data: Any, own: Family, yours: Family, rules: Any, penalty: Any
) -> str | None:
    """How the certificate's set or penalty differs from these, if it does.

    `own` is the certificate's family, and `yours` the one on which the rules are written. `data` is
    the checker's. `rules` is None if any set will do, and empty if there is to be none.
    """
    try:
        return next(_differences(claim, data, own, yours, rules, penalty), None)
    except InputError as error:
        return f"your set does not fit the certificate's family: {error}"


def _differences(
    claim: dict[str, Any], data: Any, own: Family, yours: Family, rules: Any, penalty: Any
) -> Iterator[str]:
    problems = claim.get("problems", [claim])
    nodes = [None if each["node"] is None else data.names[each["node"]] for each in problems]
    constraints = checked(None if rules in (None, [], ()) else rules, yours)
    own_penalty = None if penalty is None else as_set(penalty)
    sets = Sets(yours, constraints, own_penalty)
    if own_penalty is None and all(sets.at(node).built_in for node in nodes):
        # The catalogue reads scopes by name, so its rows can be made in the certificate's order.
        yours = in_the_order_of(own.variables, yours)
        sets = Sets(yours, constraints)

    names = [node for node in nodes if node is not None]
    tie = sets.reason_to_join() if names and "rounds" in claim else sets.tie(names)
    if tie and "level" not in claim:  # to refute a node's share of a set is to refute it
        yield f"{tie}, and the certificate is not of the joint problem, which alone can hold that"
    for number, (theirs, node) in enumerate(zip(problems, nodes, strict=True)):
        local = sets.at(node, in_the_order_of(yours.variables, own))
        ours = _renumbered(Posed(local).document(), local.family, around(own, node))
        ours["node"], size = theirs["node"], local.family.size
        if rules is not None and not _same_set(theirs, ours, size, _leverage(claim, number)):
            words = checker().constraints_in_words
            both = [list(words(each, claim["terms"], data, own.basis)) for each in (theirs, ours)]
            yield f"the set {where(node)} is not yours: {_contrast(*both)}"
        if penalty is not None:
            cones = [_all(each.get("own_penalty", [])) for each in (theirs, ours)]
            same = _canonical(cones[0], size + 1) == _canonical(cones[1], size + 1)
            if not same or claim.get("own_weight", 1) != 1:
                yield f"the penalty {where(node)} is not yours"


def _renumbered(posed: dict[str, Any], family: Family, own: Family) -> dict[str, Any]:
    """A problem on a family, with the factors numbered as in `own`, which has them in any order."""
    old, new = ByScope(family, None), ByScope(own, None)
    moves: dict[int, int] = {}
    for scope in family.scopes:
        moves |= zip(
            old.places(scope).ravel().tolist(), new.places(scope).ravel().tolist(), strict=True
        )
    for constraint in posed["constraints"] + posed.get("own_penalty", []):
        constraint["A"] = [sorted([moves.get(j, j), a] for j, a in row) for row in constraint["A"]]
    # Which lines of a table are listed depends on the order of its axes.
    sums = zero_sums(own).A
    listed = posed["constraints"][len(posed["constraints"]) - sums.shape[0] :]
    for row, constraint in enumerate(listed):
        constraint["A"] = [[[j, 1.0] for j in sorted(sums[[row]].indices.tolist())]]
    return posed


def _contrast(theirs: list[str], ours: list[str]) -> str:
    """The first few constraints that only one side has."""
    parts = []
    for who, own, other in (("the certificate", theirs, set(ours)), ("yours", ours, set(theirs))):
        alone = [line[:200] for line in own if line not in other]
        if alone:
            parts.append(f"only {who} has {listing(alone, 2)}")
    return "; ".join(parts) or "their numbers differ beyond the ninth digit"


def _leverage(claim: dict[str, Any], problem: int) -> float:
    """By how much a problem's floors can change, for each unit of change in its rows."""
    posed = claim.get("problems", [claim])[problem]
    estimates = [each["estimates"][problem] for each in claim.get("rounds", [])] or [posed]
    total = 0.0
    for leaf in (step for estimate in estimates for step in estimate["proof"]):
        for place, z in leaf.get("z", []):
            for constraint in posed["constraints"][place : place + 1]:
                entries = [a for row in constraint["A"] for _, a in row] + constraint["b"]
                total += np.abs(doubles(z)).sum() * np.abs(doubles(entries)).max(initial=0)
    return total * (1 + doubles([claim["radius"] or 1])[0])


def _all(constraints: list[Any]) -> dict[str, Any]:
    """The set in which some constraints all hold."""
    everything = {"constraints": range(len(constraints)), "choices": []}
    return {"constraints": constraints, "set": everything, "integers": []}


def _same_set(theirs: dict[str, Any], ours: dict[str, Any], size: int, leverage: float) -> bool:
    if _canonical(theirs, size) == _canonical(ours, size):
        return True
    # A difference of any size could empty a branch, so only convex sets get an allowance.
    if any(each["set"]["choices"] or each["integers"] for each in (theirs, ours)):
        return False
    numbers = [a for each in theirs["constraints"] for row in each["A"] for _, a in row]
    numbers += [b for each in theirs["constraints"] for b in each["b"]]
    if doubles(numbers) != numbers:  # they would be rounded here
        return False
    their_rows, their_rest = _linear_part(theirs["constraints"], size)
    our_rows, our_rest = _linear_part(ours["constraints"], size)
    if _canonical(_all(their_rest), size) != _canonical(_all(our_rest), size):
        return False
    miss = max(_miss(their_rows, our_rows), _miss(our_rows, their_rows), EPSILON)
    return miss <= _ROUNDING and miss * leverage <= _DRIFT


def _canonical(posed: dict[str, Any], size: int) -> Any:
    """A form of a set that is equal for two sets only if they are the same."""
    constraints = posed["constraints"]
    whole = set(posed["integers"])

    def key(constraint: dict[str, Any], names: dict[int, int]) -> tuple[Any, ...]:
        rows = [sorted((names.get(j, j), repr(a)) for j, a in row) for row in constraint["A"]]
        sides = [b or 0.0 for b in constraint["b"]]  # -0.0 is 0.0
        entries = list(map(repr, zip(rows, sides, strict=True)))
        if constraint["cone"] == "second-order":  # a norm takes its entries in any order
            entries[1:] = sorted(entries[1:])
        return constraint["cone"], repr(constraint.get("powers")), *entries

    # Colour each auxiliary variable by where it occurs, and number them in the colours' order.
    columns = {j for each in constraints for row in each["A"] for j, _ in row if j >= size}
    colours = {j: -1 - (j in whole) for j in columns}
    for _ in range(_REFINEMENTS):
        seen = defaultdict[int, list[Any]](list)
        for constraint in constraints:
            own = hash(key(constraint, colours))
            for place, row in enumerate(constraint["A"]):
                for j, a in row:
                    seen[j].append((own, min(place, 1), repr(a)))
        colours = {j: hash((colours[j], *sorted(seen[j]))) for j in columns}
    order = sorted(columns, key=lambda j: (colours[j], j))
    names = {j: size + place for place, j in enumerate(order)}

    def tree(part: dict[str, Any]) -> Any:
        own = sorted({key(constraints[k], names) for k in part["constraints"]})
        return own, sorted(map(choice, part["choices"]))

    def choice(given: dict[str, Any]) -> Any:
        links = (sorted(map(repr, link)) for link in given.get("links", [()] * len(given["of"])))
        return repr(given.get("least")), sorted(zip(links, map(tree, given["of"]), strict=True))

    return tree(posed["set"]), sorted(names.get(j, j) for j in whole if j < size or j in names)


def _linear_part(constraints: list[Any], size: int) -> tuple[ConicSet, list[Any]]:
    """A convex set's linear rules on theta alone, and its other constraints."""
    if all(each["cone"] in _LINEAR for each in constraints):
        simplified = without_auxiliaries(_form(constraints, size))
        if simplified is not None:
            return simplified, []
    own, rest = list[Any](), list[Any]()
    for each in constraints:
        plain = each["cone"] in _LINEAR and all(j < size for row in each["A"] for j, _ in row)
        (own if plain else rest).append(each)
    return _form(own, size), rest


def _form(constraints: list[Any], size: int) -> ConicSet:
    """Some linear constraints, as a conic set."""
    rows = [row for each in constraints for row in each["A"]]
    entries = [(i, j, a) for i, row in enumerate(rows) for j, a in row]
    places = np.array([entry[:2] for entry in entries], dtype=int).reshape(-1, 2).T
    shape = len(rows), max(size, int(places[1].max(initial=-1)) + 1)
    values: Floats = np.array(doubles([entry[2] for entry in entries]))
    A = sparse.csr_array((values, (places[0], places[1])), shape)
    b = np.array(doubles([b for each in constraints for b in each["b"]]))
    cones = [(Zero if c["cone"] == "zero" else Nonnegative)(len(c["b"])) for c in constraints]
    return ConicSet(A, b, tuple(cones), size)


def _miss(form: ConicSet, other: ConicSet) -> float:
    """How far the linear rules of one set are from being among those of another."""
    bounds, equations, inequalities = _normalised(form)
    other_bounds, other_equations, other_inequalities = _normalised(other)
    with np.errstate(invalid="ignore"):
        misses = [np.abs(np.where(bounds == other_bounds, 0, bounds - other_bounds)).max(initial=0)]
    if len(equations):  # each is to be a combination of the other's
        shares = np.linalg.lstsq(other_equations.T, equations.T)[0]
        misses.append(np.abs(equations - shares.T @ other_equations).max())
    if len(inequalities):
        misses.append(np.max(KDTree(other_inequalities).query(inequalities, p=np.inf)[0]))
    return float(max(misses))


def _normalised(form: ConicSet) -> tuple[Floats, Floats, Floats]:
    """A set's bounds, and its other equations and inequalities as rows (A, b) of size 1."""
    plain = abs(form.A).sign().sum(axis=1) <= 1
    others = np.flatnonzero(~plain)
    A = form.A[others].toarray()
    rows = np.column_stack([A, form.b[others]]) / np.abs(A).max(axis=1, keepdims=True, initial=0)
    equal = form.rows_of(Zero)[others]
    return np.array(form.plain_bounds(plain)), rows[equal], rows[~equal]
