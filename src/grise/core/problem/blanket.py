"""One node's losses, on the histogram of its Markov blanket."""

from collections.abc import Sequence
from functools import cache, cached_property
from math import prod
from typing import Any

import numpy as np

from grise.core.basis.coordinates import Coordinates, contrasts
from grise.core.data.samples import MISSING, Samples
from grise.core.data.variables import Columns
from grise.core.utils import memory
from grise.core.utils.arrays import Floats, Ints, distinct_rows


class Blanket:
    """A node's scopes, with the counts of the rows in which all their variables are observed.

    A context is an assignment of letters to the node's neighbours. Losses here are sums over the
    rows, not means. They are functions of beta: the scopes' free parameters, concatenated.
    """

    def __init__(
        self, data: Samples, coordinates: Coordinates, node: int, scopes: Sequence[Columns]
    ) -> None:
        self.node, self.scopes, letters = node, scopes, int(data.variables.sizes[node])
        self.neighbours = sorted({column for scope in scopes for column in scope} - {node})
        self.contrasts = contrasts(letters)
        sizes = [coordinates.size(scope) for scope in scopes]
        self.size, starts = sum(sizes), np.cumsum([0, *sizes]).tolist()
        self.places = dict(zip(scopes, map(slice, starts, starts[1:]), strict=True))

        self._keys, contexts = _keyed(data, self.neighbours, node)
        counts = np.bincount(self._keys, data.weights, len(contexts) * (letters + 1))
        counts = counts.reshape(-1, letters + 1)[:, :-1]
        self._used = (contexts != MISSING).all(axis=1) & (counts @ np.ones(letters) > 0)
        self.contexts = contexts[self._used]  # (contexts, neighbours)
        # Arrays of (contexts, letters) are in Fortran order, where sums over letters are quick.
        self.counts = np.asfortranarray(counts[self._used], dtype=np.float64)
        self.totals = self.counts.sum(axis=1)

        views = [coordinates.view(scope, node) for scope in scopes]
        width = sum(view.features.shape[-1] for view in views)
        memory.require(
            32 * width * (len(self.contexts) + width * letters**2),
            f"the {self.size:,} parameters of {data.variables.names[node]!r}",
            "Merge rare letters, or lower the order",
        )
        self.features = np.empty((len(self.contexts), width), order="F")
        column, done = dict(zip(self.neighbours, self.contexts.T, strict=True)), 0
        for view in views:
            block = view.features[tuple(column[other] for other in view.others)]
            self.features[:, done : (done := done + block.shape[-1])] = block
        self._link: Any
        if coordinates.plain or not views:
            shifted = (view.link + start for view, start in zip(views, starts, strict=False))
            self._link = np.concatenate([np.zeros(0, int), *shifted])
            self._unlink = np.argsort(self._link)
        else:
            from scipy.linalg import block_diag

            self._link = block_diag(*(view.link for view in views))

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
        flat = beta[self._link] if self._link.ndim == 1 else self._link @ beta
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

    def information(self, distribution: Floats) -> Floats:
        """The Hessian of `likelihood`."""
        return self.curvature(self.totals[:, None] * distribution, distribution @ self.contrasts)

    def curvature(self, masses: Floats, means: Floats | None = None) -> Floats:
        """The sum of mass x (g - mean)(g - mean)' over contexts and letters.

        g is the gradient of the local energy, and `means` are (contexts, contrasts).
        """
        features, effects = self.features, self.contrasts.shape[1]
        a, b = _pairs(effects)
        spread = (self.contrasts.T[a] * self.contrasts.T[b]) @ masses.T  # (pairs, contexts)
        if means is not None:
            spread -= masses.sum(axis=1) * means.T[a] * means.T[b]
        moments = np.empty((features.shape[1], effects) * 2)
        for i, j, weights in zip(a, b, spread, strict=True):
            moments[:, i, :, j] = moments[:, j, :, i] = (features.T * weights) @ features
        size = features.shape[1] * effects
        return self._back(self._back(moments.reshape(size, size)).T)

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
        return np.asarray(coefficients[self._unlink] if plain else self._link.T @ coefficients)


def _keyed(data: Samples, neighbours: list[int], node: int) -> tuple[Ints, Ints]:
    """Each row's histogram key, and the contexts, which may include some that no row has.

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
        contexts: Ints = np.indices(spans).reshape(len(spans), count).T
        contexts[contexts == sizes] = MISSING
    else:
        first, keys = distinct_rows(codes.T)
        contexts = codes.T[first]
    keys = keys * (letters + 1) + np.minimum(data.codes[:, node], letters)
    return keys.astype(np.min_scalar_type(len(contexts) * (letters + 1))), contexts


@cache
def _pairs(count: int) -> tuple[Ints, Ints]:
    """The indices (i, j) with i <= j < count, as two arrays."""
    first, second = np.triu_indices(count)
    return first, second
