"""One node's losses on its blanket, by products of its neighbours' features."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from grise.data.samples import Samples
from grise.data.variables import Columns
from grise.fast.conditional import normalise
from grise.model.basis.coordinates import Coordinates
from grise.problem.blanket import Blanket
from grise.utils.arrays import Floats, Ints


class FastBlanket(Blanket):
    """The energies are features @ coefficients @ contrasts, so no array has all three axes."""

    def __init__(
        self,
        data: Samples,
        coordinates: Coordinates,
        node: int,
        scopes: Sequence[Columns],
        optional: Collection[int] = (),
    ) -> None:
        super().__init__(data, coordinates, node, scopes, optional)
        letters, effects = self.contrasts.shape
        views = [coordinates.view(scope, node) for scope in scopes]
        firsts = np.cumsum([0, *(len(view.features) for view in views)]).tolist()
        self._require(4 * (firsts[-1] + letters) * len(self.totals))
        self._views, self._width = views, firsts[-1]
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
            block = features[done : done + len(view.features)]
            done += len(block)
            cells = self.cells_of(view.others)
            if view.features.shape == (1, 2):  # arithmetic is quicker than a look-up
                (low, high), block[0] = view.features[0].tolist(), cells
                block *= high - low
                block += low
            else:
                view.features.take(cells, axis=1, out=block, mode="clip")
            if self._gappy and self._gappy.intersection(view.others):
                seen = self.observed(view.others)
                weights = self.totals * seen
                block[:, ~seen] = (block @ weights / max(weights.sum(), 1e-300))[:, None]
        return features.T

    def forget(self) -> None:
        """Free the memory of the `features`, which are made again when they are needed."""
        vars(self).pop("features", None)

    def energies(self, beta: Floats) -> Floats:
        if self._link.ndim == 1:
            flat = np.zeros(self.features.shape[1] * self.contrasts.shape[1])
            flat[self._link] = beta
        else:
            flat = self._link @ beta
        shape = self.features.shape[1], self.contrasts.shape[1]
        return np.transpose(self.contrasts @ flat.reshape(shape).T @ self.features.T)

    def likelihood(self, beta: Floats) -> tuple[float, Floats, Floats]:
        energies = self.energies(beta)
        seen = np.vdot(self.counts.T, energies.T)
        log_partitions = normalise(energies.T)
        distribution = energies  # they have been overwritten
        gradient = self.pulled(self.totals[:, None] * distribution - self.counts)
        return float(self.totals @ log_partitions - seen), gradient, distribution

    def pulled(self, pulls: Floats) -> Floats:
        return self._back((self.features.T @ pulls @ self.contrasts).ravel())

    def information(self, distribution: Floats, part: Ints | None = None) -> Floats:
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
