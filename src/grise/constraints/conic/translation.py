"""From a set's cvxpy constraints to an equilibrated conic form, and back."""

import threading
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from grise.constraints.conic import cones
from grise.constraints.conic.branches import Choices
from grise.constraints.conic.coverage import StatedRules
from grise.constraints.conic.expressions import (
    direct_distance,
    finite_set,
    in_words,
    is_affine,
    parts,
    relaxation,
    rewritten,
)
from grise.constraints.conic.form import ConicSet, everything
from grise.constraints.conic.polyhedra import Projection, projections
from grise.constraints.conic.rules import (
    Statement,
    Unknowns,
    with_unique_ids,
    without_foreign_rules,
)
from grise.constraints.conic.scaling import equilibrated
from grise.constraints.conic.signature import signature
from grise.core.basis.families import Family
from grise.core.data.variables import Columns
from grise.core.problem.pieces import Choice, Entries, Piece
from grise.core.utils.arrays import Floats, Ints, block_diagonal
from grise.core.utils.errors import InputError, where

BACKEND = cp.SCIPY_CANON_BACKEND  # the cvxpy backend that takes tables of any order

_TRANSLATING = threading.RLock()  # cvxpy has global state
_REMEMBERED = 32
_RECENT: dict[Hashable, "Translation"] = {}  # by signature, oldest first


class Rule(NamedTuple):
    """One of the user's constraints. Its dual value is weights x (back @ z)[rows]."""

    text: str
    rows: Ints  # in the shape of its dual value
    weights: Floats | float


class CurvedRules:
    """The rules that are not affine, to check an answer by. They stay in this process."""

    def __init__(self, theta: Any = None, rules: Sequence[Any] = ()) -> None:
        self._theta = theta
        self._rules = [r for r in rules if isinstance(r, cp.Constraint) and not is_affine(r)]

    def __reduce__(self) -> tuple[Any, ...]:
        return CurvedRules, ()

    def distance(self, point: Floats) -> float:
        """A lower bound on how far a point is outside them."""
        with _TRANSLATING:
            return direct_distance(self._theta, point, self._rules) if len(point) else 0.0


class Translation(NamedTuple):
    """A set in plain arrays. It keeps the values that any cvxpy Parameters had."""

    form: ConicSet  # if there are choices, it has the rows of every alternative
    rules: list[Rule]
    back: sparse.csr_array  # from the form's multipliers to those of cvxpy's rows
    choices: Choices | None = None
    integers: Sequence[str] = ()  # the name of each integer column's variable
    foreign: Sequence[tuple[Columns, Ints]] = ()  # the columns of other nodes' scopes
    variables: frozenset[int] = frozenset()  # the ids of the user's own variables
    curved: CurvedRules = CurvedRules()
    stated: StatedRules = StatedRules()
    projections: list[Projection] | None = None  # whose sets meet in this one, if it is that simple


def translate_pieces(family: Family, node: str | None, pieces: Sequence[Piece]) -> Translation:
    """The intersection of some pieces, on a problem's factors in `family`."""

    def build() -> Statement:
        view = Unknowns.of(theta := cp.Variable(max(family.size, 1), name="theta"), family, node)
        return Statement(theta, view.all_rules(pieces), view.foreign)

    with _TRANSLATING:
        found = _remembered(statement := with_unique_ids(build), family.size)
    foreign = {free.id: family.variables.scope(key) for key, free in statement.foreign.items()}
    if any(not key and not found.form.A[:, columns].nnz for key, columns in found.foreign):
        del foreign[statement.foreign[()].id]  # only the node's own part of theta.matrix is read
    return found._replace(stated=StatedRules(statement.rules, foreign))


def _remembered(statement: Statement, size: int) -> Translation:
    """`translate`, with any projections. Rules like recent ones are not compiled again."""
    theta, rules, foreign = statement
    rules = without_foreign_rules(rules, {free.id for free in foreign.values()})
    key = size, signature(theta, rules)
    if key in _RECENT:
        texts = map(in_words, {rule.id: rule for rule in rules}.values())
        named = [r._replace(text=text) for r, text in zip(_RECENT[key].rules, texts, strict=True)]
        return _RECENT[key]._replace(rules=named, curved=CurvedRules(theta, rules))
    if not (found := translate(statement, size)).choices:
        found = found._replace(projections=projections(found.form))
        if key[1] is not None:
            _RECENT[key] = found._replace(curved=CurvedRules())
            if len(_RECENT) > _REMEMBERED:
                del _RECENT[next(iter(_RECENT))]
    return found


def translate_penalty(family: Family, node: str | None, pieces: Sequence[Piece]) -> Translation:
    """The (theta, t) at which t is at least the penalty: jointly, the mean of the nodes' own."""

    def build() -> Statement:
        view = Unknowns.of(theta := cp.Variable(family.size + 1, name="theta"), family, node)
        results = list(view.results(pieces))
        asked = Counter(id(piece.rules) for piece in pieces)
        called = Counter(id(piece.rules) for piece, *_ in results)  # one call may stand for many
        total: Any = cp.Constant(0)
        for piece, term in ((piece, term) for piece, _, terms in results for term in terms):
            scalar = isinstance(term, cp.Expression) and term.size == 1
            if not (scalar and term.is_convex() and term.is_nonneg()):
                raise InputError(
                    f"the penalty {where(node)} must return one cvxpy expression that is convex "
                    f"and nonnegative by cvxpy's rules, such as a norm, but it gave {term!r}"
                )
            nodes = len(family.variables) if node is None and piece.node is not None else 1
            total += asked[id(piece.rules)] / called[id(piece.rules)] / nodes * term
        if view.foreign:
            raise InputError(
                f"the penalty {where(node)} reads other nodes' scopes: solve jointly instead"
            )
        return Statement(theta, [total <= theta[-1]], {})

    with _TRANSLATING:
        found = translate(with_unique_ids(build), family.size + 1)
    if found.choices:
        raise InputError("a penalty cannot have boolean or integer variables")
    return found._replace(form=replace(found.form, size=family.size))


def scopes_lacking(family: Family, pieces: Sequence[Piece]) -> set[tuple[str, ...]]:
    """The scopes that some pieces of a whole model read, and that the family does not have."""
    with _TRANSLATING:
        theta, missing = cp.Variable(max(family.size, 1)), set[tuple[str, ...]]()
        list(Unknowns.of(theta, family, None, missing).results(pieces))
    return missing


class _Flattened:
    """Rules with their choices taken apart, as `Choices` numbers them."""

    def __init__(self, rules: Sequence[Any]) -> None:
        self.always: list[Any] = []
        self.members: list[list[Any]] = []  # each alternative's constraints and Entries
        self.choice: list[int] = []
        self.least: list[int] = []
        self.parent: list[int] = []
        self._add(rules, -1)

    def _add(self, rules: Sequence[Any], alternative: int) -> None:
        for rule in rules:
            if isinstance(rule, cp.FiniteSet):
                self._add(finite_set(rule), alternative)
            elif isinstance(rule, Choice):
                number = len(self.least)
                self.least.append(rule.least)
                self.parent.append(alternative)
                for own in rule.alternatives:
                    self.choice.append(number)
                    self.members.append([])
                    self._add(own, len(self.choice) - 1)
            elif alternative < 0:
                self.always.append(rule)
            else:
                self.members[alternative].append(
                    Entries(rule, np.arange(rule.size).reshape(rule.shape))
                    if is_affine(rule)
                    else rule
                )


class _Block(NamedTuple):
    """What cvxpy makes of some constraints."""

    rows: sparse.csr_array  # (A, b), in the cones' own rows
    cones: tuple[cones.Cone, ...]
    change: sparse.csr_array  # from cvxpy's rows to those
    rules: dict[int, Rule]  # by id, in order
    variables: dict[int, int]  # each variable's number of columns, by id, in order


def translate(statement: Statement, size: int) -> Translation:
    """The set of the first `size` entries of theta that some rules allow."""
    theta, rules, foreign = statement
    ours = {theta.id, *(free.id for free in foreign.values())}
    if not (rules := without_foreign_rules(rules, ours - {theta.id})):
        return Translation(everything(size), [], sparse.csr_array((0, 0)))
    flat = _Flattened(rules)
    own = {p.id: p for p in parts(rules) if isinstance(p, cp.Variable) and p.id not in ours}
    discrete = {key: found for key, variable in own.items() if (found := relaxation(variable))}
    flat.always += [rule for *_, bounds in discrete.values() for rule in bounds]

    # cvxpy adds rows of its own to a curved constraint, so each alternative's are compiled apart.
    optional = [each.rule for rules in flat.members for each in rules if isinstance(each, Entries)]
    curved = [[each for each in rules if not isinstance(each, Entries)] for rules in flat.members]
    groups = [flat.always + optional, *filter(None, curved)]
    stand_ins = {key: plain for key, (plain, *_) in discrete.items()}
    blocks = [_compiled(theta, group, stand_ins) for group in groups]
    _refuse_hidden_sharing(own, groups, blocks, stand_ins)

    widths = {key: width for block in blocks for key, width in block.variables.items()}
    ends = np.cumsum(list(widths.values()))
    columns = {k: np.arange(end - widths[k], end) for k, end in zip(widths, ends, strict=True)}
    whole = [columns[plain.id][flags] for plain, flags, _ in discrete.values()]
    first = np.concatenate([columns[theta.id][:size], *whole])  # these keep their units
    place = np.argsort(np.append(first, np.setdiff1d(np.arange(ends[-1]), first)))
    units, stacked = sparse.eye_array(len(place) + 1, format="csr"), []
    for block in blocks:
        used = np.concatenate([place[columns[key]] for key in block.variables])
        stacked.append(block.rows @ units[np.append(used, len(place))])
    rows = sparse.csr_array(sparse.vstack(stacked))
    rows.eliminate_zeros()
    kinds = tuple(cone for block in blocks for cone in block.cones)
    form = ConicSet(rows[:, :-1], rows[:, [-1]].toarray().ravel(), kinds, len(first))
    form, scaling = equilibrated(form)

    starts = np.cumsum([0, *(block.rows.shape[0] for block in blocks)])
    names = [own[key].name() for key, (_, flags, _) in discrete.items() for _ in range(flags.sum())]
    return Translation(
        replace(form, size=size),
        [
            rule._replace(rows=rule.rows + start)
            for block, start in zip(blocks, starts, strict=False)
            for rule in block.rules.values()
        ],
        sparse.csr_array((scaling @ block_diagonal(block.change for block in blocks)).T),
        _choices(flat, blocks[0].rules, starts, len(names)) if flat.least or names else None,
        names,
        [(key, place[columns[free.id]]) for key, free in foreign.items() if free.id in columns],
        frozenset(own),
        CurvedRules(theta, rules),
    )


def _compiled(theta: cp.Variable, rules: list[Any], stand_ins: dict[int, cp.Variable]) -> _Block:
    rules = list({rule.id: rule for rule in rules}.values())
    exact = [rewritten(rule, stand_ins) for rule in rules]
    # With no row at all cvxpy's data has another shape, so there is one that always holds.
    problem = cp.Problem(cp.Minimize(cp.sum(theta)), exact or [0 * theta[0] <= 1])
    data, _, inverses = problem.get_problem_data(
        cp.CLARABEL, canon_backend=BACKEND, ignore_dpp=True
    )
    rows = sparse.csr_array(sparse.hstack([data["A"], data["b"][:, None]]))
    if not np.isfinite(rows.data).all():
        raise InputError("a constraint's coefficients overflow: write it at a more moderate scale")
    kinds, change = _cones(data["dims"], rows)
    starts = dict(sorted(data["param_prob"].var_id_to_col.items(), key=lambda item: item[1]))
    widths = np.diff([*starts.values(), len(data["c"])]).tolist()
    found = _rules(rules, exact, data["param_prob"].constraints, inverses)
    variables = dict(zip(starts, widths, strict=True))
    return _Block(sparse.csr_array(change @ rows), kinds, change, found, variables)


def _refuse_hidden_sharing(
    own: dict[int, cp.Variable], groups: list[list[Any]], blocks: list[_Block], stand_ins: Any
) -> None:
    """Raise if two blocks have a variable that cvxpy replaces, as each would get its own copy."""
    for key, variable in own.items() if len(groups) > 1 else ():
        using = [
            b for g, b in zip(groups, blocks, strict=True) if any(p is variable for p in parts(g))
        ]
        if len(using) > 1 and key not in stand_ins and key not in using[0].variables:
            raise InputError(
                f"the variable {variable.name()} is in one side of a union and outside it too, "
                "so it cannot have an attribute such as nonneg=True: write that as a constraint"
            )


def _choices(flat: _Flattened, affine: dict[int, Rule], starts: Ints, integers: int) -> Choices:
    """The alternatives' rows. The first block has the affine ones, and the later ones the rest."""
    always, spans = np.arange(starts[-1]) < starts[1], map(np.arange, starts[1:], starts[2:])
    kept, members = {rule.id for rule in flat.always}, [np.zeros(0, dtype=int)]
    for rules in flat.members:
        entries = [each for each in rules if isinstance(each, Entries)]
        own = [next(spans)] if len(entries) < len(rules) else []
        for rule, places in (each for each in entries if each.rule.id not in kept):
            always[affine[rule.id].rows] = False
            own.append(affine[rule.id].rows.ravel()[np.ravel(places)])
        members.append(np.unique(np.concatenate([members[0], *own])))
    pointers, used = np.cumsum(list(map(len, members))), np.concatenate(members)
    rows = sparse.csr_array((np.ones(len(used)), used, pointers), (len(flat.choice), len(always)))
    numbers = (np.array(each, dtype=int) for each in (flat.choice, flat.least, flat.parent))
    choice, least, parent = numbers
    return Choices(rows, always, choice, least, parent, integers)


def as_rules(form: ConicSet, x: cp.Expression) -> list[cp.Constraint]:
    """The cvxpy constraints that put x = (theta, u) in the set."""
    A, b = form.to_native @ form.A, form.to_native @ form.b
    return [cone.rule(cp, b[rows] - A[rows] @ x) for cone, rows in form.split(np.arange(len(b)))]


def _cones(dims: Any, rows: sparse.csr_array) -> tuple[tuple[cones.Cone, ...], sparse.csr_array]:
    """The cones of cvxpy's rows (A, b), and the map from those rows to the cones' own."""
    found = [cones.Zero(dims.zero), cones.Nonnegative(dims.nonneg)]
    kinds: list[cones.Cone] = [cone for cone in found if cone.size]
    start = dims.zero + dims.nonneg
    for size in dims.soc:
        # cvxpy writes x y >= |w|² with the rows x + y and x - y, which hides their two scales.
        first, second = rows[[start, start + min(size - 1, 1)]].toarray()
        sums = size > 2 and (abs(first) == abs(second))[:-1].all()
        rotated = sums and (first + second).any() and (first - second).any()
        kinds.append(cones.Rotated(size) if rotated else cones.SecondOrder(size))
        start += size
    kinds += [cones.Semidefinite(side * (side + 1) // 2) for side in dims.psd]
    kinds += [cones.Exponential(3)] * dims.exp
    kinds += [cones.Power(3, (float(power), 1 - float(power))) for power in dims.p3d]
    kinds += [cones.Power(len(each) + 1, tuple(map(float, each))) for each in dims.pnd]
    return tuple(kinds), block_diagonal(cone.from_native() for cone in kinds)


def _rules(rules: list[Any], exact: list[Any], final: list[Any], inverses: Any) -> dict[int, Rule]:
    """Where each rule's rows stand among those of the `final` constraints that cvxpy made."""
    ends = np.cumsum([each.size for each in final])
    rows = {each.id: np.arange(end - each.size, end) for each, end in zip(final, ends, strict=True)}
    found = {}
    for rule, number in zip(rules, (each.id for each in exact), strict=True):
        for inverse in inverses:
            number = getattr(inverse, "cons_id_map", {}).get(number, number)
        own, weights = rows.get(number, np.zeros(0, dtype=int)), np.ones(())
        if isinstance(rule, cp.PSD) and rule.ndim == 2 and rule.args[0].is_real() and len(own):
            cone = cones.Semidefinite(rule.shape[0] * (rule.shape[0] + 1) // 2)
            own, weights = own[0] + cone.places, cone.copies[cone.places] ** -0.5
        elif isinstance(rule, cp.constraints.Inequality | cp.constraints.Equality):
            own = own.reshape(rule.shape if len(own) == rule.size else -1, order="F")
        found[rule.id] = Rule(in_words(rule), own, weights)
    return found
