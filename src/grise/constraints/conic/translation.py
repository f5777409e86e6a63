"""From a set's cvxpy constraints to an equilibrated conic form, and back."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from grise.constraints.conic.branches import Choices
from grise.constraints.conic.compiling import Block, Rule, compiled
from grise.constraints.conic.cones import Zero
from grise.constraints.conic.coverage import StatedRules
from grise.constraints.conic.expressions import finite_set, in_words, is_affine, parts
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
from grise.constraints.conic.untranslated import CVXPY, Untranslated
from grise.constraints.conic.variables import Relaxation
from grise.data.variables import Columns
from grise.model.basis.families import Family
from grise.problem.pieces import Choice, Entries, Link, Piece
from grise.utils.arrays import Ints, block_diagonal
from grise.utils.errors import InputError, where

_REMEMBERED = 32
_RECENT: dict[Hashable, "Translation"] = {}  # by signature, oldest first


class Reading(NamedTuple):
    """How to read one of the user's own variables from a point x of the form."""

    name: str
    shape: tuple[int, ...]
    matrix: sparse.csr_array  # (entries in C order, columns of x)


class Translation(NamedTuple):
    """A set in plain arrays. It keeps the values that any cvxpy Parameters had."""

    form: ConicSet  # if there are choices, it has the rows of every alternative
    rules: list[Rule]
    back: sparse.csr_array  # from the form's multipliers to those of cvxpy's rows
    choices: Choices | None = None
    integers: Sequence[str] = ()  # the name of each integer column's variable
    foreign: Sequence[tuple[Columns, Ints]] = ()  # the columns of other nodes' scopes
    variables: Mapping[int, Reading] = {}  # the user's own, by id
    untranslated: Untranslated = Untranslated()
    stated: StatedRules = StatedRules()
    projections: list[Projection] | None = None  # whose sets meet in this one, if it is that simple


def translate_pieces(
    family: Family,
    node: str | None,
    pieces: Sequence[Piece],
    read: Callable[[Unknowns, Sequence[Piece]], list[Any]] = Unknowns.all_rules,
) -> Translation:
    """The intersection of some pieces, on a problem's factors in `family`."""

    def build() -> Statement:
        theta = cp.Variable(max(family.size, 1), name="theta")
        view = Unknowns.of(theta, family, node)
        return Statement(theta, read(view, pieces), view.foreign)

    with CVXPY:
        statement = with_unique_ids(build)
        found = _remembered(statement, family.size)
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
        groups = ({rule.id: rule for rule in group} for group in _Flattened(rules).groups())
        texts = (in_words(rule) for group in groups for rule in group.values())
        untranslated = Untranslated(theta, statement.rules)
        named = [r._replace(text=text) for r, text in zip(_RECENT[key].rules, texts, strict=True)]
        return _RECENT[key]._replace(rules=named, untranslated=untranslated)
    found = translate(statement, size)
    if not found.choices:
        found = found._replace(projections=projections(found.form))
    if key[1] is not None:
        _RECENT[key] = found._replace(untranslated=Untranslated())
        if len(_RECENT) > _REMEMBERED:
            del _RECENT[next(iter(_RECENT))]
    return found


def translate_penalty(family: Family, node: str | None, pieces: Sequence[Piece]) -> Translation:
    """The (theta, t) at which t is at least the penalty: jointly, the mean of the nodes' own."""
    pieces = [piece for piece in pieces if piece.family.size]  # a node with no factor pays nothing

    def build() -> Statement:
        theta = cp.Variable(family.size + 1, name="theta")
        view = Unknowns.of(theta, family, node)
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
            nodes = len(family.variables.nodes) if node is None and piece.node is not None else 1
            total += asked[id(piece.rules)] / called[id(piece.rules)] / nodes * term
        if view.foreign:
            raise InputError(
                f"the penalty {where(node)} reads other nodes' scopes: solve jointly instead"
            )
        return Statement(theta, [total <= theta[-1]], {})

    with CVXPY:
        found = translate(with_unique_ids(build), family.size + 1)
    if found.choices:
        raise InputError("a penalty cannot have boolean or integer variables")
    return found._replace(form=replace(found.form, size=family.size))


def scopes_lacking(family: Family, pieces: Sequence[Piece]) -> set[tuple[str, ...]]:
    """The scopes that some pieces of a whole model read, and that the family does not have."""
    with CVXPY:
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
        self.links: dict[int, Sequence[Link]] = {}
        self._add(rules, -1)

    def groups(self) -> list[list[Any]]:
        """The rules to compile together. cvxpy adds rows to a curved one, so those go apart."""
        affine = [each.rule for own in self.members for each in own if isinstance(each, Entries)]
        curved = [[each for each in own if not isinstance(each, Entries)] for own in self.members]
        return [self.always + affine, *filter(None, curved)]

    def _add(self, rules: Sequence[Any], alternative: int) -> None:
        for rule in rules:
            if isinstance(rule, cp.FiniteSet):
                self._add(finite_set(rule), alternative)
            elif isinstance(rule, Choice):
                number = len(self.least)
                self.least.append(rule.least)
                self.parent.append(alternative)
                if rule.links:
                    self.links[number] = rule.links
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


def translate(statement: Statement, size: int) -> Translation:
    """The set of the first `size` entries of theta that some rules allow."""
    theta, rules, foreign = statement
    ours = {theta.id, *(free.id for free in foreign.values())}
    rules = without_foreign_rules(rules, ours - {theta.id})
    if not rules:
        nothing = Translation(everything(size), [], sparse.csr_array((0, 0)))
        return nothing._replace(untranslated=Untranslated(theta, statement.rules))
    flat = _Flattened(rules)
    own = {p.id: p for p in parts(rules) if isinstance(p, cp.Variable) and p.id not in ours}
    relaxation = Relaxation(rules)
    flat.always += relaxation.rules

    blocks = [compiled(theta, group, relaxation.stand_ins) for group in flat.groups()]

    widths = {key: width for block in blocks for key, width in block.variables.items()}
    ends = np.cumsum(list(widths.values()))
    columns = {k: np.arange(end - widths[k], end) for k, end in zip(widths, ends, strict=True)}
    whole = [columns[each.vector.id][each.flags] for each in relaxation.whole]
    first = np.concatenate([columns[theta.id][:size], *whole])  # these keep their units
    place = np.argsort(np.append(first, np.setdiff1d(np.arange(ends[-1]), first)))
    identity = sparse.eye_array(len(place) + 1, format="csr")
    readings: dict[int, sparse.csr_array] = {}
    for number, block in enumerate(blocks):
        used = np.concatenate([place[columns[key]] for key in block.variables])
        spread = identity[np.append(used, len(place))]  # from the block's columns to the set's
        blocks[number] = _placed(block, spread, readings)
    rows = sparse.csr_array(sparse.vstack([block.rows for block in blocks]))
    rows.eliminate_zeros()
    kinds = tuple(cone for block in blocks for cone in block.cones)
    form = ConicSet(rows[:, :-1], rows[:, [-1]].toarray().ravel(), kinds, len(first))
    form, scaling, units = equilibrated(form)
    readings = {key: each[:, :-1] @ sparse.diags_array(units) for key, each in readings.items()}

    starts = np.cumsum([0, *(block.rows.shape[0] for block in blocks)])
    names = [each.name for each in relaxation.whole for _ in range(each.flags.sum())]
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
        {k: Reading(v.name(), v.shape, readings[k]) for k, v in own.items() if k in readings},
        Untranslated(theta, statement.rules, readings, range(size, len(first))),
    )


def _placed(block: Block, spread: sparse.csr_array, readings: dict[int, sparse.csr_array]) -> Block:
    """A block on the whole set's columns. Its variables are added to the `readings`.

    cvxpy gives each block its own copy of a variable that has attributes. So a block gains the
    equations that make its copies equal to those of earlier blocks.
    """
    rows = [block.rows @ spread]
    for key, reading in block.readings.items():
        own = sparse.csr_array(reading @ spread[:-1])
        difference = own - readings.setdefault(key, own)
        for part in map(sparse.csr_array, (difference.real, difference.imag)):
            rows.append(part[np.flatnonzero(abs(part).sum(axis=1))])
    ties = sum(each.shape[0] for each in rows[1:])
    if not ties:
        return block._replace(rows=rows[0])
    return block._replace(
        rows=sparse.csr_array(sparse.vstack(rows)),
        cones=(*block.cones, Zero(ties)),
        change=block_diagonal([block.change, sparse.eye_array(ties)]),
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
    return Choices(rows, always, choice, least, parent, integers, flat.links)


def as_rules(form: ConicSet, x: cp.Expression) -> list[cp.Constraint]:
    """The cvxpy constraints that put x = (theta, u) in the set."""
    A, b = form.to_native @ form.A, form.to_native @ form.b
    return [cone.rule(cp, b[rows] - A[rows] @ x) for cone, rows in form.split(np.arange(len(b)))]
