"""The distributions of missing cells, given the observed cells of their rows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from grise.data.samples import MISSING
from grise.data.variables import Columns
from grise.model.inference.elimination import LARGEST_TABLE, Elimination, Potentials, find_order
from grise.utils.arrays import Codes, Floats, Ints, distinct_rows
from grise.utils.progress import watching

if TYPE_CHECKING:  # these load scipy
    from grise.model.inference.dense import Enumeration
    from grise.model.inference.gibbs import Gibbs

_CROWDED = 6  # neighbours, on average, from which a row's missing cells are taken all at once
_ENUMERATED = 2**24  # the most configurations of those cells that are summed over
_LETTERS = 4096  # the most letters in all, for a dense matrix of couplings
_SAMPLED = 2**11  # letters times rows, in one run of chains


class Conditionals:
    """A model's conditional distributions, for rows in which cells may be missing.

    A patch is a connected component of a row's missing variables in the model's graph. Given the
    observed cells, patches are independent, so each is solved alone. In a dense model
    they are not worth finding, and `dense` takes the whole row.
    """

    def __init__(self, sizes: Sequence[int], potentials: Potentials) -> None:
        self._sizes, self._potentials = sizes, potentials
        self._touching: list[list[Columns]] = [[] for _ in sizes]
        for scope in potentials:
            for column in scope:
                self._touching[column].append(scope)
        self._neighbours = [set().union(*s) - {c} for c, s in enumerate(self._touching)]
        self._firsts = np.cumsum([0, *sizes])

    def distribution(self, column: int, codes: Codes) -> Floats:
        """(rows, letters): a variable's distribution given the other cells of each row."""
        distributions, rest = np.empty((len(codes), self._sizes[column])), np.ones(len(codes), bool)
        gappy = (codes[:, sorted(self._neighbours[column])] == MISSING).any(axis=1)
        hidden = np.where(np.arange(len(self._sizes)) == column, MISSING, codes[gappy])
        for rows, found in self._dense(hidden):
            rows = np.flatnonzero(gappy)[rows]
            distributions[rows], rest[rows] = self._part(found, column), False
        distributions[rest] = self._by_patches(column, codes if rest.all() else codes[rest])
        return distributions

    def scores(self, codes: Codes) -> Floats:
        """(rows,): each row's pseudo-log-likelihood, summed over its observed cells."""
        scores, rest = np.zeros(len(codes)), np.ones(len(codes), dtype=bool)
        with np.errstate(divide="ignore"):
            for rows, found in self._dense(codes):
                seen = codes[rows] != MISSING
                own = np.take_along_axis(found, self._firsts[:-1] + codes[rows] * seen, axis=1)
                scores[rows], rest[rows] = np.log(np.where(seen, own, 1)).sum(axis=1), False
            with watching("Scores", len(self._sizes), "variables") as watcher:
                for column, letters in enumerate(codes.T):
                    rows = np.flatnonzero(rest & (letters != MISSING))
                    found = self._by_patches(
                        column, codes[rows] if len(rows) < len(codes) else codes
                    )
                    scores[rows] += np.log(found[np.arange(len(rows)), letters[rows]])
                    watcher.reach(column + 1)
        return scores

    def _part(self, found: Floats, column: int) -> Floats:
        return found[:, self._firsts[column] : self._firsts[column + 1]]

    @cached_property
    def gibbs(self) -> Gibbs:
        from grise.model.inference.cells import Cells
        from grise.model.inference.gibbs import Gibbs

        return Gibbs(Cells(self._sizes, self._potentials), Cells.flat(self._potentials.values()))

    @cached_property
    def _enumeration(self) -> Enumeration | None:
        from grise.model.inference.cells import Cells
        from grise.model.inference.dense import Enumeration

        if max(map(len, self._potentials)) > 2 or sum(self._sizes) > _LETTERS:
            return None
        found = Enumeration(
            Cells(self._sizes, self._potentials), Cells.flat(self._potentials.values())
        )
        return found if found.safe else None

    def dense_rows(self, codes: Codes) -> Iterator[tuple[Ints, Enumeration | None]]:
        """In a dense model, some incomplete rows at a time, and what can enumerate their gaps.

        The last rows can only be sampled. Rows whose gaps can be eliminated are left to `patches`.
        """
        if sum(map(len, self._neighbours)) < _CROWDED * len(self._sizes):
            return
        gappy = np.flatnonzero((codes == MISSING).any(axis=1))
        left: list[int] = []
        done = 0
        with watching("Missing cells", len(gappy), "rows") as watcher:
            for gaps, rows in _patterns(codes, gappy):
                sizes, place = [self._sizes[c] for c in gaps], {c: i for i, c in enumerate(gaps)}
                if prod(sizes) <= _ENUMERATED and self._enumeration:
                    yield rows, self._enumeration
                    done += len(rows)
                    watcher.reach(done)
                    continue
                pairs = [
                    (place[c], place[v]) for c in gaps for v in self._neighbours[c] & place.keys()
                ]
                if not find_order(sizes, pairs):
                    left += rows.tolist()
            for rows in self.batches(np.array(left, int)):
                yield rows, None
                done += len(rows)
                watcher.reach(done)

    def batches(self, rows: Ints) -> list[Ints]:
        """Some rows, in groups whose chains are run together."""
        height = max(_SAMPLED // sum(self._sizes), 4)
        return [rows[start : start + height] for start in range(0, len(rows), height)]

    def _dense(self, codes: Codes) -> Iterator[tuple[Ints, Floats]]:
        """Some incomplete rows at a time, with all their distributions, if the model is dense."""
        for rows, enumeration in self.dense_rows(codes):
            yield rows, enumeration(codes[rows]) if enumeration else self._sampled(codes[rows])

    def _sampled(self, codes: Codes) -> Floats:
        from grise.model.inference.dense import sampled

        batches = self.batches(np.arange(len(codes)))
        return np.concatenate([sampled(self.gibbs, codes[rows]) for rows in batches])

    def _by_patches(self, column: int, codes: Codes) -> Floats:
        distributions = np.empty((len(codes), self._sizes[column]))
        if not len(codes):
            return distributions
        whole = (codes[:, sorted(self._neighbours[column])] != MISSING).all(axis=1)
        rows: Ints | slice = slice(None) if whole.all() else np.flatnonzero(whole)
        distributions[rows] = self._distributions((column,), codes[rows])[0]
        for patch, rows in self.patches(codes, np.flatnonzero(~whole), column).items():
            distributions[rows] = self._distributions(patch, codes[rows])[patch.index(column)]
        return distributions

    def patches(self, codes: Codes, rows: Ints, only: int | None = None) -> dict[Columns, Ints]:
        """Map each patch to the rows that have it. With `only`, just that column's patches."""
        found: dict[Columns, list[Ints]] = {}
        for gaps, group in _patterns(codes, rows):
            unknown = set(gaps)
            for seed in sorted(unknown) if only is None else [only]:
                if seed in unknown or only is not None:
                    found.setdefault(tuple(sorted(self._spread(seed, unknown))), []).append(group)
        return {patch: np.concatenate(parts) for patch, parts in found.items()}

    def _spread(self, seed: int, unknown: set[int]) -> Iterator[int]:
        """Yield the columns of the patch that contains `seed`, removing them from `unknown`."""
        frontier = [seed]
        unknown.discard(seed)
        while frontier:
            column = frontier.pop()
            yield column
            frontier += self._neighbours[column] & unknown
            unknown -= self._neighbours[column]

    def _distributions(self, patch: Columns, codes: Codes) -> list[Floats]:
        """For each column of a patch, its distribution (rows, letters) given the other cells."""
        if not len(codes):
            return [np.empty((0, self._sizes[column])) for column in patch]
        parts = [marginals(elimination) for _, elimination in self.eliminations(patch, codes)]
        if parts:
            return [np.concatenate(distributions) for distributions in zip(*parts, strict=True)]
        found = self._sampled(np.where(np.isin(np.arange(len(self._sizes)), patch), MISSING, codes))
        return [self._part(found, column) for column in patch]

    def eliminations(
        self, patch: Columns, codes: Codes, best: bool = False
    ) -> Iterator[tuple[slice, Elimination]]:
        """Some rows at a time, with their patch eliminated; or nothing, if that is too dense.

        The patch's variables are 0, 1, ... The row's index acts as one more, so that one
        elimination serves many rows.
        """
        sizes, place = [self._sizes[c] for c in patch], {c: i for i, c in enumerate(patch)}
        scopes = sorted({scope for column in patch for scope in self._touching[column]})
        inner = [tuple(place[c] for c in scope if c in place) for scope in scopes]
        entries = prod(sizes)
        if entries <= 4096:
            order: list[int] | None = list(range(len(patch)))
        else:
            order, entries = find_order(sizes, inner), LARGEST_TABLE
        if not order:
            return
        height, row = LARGEST_TABLE // entries, len(patch)
        for start in range(0, len(codes), height):
            rows = codes[start : start + height]
            tables: dict[Columns, Floats] = {
                (i, row): np.zeros((q, len(rows))) for i, q in enumerate(sizes)
            }
            for scope, own in zip(scopes, inner, strict=True):
                known = [axis for axis, c in enumerate(scope) if c not in place]
                table = np.moveaxis(self._potentials[scope], known, range(-len(known), 0))
                cells: list[Any] = [rows[:, scope[axis]] for axis in known] or [None]
                table = table[(..., *cells)]
                tables[(*own, row)] = tables.get((*own, row), 0) + table
            elimination = Elimination([*sizes, len(rows)], tables, [*order, row], best)
            # Condition on the index: each row has the weight 1.
            elimination.steps[0].distribution[:] = 1
            yield slice(start, start + height), elimination


def marginals(elimination: Elimination) -> list[Floats]:
    """Each variable's distribution (rows, letters), from one of `Conditionals.eliminations`."""
    row = len(elimination.steps) - 1
    return elimination.marginals([(row, column) for column in range(row)])


def _patterns(codes: Codes, rows: Ints) -> Iterator[tuple[list[int], Ints]]:
    """Each set of missing columns among some rows, with the rows that have it."""
    gaps = codes[rows] == MISSING
    first, labels = distinct_rows(np.packbits(gaps, axis=1))
    groups = np.split(rows[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels)))
    for pattern, group in zip(gaps[first], groups, strict=False):
        yield np.flatnonzero(pattern).tolist(), group
