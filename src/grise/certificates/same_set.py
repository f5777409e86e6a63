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
from grise.certificates.reading import STANDARD, checker, doubles
from grise.constraints.conic.cones import Nonnegative, Zero
from grise.constraints.conic.form import ConicSet
from grise.constraints.conic.polyhedra import without_auxiliaries
from grise.constraints.job import Sets
from grise.core.basis.custom import Custom
from grise.core.basis.families import Family
from grise.core.data.variables import Variables
from grise.core.problem.sets import as_set, checked
from grise.core.utils.arrays import EPSILON, Floats
from grise.core.utils.errors import InputError, listing, where

_ROUNDING = 1e-12  # by which two writings of one linear rule may differ
_DRIFT = 1e-8  # by which such differences may change the floor
_REFINEMENTS = 4  # of the auxiliary variables' colours: cvxpy nests its cones about this deep
_LINEAR = ("zero", "nonnegative")


def other_set(
    claim: dict[str, Any], data: Any, own: Family, given: Family | None, rules: Any, penalty: Any
) -> str | None:
    """How the certificate's set or penalty differs from these, if it does.

    `data` is the checker's. `rules` is None if any set will do, and empty if there is to be none.
    """
    first = None
    for family in _possible_families(claim, own, given):
        try:
            difference = next(_differences(claim, data, own, family, rules, penalty), None)
        except InputError as error:
            difference = f"your set does not fit the certificate's family: {error}"
        if difference is None:
            return None
        first = first or difference
    return first


def _possible_families(
    claim: dict[str, Any], own: Family, given: Family | None
) -> Iterator[Family]:
    """The families on which the set may have been written. One problem has only a part of it."""
    if given is not None:
        yield _in_the_order_of(own.variables, given)
        return
    if "rounds" in claim or own.basis not in STANDARD:
        yield own
        return
    whole = STANDARD[own.basis](own.variables, max(own.order, 2))
    yield whole  # SUPRISE had removed any scopes that the problem lacks
    node = None if claim["node"] is None else own.variables.names[claim["node"]]
    others = [scope for scope in whole.scopes if node is not None and node not in scope]
    if len(own.scopes) + len(others) < len(whole.scopes):
        yield STANDARD[own.basis](own.variables, scopes=own.scopes + others)


def _in_the_order_of(variables: Variables, family: Family) -> Family:
    """The same family, with its variables in another order."""
    if family.basis in STANDARD:
        return STANDARD[family.basis](variables, scopes=family.scopes)
    scopes = (tuple(sorted(variables.columns(scope))) for scope in family.scopes)
    return Custom(
        variables, {columns: family.tables(variables.scope(columns)) for columns in scopes}
    )


def _differences(
    claim: dict[str, Any], data: Any, own: Family, family: Family, rules: Any, penalty: Any
) -> Iterator[str]:
    constraints = checked(None if rules in (None, [], ()) else rules, family)
    sets = Sets(family, constraints, None if penalty is None else as_set(penalty))
    for number, theirs in enumerate(claim.get("problems", [claim])):
        node = None if theirs["node"] is None else own.variables.names[theirs["node"]]
        local = sets.at(node, own)
        ours, size = Posed(local).document(), local.family.size
        if rules is not None and not _same_set(theirs, ours, size, _leverage(claim, number)):
            words = checker().constraints_in_words
            both = [list(words(each, claim["terms"], data, own.basis)) for each in (theirs, ours)]
            yield f"the set {where(node)} is not yours: {_contrast(*both)}"
        if penalty is not None:
            both = [
                _canonical(_all(each.get("own_penalty", [])), size + 1) for each in (theirs, ours)
            ]
            if both[0] != both[1]:
                yield f"the penalty {where(node)} is not yours"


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
    estimates = [each["estimates"][problem] for each in claim.get("rounds", [])] or [claim]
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
        return constraint["cone"], repr((constraint.get("powers"), rows, sides))

    # Colour each auxiliary variable by where it occurs, and number them in the colours' order.
    columns = {j for each in constraints for row in each["A"] for j, _ in row if j >= size}
    colours = {j: -1 - (j in whole) for j in columns}
    for _ in range(_REFINEMENTS):
        seen = defaultdict[int, list[Any]](list)
        for constraint in constraints:
            own = hash(key(constraint, colours))
            for place, row in enumerate(constraint["A"]):
                for j, a in row:
                    seen[j].append((own, place, repr(a)))
        colours = {j: hash((colours[j], *sorted(seen[j]))) for j in columns}
    order = sorted(columns, key=lambda j: (colours[j], j))
    names = {j: size + place for place, j in enumerate(order)}

    def tree(part: dict[str, Any]) -> Any:
        own = sorted({key(constraints[k], names) for k in part["constraints"]})
        return own, sorted((repr(c["least"]), sorted(map(tree, c["of"]))) for c in part["choices"])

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
