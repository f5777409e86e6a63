"""One node's losses on its blanket, by products of its neighbours' features."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from grise.data.samples import Samples
from grise.data.variables import Columns
from grise.fast.conditional import normalise
from grise.model.basis.coordinates import Coordinates
from grise.problem.blanket import ALL, Blanket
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
        effects = self.contrasts.shape[1]
        views = [coordinates.view(scope, node) for scope in scopes]
        firsts = np.cumsum([0, *(len(view.features) for view in views)]).tolist()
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
        self._require(4 * (self._width + len(self.contrasts)) * len(self.totals))
        return self._features(ALL).T

    def _features(self, contexts: Ints | slice) -> Floats:
        """(features, contexts): those of some contexts, made anew."""
        features, done = np.empty((self._width, len(self.totals[contexts]))), 0
        for number, view in enumerate(self._views):
            block = features[done : done + len(view.features)]
            done += len(block)
            cells = self.cells_of(view.others, contexts)
            if view.features.shape == (1, 2):  # arithmetic is quicker than a look-up
                (low, high), block[0] = view.features[0].tolist(), cells
                block *= high - low
                block += low
            else:
                view.features.take(cells, axis=1, out=block, mode="clip")
            if number in self._means:
                block[:, ~self.observed(view.others, contexts)] = self._means[number][:, None]
        return features

    def _features_at(self, contexts: Ints) -> Floats:
        """The same, from those that are kept."""
        return self.features.take(contexts, axis=0).T

    @cached_property
    def _means(self) -> dict[int, Floats]:
        """The mean features of each view that has an optional neighbour with gaps."""
        means = {}
        for number, view in enumerate(self._views if self._gappy else ()):
            if self._gappy.intersection(view.others):
                weights, size = self.totals * self.observed(view.others), view.features.shape[1]
                counts = np.bincount(self.cells_of(view.others), weights, size)[:size]
                means[number] = view.features @ counts / max(counts.sum(), 1e-300)
        return means

    def forget(self) -> None:
        """Free the memory of the `features`, which are made again when they are needed."""
        vars(self).pop("features", None)

    def _coefficients(self, beta: Floats) -> Floats:
        """(features, contrasts): beta, as the `View`s arrange it."""
        shape = self._width, self.contrasts.shape[1]
        if self._link.ndim > 1:
            return np.reshape(self._link @ beta, shape)
        coefficients = np.zeros(shape)
        coefficients.ravel()[self._link] = beta
        return coefficients

    def energies(self, beta: Floats) -> Floats:
        return np.transpose(self.contrasts @ self._coefficients(beta).T @ self.features.T)

    def likelihood(self, beta: Floats) -> tuple[float, Floats, Floats]:
        energies = self.energies(beta)
        seen = np.vdot(self.counts.T, energies.T)
        log_partitions = normalise(energies.T)
        distribution = energies  # they have been overwritten
        gradient = self.pulled(self.totals[:, None] * distribution - self.counts)
        return float(self.totals @ log_partitions - seen), gradient, distribution

    def pulled(self, pulls: Floats) -> Floats:
        return self._back((self.features.T @ pulls @ self.contrasts).ravel())

    def information(self, state: Floats, part: Ints | None = None) -> Floats:
        masses = self.totals[:, None] * state
        return self.curvature(masses, (self.contrasts.T @ state.T).T, part)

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
        if letters == 2:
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
        """(free parameters, rows): each row's gradient in beta, from that in the contrasts."""
        if not len(self.totals):
            return np.zeros((self.size, pulls.shape[1]))
        features = self._features_at(np.minimum(self.contexts_of(rows), len(self.totals) - 1))
        if self._link.ndim > 1:
            return self._back((features[:, None] * pulls).reshape(-1, pulls.shape[1]))
        feature, contrast = np.divmod(self._link, max(len(pulls), 1))
        return np.asarray(features[feature] * pulls[contrast])

    def _back(self, coefficients: Floats) -> Floats:
        """Map derivatives in the `View` coefficients to derivatives in beta, along axis 0."""
        plain = self._link.ndim == 1
        return np.asarray(coefficients[self._link] if plain else self._link.T @ coefficients)


def _gram(columns: Floats, weights: Floats) -> Floats:
    """The weighted products of (columns, contexts). numpy sees the symmetry, and does half."""
    scaled = columns * np.sqrt(weights)
    return np.asarray(scaled @ scaled.T)
