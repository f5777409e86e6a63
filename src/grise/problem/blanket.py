"""One node's losses, on the histogram of its Markov blanket."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import compress
from math import prod
from typing import Any

import numpy as np

from grise.data.samples import MISSING, Samples
from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.utils import memory
from grise.utils.arrays import Flags, Floats, Ints, distinct_rows


class Blanket:
    """A node's scopes, with the counts of the rows in which all their variables are observed.

    A context is an assignment of letters to the node's neighbours. Losses here are sums over the
    rows, not means. They are functions of beta: the scopes' free parameters, concatenated.
    An `optional` neighbour need not be observed. Where it is not, its features take their means.
    """

    def __init__(
        self,
        data: Samples,
        coordinates: Coordinates,
        node: int,
        scopes: Sequence[Columns],
        optional: Collection[int] = (),
    ) -> None:
        self.node, self.scopes, self.contrasts = node, scopes, coordinates.contrasts[node]
        self.neighbours = sorted({column for scope in scopes for column in scope} - {node})
        (letters, effects), self._name = self.contrasts.shape, data.variables.names[node]
        sizes = list(map(coordinates.size, scopes))
        self.size, starts = sum(sizes), np.cumsum([0, *sizes]).tolist()
        self.places = dict(zip(scopes, map(slice, starts, starts[1:]), strict=True))

        self._keys, contexts = _keyed(data, self.neighbours, node)
        counts = np.bincount(self._keys, data.weights, contexts.shape[1] * (letters + 1))
        counts = counts.reshape(-1, letters + 1)[:, :-1]
        gaps = contexts.max(axis=1, initial=0) == MISSING
        needed = gaps & np.array([v not in optional for v in self.neighbours], dtype=bool)
        self._used = (contexts[needed] != MISSING).all(axis=0) & (counts @ np.ones(letters) > 0)
        if not self._used.all():
            contexts, counts = contexts.compress(self._used, axis=1), counts[self._used]
        # Arrays of (contexts, anything) are in Fortran order, where sums over letters are quick.
        self.contexts, self.counts = contexts.T, np.asfortranarray(counts, dtype=np.float64)
        self.totals = self.counts.sum(axis=1)

        views = [coordinates.view(scope, node) for scope in scopes]
        firsts = np.cumsum([0, *(len(view.features) for view in views)]).tolist()
        self._require(4 * (firsts[-1] + letters) * len(self.totals))
        self._views, self._width, self._sizes = views, firsts[-1], data.variables.sizes
        self._column = dict(zip(self.neighbours, contexts, strict=True))
        self._gappy = set(compress(self.neighbours, gaps & ~needed))
        self._link: Any  # as in a `View`
        if all(view.link.ndim == 1 for view in views):
            shifted = (
                view.link + effects * first for view, first in zip(views, firsts, strict=False)
            )
            self._link = np.concatenate([np.zeros(0, int), *shifted])
        else:
            self._require(firsts[-1] * effects * self.size)
            self._link = np.zeros((firsts[-1] * effects, self.size))
            for view, first, place in zip(views, firsts, self.places.values(), strict=False):
                own = self._link[effects * first :, place]
                if view.link.ndim == 1:
                    own[view.link, np.arange(len(view.link))] = 1
                else:
                    own[: len(view.link)] = view.link

    @cached_property
    def features(self) -> Floats:
        """(contexts, features): each scope's `View.features`, side by side."""
        features, done = np.empty((self._width, len(self.totals))), 0
        for view in self._views:
            block = features[done : (done := done + len(view.features))]
            cells = self.cells_of(view.others)
            if view.features.shape == (1, 2):  # arithmetic is quicker than a look-up
                (low, high), block[0] = view.features[0].tolist(), cells
                block *= high - low
                block += low
            else:
                view.features.take(cells, axis=1, out=block, mode="clip")
            if self._gappy and self._gappy.intersection(view.others):
                weights = self.totals * (seen := self.observed(view.others))
                block[:, ~seen] = (block @ weights / max(weights.sum(), 1e-300))[:, None]
        return features.T

    def forget(self) -> None:
        """Free the memory of the `features`, which are made again when they are needed."""
        vars(self).pop("features", None)

    def _require(self, numbers: int) -> None:
        memory.require(
            8 * numbers,
            f"the {self.size:,} parameters of {self._name!r}",
            "Merge rare letters, or lower the order",
        )

    def cells_of(self, others: Columns) -> Ints:
        """(contexts,): each context's index in a flattened table over some neighbours."""
        if len(others) == 1:
            return np.asarray(self._column[others[0]])
        cells = np.zeros(len(self.totals), dtype=int)
        for other in others:
            cells = cells * self._sizes[other] + self._column[other]
        return cells

    def observed(self, columns: Iterable[int]) -> Flags:
        """(contexts,): whether these variables all have a letter."""
        seen = np.ones(len(self.totals), dtype=bool)
        for column in self._gappy.intersection(columns):
            seen &= self._column[column] != MISSING
        return seen

    @cached_property
    def cells(self) -> Ints:
        """(rows,): each row's index in counts.ravel(), or counts.size if the row is not used."""
        unused = self.counts.size
        places = np.full(
            (len(self._used), len(self.contrasts) + 1), unused, np.min_scalar_type(unused)
        )
        places[self._used, :-1] = np.arange(unused).reshape(self.counts.shape)
        return places.take(self._keys)

    def energies(self, beta: Floats) -> Floats:
        """(contexts, letters): the node's local energies."""
        if self._link.ndim == 1:
            flat = np.zeros(self.features.shape[1] * self.contrasts.shape[1])
            flat[self._link] = beta
        else:
            flat = self._link @ beta
        shape = self.features.shape[1], self.contrasts.shape[1]
        return np.transpose(self.contrasts @ flat.reshape(shape).T @ self.features.T)

    def likelihood(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """The negative conditional log-likelihood, its gradient, and P(letter | context)."""
        energies = self.energies(beta)
        energies -= energies.max(axis=1, keepdims=True)
        distribution = np.exp(energies)
        total = distribution.sum(axis=1)
        distribution /= total[:, None]
        value = self.totals @ np.log(total) - np.vdot(self.counts.T, energies.T)
        return (
            float(value),
            self.pulled(self.totals[:, None] * distribution - self.counts),
            distribution,
        )

    def pulled(self, pulls: Floats) -> Floats:
        """Turn a gradient in the energies (contexts, letters) into a gradient in beta."""
        return self._back((self.features.T @ pulls @ self.contrasts).ravel())

    def residuals(self, distribution: Floats) -> Floats:
        """(contexts, letters, contrasts): one row's gradient of `likelihood`, for `scores`."""
        return (distribution @ self.contrasts)[:, None] - self.contrasts

    def information(self, distribution: Floats, part: Ints | None = None) -> Floats:
        """The Hessian of `likelihood`, in all of beta or in a `part` of it."""
        masses = self.totals[:, None] * distribution
        return self.curvature(masses, (self.contrasts.T @ distribution.T).T, part)

    def curvature(
        self, masses: Floats, means: Floats | None = None, part: Ints | None = None
    ) -> Floats:
        """The sum of mass x (g - mean)(g - mean)' over contexts and letters.

        g is the gradient of the local energy, and `means` are (contexts, contrasts).
        """
        link = self._link if part is None else self._link[..., part]
        (letters, effects), size = self.contrasts.shape, link.shape[-1]
        self._require(3 * size * (size + len(masses) * (effects if link.ndim > 1 else 1)))
        moments, totals = np.zeros((size, size)), masses.sum(axis=1)
        if link.ndim > 1:  # few parameters: tabulate each one's energy
            effect = self.features @ link.reshape(self.features.shape[1], -1)
            effect = effect.reshape(len(masses), effects, size)
            centre = 0 if means is None else np.einsum("ta,tak->tk", means, effect)
            for contrast, mass in zip(self.contrasts, masses.T, strict=True):
                moments += _gram((contrast @ effect - centre).T, mass)
            return moments
        feature, contrast = np.divmod(link, max(effects, 1))
        if effects == 1:
            spread = totals if means is None else 4 * masses.prod(axis=1) / totals.clip(1e-300)
            return _gram(self.features.T if part is None else self.features.T[feature], spread)
        used, feature = np.unique(feature, return_inverse=True)
        features = self.features.T[used]
        grams = np.stack([_gram(features, mass) for mass in masses.T])  # one for each letter
        for own in np.unique(contrast):
            rows = np.flatnonzero(contrast == own)
            products = self.contrasts.T * self.contrasts[:, own]  # (contrasts, letters)
            mixed = products @ grams[:, feature[rows]].reshape(letters, -1)
            moments[:, rows] = mixed.reshape(effects, len(rows), -1)[contrast, :, feature]
        if means is not None:
            moments -= _gram(features[feature] * means.T[contrast], totals)
        return moments

    def scores(self, pulls: Floats, rows: slice) -> Floats:
        """(free parameters, rows): each row's gradient in beta.

        `pulls` is (contexts, letters, contrasts): the gradient in the node's contrasts, for a row
        with that context and letter. A row that is not used has zeros.
        """
        cells: Ints = self.cells[rows]
        if not len(self.contexts):
            return np.zeros((self.size, len(cells)))
        features = self.features.take(cells // np.intp(len(self.contrasts)), axis=0, mode="clip")
        flat = np.vstack([pulls.reshape(self.counts.size, -1), np.zeros(pulls.shape[2])])
        return self._back((features.T[:, None] * flat[cells].T).reshape(-1, len(cells)))

    def _back(self, coefficients: Floats) -> Floats:
        """Map derivatives in the `View` coefficients to derivatives in beta, along axis 0."""
        plain = self._link.ndim == 1
        return np.asarray(coefficients[self._link] if plain else self._link.T @ coefficients)


def _gram(columns: Floats, weights: Floats) -> Floats:
    """The weighted products of (columns, contexts). numpy sees the symmetry, and does half."""
    scaled = columns * np.sqrt(weights)
    return np.asarray(scaled @ scaled.T)


def _keyed(data: Samples, neighbours: list[int], node: int) -> tuple[Ints, Ints]:
    """Each row's histogram key, and the contexts (neighbours, contexts), perhaps unused or alike.

    A key is (index of the context) x (letters + 1) + the node's letter. The extra letter stands for
    a missing cell.
    """
    codes, sizes = data.codes.T[neighbours], data.variables.sizes[neighbours]
    spans = (sizes + (codes.max(axis=1) == MISSING)).tolist()
    letters = int(data.variables.sizes[node])
    if (count := prod(spans)) * (letters + 1) <= min(len(data), 2**16):
        keys: Ints = np.zeros(len(data), np.uint16)  # 16 bits and no sort: many times faster
        for column, span in zip(codes, spans, strict=True):
            keys *= span
            keys += np.minimum(column, span - 1)
        contexts: Ints = np.indices(spans, np.uint8).reshape(len(spans), count)
        contexts[contexts == sizes[:, None]] = MISSING
    else:
        packed = _packed(codes, sizes, spans).T
        sample = packed[::8]
        if len(sample) < 100 or len(distinct_rows(sample)[0]) < 0.95 * len(sample):
            first, keys = distinct_rows(packed)
            contexts = codes.take(first, axis=1)
        else:  # rows hardly repeat, so sorting them would save nothing
            keys, contexts = np.arange(len(data)), codes
    keys = keys * (letters + 1) + np.minimum(data.codes[:, node], letters)
    return keys.astype(np.min_scalar_type(contexts.shape[1] * (letters + 1))), contexts


def _packed(codes: Ints, sizes: Ints, spans: list[int]) -> Ints:
    """The columns (columns, rows), with as many as fit joined into each 16-bit one."""
    span = max(spans, default=2)
    each = int(16 / np.log2(max(span, 2)))
    packed = np.zeros((-(-len(codes) // each), codes.shape[1]), np.uint16)
    if (sizes < spans).any():
        codes = np.minimum(codes, sizes.astype(np.uint8)[:, None])
    for start in range(min(each, len(codes))):
        packed *= span
        packed[: len(codes[start::each])] += codes[start::each]
    return packed
