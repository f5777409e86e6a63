"""The distributions of missing cells, given the observed cells of their rows."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import numpy as np

from grise.core.data.samples import MISSING
from grise.core.data.variables import Columns
from grise.core.inference.elimination import LARGEST_TABLE, Elimination, Potentials, find_order
from grise.core.utils.arrays import Codes, Floats, Ints, distinct_rows

_DRAWS = 5000  # Gibbs samples for each row whose missing cells are too many for exact inference


class Conditionals:
    """A model's conditional distributions, for rows in which cells may be missing.

    A patch is a connected component of a row's missing variables in the model's graph. Given the
    observed cells, patches are independent, so each is solved alone.
    """

    def __init__(self, sizes: Sequence[int], potentials: Potentials) -> None:
        self._sizes, self._potentials = sizes, potentials
        self._touching: list[list[Columns]] = [[] for _ in sizes]
        for scope in potentials:
            for column in scope:
                self._touching[column].append(scope)
        self._neighbours = [set().union(*s) - {c} for c, s in enumerate(self._touching)]

    def distribution(self, column: int, codes: Codes) -> Floats:
        """(rows, letters): a variable's distribution given the other cells of each row."""
        distributions = np.empty((len(codes), self._sizes[column]))
        whole = (codes[:, sorted(self._neighbours[column])] != MISSING).all(axis=1)
        rows: Ints | slice = slice(None) if whole.all() else np.flatnonzero(whole)
        distributions[rows] = self._distributions((column,), codes[rows])[0]
        for patch, rows in self._patches(codes, np.flatnonzero(~whole), column).items():
            distributions[rows] = self._distributions(patch, codes[rows])[patch.index(column)]
        return distributions

    def scores(self, codes: Codes) -> Floats:
        """(rows,): each row's pseudo-log-likelihood, summed over its observed cells."""
        scores = np.zeros(len(codes))
        for column, own in enumerate(codes.T):
            seen = np.flatnonzero(own != MISSING)
            distribution = self.distribution(column, codes[seen] if len(seen) < len(own) else codes)
            with np.errstate(divide="ignore"):
                scores[seen] += np.log(distribution[np.arange(len(seen)), own[seen]])
        return scores

    def filled(self, codes: Codes) -> Codes:
        """The rows, with each missing cell replaced by its most probable letter."""
        filled = codes.copy()
        for patch, rows in self._patches(
            codes, np.flatnonzero(codes.max(axis=1) == MISSING)
        ).items():
            for column, distribution in zip(
                patch, self._distributions(patch, codes[rows]), strict=True
            ):
                filled[rows, column] = distribution.argmax(axis=1)
        return filled

    def _patches(self, codes: Codes, rows: Ints, only: int | None = None) -> dict[Columns, Ints]:
        """Map each patch to the rows that have it. With `only`, just that column's patches."""
        gaps = codes[rows] == MISSING
        first, labels = distinct_rows(np.packbits(gaps, axis=1))
        groups = np.split(rows[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels)))
        found: dict[Columns, list[Ints]] = {}
        for pattern, group in zip(gaps[first], groups, strict=False):
            unknown = set(np.flatnonzero(pattern).tolist())
            for seed in sorted(unknown) if only is None else [only]:
                if seed in unknown or only is not None:
                    found.setdefault(tuple(sorted(self._spread(seed, unknown))), []).append(group)
        return {patch: np.concatenate(parts) for patch, parts in found.items()}

    def _spread(self, seed: int, unknown: set[int]) -> Iterator[int]:
        """Yield the columns of the patch that contains `seed`, removing them from `unknown`."""
        frontier = [seed]
        unknown.discard(seed)
        while frontier:
            yield (column := frontier.pop())
            frontier += self._neighbours[column] & unknown
            unknown -= self._neighbours[column]

    def _distributions(self, patch: Columns, codes: Codes) -> list[Floats]:
        """For each column of a patch, its distribution (rows, letters) given the other cells."""
        sizes, place = [self._sizes[c] for c in patch], {c: i for i, c in enumerate(patch)}
        scopes = sorted({scope for column in patch for scope in self._touching[column]})
        inner = [tuple(place[c] for c in scope if c in place) for scope in scopes]
        if (entries := prod(sizes)) <= 4096:
            order: list[int] | None = list(range(len(patch)))
        else:
            order, entries = find_order(sizes, inner), LARGEST_TABLE
        height, parts = LARGEST_TABLE // entries, []
        for start in range(0, max(len(codes), 1), height):
            # The row index acts as one more variable, so that one elimination serves many rows.
            rows, row = codes[start : start + height], len(patch)
            tables: dict[Columns, Floats] = {
                (i, row): np.zeros((q, len(rows))) for i, q in enumerate(sizes)
            }
            for scope, own in zip(scopes, inner, strict=True):
                known = [axis for axis, c in enumerate(scope) if c not in place]
                table = np.moveaxis(self._potentials[scope], known, range(-len(known), 0))
                cells: list[Any] = [rows[:, scope[axis]] for axis in known] or [None]
                table = table[(..., *cells)]
                tables[(*own, row)] = tables.get((*own, row), 0) + table
            parts.append(_exact(sizes, tables, order) if order else _sampled(sizes, tables))
        return [np.concatenate(distributions) for distributions in zip(*parts, strict=True)]


def _exact(sizes: list[int], tables: dict[Columns, Floats], order: list[int]) -> list[Floats]:
    """Each variable's distribution in each row, by elimination. Rows are the last axis."""
    row, rows = len(sizes), tables[0, len(sizes)].shape[1]
    if not rows:
        return [np.empty((0, q)) for q in sizes]
    elimination = Elimination([*sizes, rows], tables, [*order, row])
    elimination.steps[0].distribution[:] = 1  # condition on the row index: give every row weight 1
    return elimination.marginals([(row, column) for column in range(row)])


def _sampled(sizes: list[int], tables: dict[Columns, Floats]) -> list[Floats]:
    """Like `_exact`, but for a single row, and estimated by Gibbs sampling."""
    from grise.core.inference.gibbs import gibbs

    potentials = {scope[:-1]: table[..., 0] for scope, table in tables.items()}
    draws, _ = gibbs(sizes, potentials, range(len(sizes)), _DRAWS, np.random.default_rng(0), 50, 2)
    counts = [
        np.bincount(column, minlength=q) + 0.5 for column, q in zip(draws.T, sizes, strict=True)
    ]
    return [(count / count.sum())[None] for count in counts]
