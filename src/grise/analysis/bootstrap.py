"""The bootstrap: learning the model again from resamples of the rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from grise.analysis.repeats import check_size, repeated
from grise.analysis.unselected import Unselected
from grise.data.resampling import resampler
from grise.data.samples import Samples
from grise.data.variables import Scope
from grise.model.arrows import causes_of
from grise.model.basis.theta import Theta, structure
from grise.results.fitted import Fitted
from grise.utils.arrays import Flags, Floats
from grise.utils.errors import counted, fraction
from grise.utils.text import Blocks, Reported, label

_LIKELY = 0.1  # the share of the resamples from which a clique is listed, and may well be true


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Reported):
    """The fits to resamples of the rows, which `Fit.bootstrap` returns.

    Print it for a table of the cliques, with how often each was chosen and a 95% interval.

    Attributes
    ----------
    estimate : Theta
        The parameters fitted to the original rows.
    thetas : tuple of Theta
        The parameters fitted to each resample. A clique that was not chosen reads as zero.

    Examples
    --------
    >>> import grise
    >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
    >>> data = grise.Samples(columns, weights=[300, 100, 100, 300])
    >>> resampled = grise.learn(data, radius=2, min_strength=0.2).bootstrap(30)
    >>> len(resampled.thetas), resampled.cliques
    (30, [('a', 'b')])
    """

    estimate: Theta
    thetas: tuple[Theta, ...]
    _chosen: Counter[frozenset[str]]
    _unselected: Unselected

    @property
    def cliques(self) -> list[Scope]:
        """The cliques of two or more variables that any fit chose, the most frequent first."""
        variables = self.estimate.family.variables
        ever = self._chosen.keys() | map(frozenset, structure(self.estimate.family))
        found = [variables.scope(sorted(variables.columns(c))) for c in ever if len(c) > 1]
        found = [c for c in found if not variables.given or causes_of(variables, c)]
        return sorted(found, key=lambda c: (-self.frequency(c), -self.estimate.strength(c), c))

    def frequency(self, clique: Any) -> float:
        """Give the fraction of the resamples whose structure has a clique.

        Parameters
        ----------
        clique : tuple of str
            The names of the clique's variables, in any order.

        Returns
        -------
        float
            From 0 to 1. A resample counts only if the clique is maximal in it.

        Examples
        --------
        >>> import grise
        >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
        >>> data = grise.Samples(columns, weights=[300, 100, 100, 300])
        >>> resampled = grise.learn(data, radius=2, min_strength=0.2).bootstrap(30)
        >>> resampled.frequency(("a", "b"))
        1.0
        """
        variables = self.estimate.family.variables
        names = frozenset(variables.scope(variables.columns(clique)))
        return self._chosen[names] / len(self.thetas)

    def interval(self, scope: Any, level: float = 0.95) -> tuple[Any, Any]:
        """Give a percentile interval for `theta[scope]`, corrected for the resamples' bias.

        The resamples that chose the scope are shifted, so that their median is the estimate. The
        others count as zero. After selection, the interval also takes in that of a fit in which the
        scope needs no test, so it holds for weak cliques, whether or not they were kept.

        Parameters
        ----------
        scope : tuple of str
            The names of the scope's variables.
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        low : float or ndarray
            The lower limit of each parameter, in the shape of `theta[scope]`.
        high : float or ndarray
            The upper limit, in the same shape.

        Examples
        --------
        >>> import grise
        >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
        >>> data = grise.Samples(columns, weights=[300, 100, 100, 300])
        >>> resampled = grise.learn(data, radius=2, min_strength=0.2).bootstrap(30)
        >>> low, high = resampled.interval(("a", "b"))
        >>> 0.3 < low < 0.55 < high < 0.8
        True
        """
        estimate, (values, chosen) = self.estimate[scope], self._values(scope)
        if scope in self.estimate and chosen.any():
            values[chosen] += estimate - np.median(values[chosen], axis=0)
        return _limits(values, [estimate, *self._unselected.entries(scope, level)], level)

    def strength_interval(self, scope: Any, level: float = 0.95) -> tuple[Any, Any]:
        """Give a percentile interval for a scope's strength, the ℓ2 norm of its parameters.

        The resamples are shifted as for `interval`. Noise also adds to a norm, once in the estimate
        and again in a resample, and both shares are taken out.

        Parameters
        ----------
        scope : tuple of str
            The names of the scope's variables.
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        low : float
            The lower limit.
        high : float
            The upper limit.

        Examples
        --------
        >>> import grise
        >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
        >>> data = grise.Samples(columns, weights=[300, 100, 100, 300])
        >>> resampled = grise.learn(data, radius=2, min_strength=0.2).bootstrap(30)
        >>> low, high = resampled.strength_interval(("a", "b"))
        >>> 0.3 < low < 0.55 < high < 0.8
        True
        """
        strength, (values, chosen) = self.estimate.strength(scope), self._values(scope)
        values = values.reshape(len(values), -1)
        norms = np.linalg.norm(values, axis=1)
        if strength and chosen.any():
            moves = values[chosen] - np.median(values[chosen], axis=0)
            along = moves @ np.ravel(self.estimate[scope]) / strength
            across = np.median(np.vecdot(moves, moves) - along**2)
            # By Akaike's rule, noise is less than half of the square of a clique that was kept.
            norms[chosen] = (np.sqrt(max(strength**2 - across, strength**2 / 2)) + along).clip(0)
        return _limits(norms, [strength, *self._unselected.strength(scope, level)], level)

    def _values(self, scope: Any) -> tuple[Floats, Flags]:
        """Each resample's parameters of a scope, and whether it has that scope."""
        shape = np.shape(self.estimate[scope])
        values = np.array([_resized(theta[scope], shape) for theta in self.thetas], dtype=float)
        return values, np.array([scope in theta for theta in self.thetas])

    @property
    def _signed(self) -> bool:
        """Whether the report shows signed parameters (monomials) in place of strengths."""
        return self.estimate.family.basis == "monomial"

    def _figures(self, clique: Scope) -> tuple[float, float, float]:
        """A clique's estimate and its 95% limits: of theta for monomials, else of the strength."""
        if self._signed:
            return self.estimate[clique], *self.interval(clique)
        return self.estimate.strength(clique), *self.strength_interval(clique)

    def _report(self) -> Blocks:
        """The paragraphs and table that `repr` shows."""
        rows = [["clique", "chosen", "theta" if self._signed else "strength", "2.5%", "97.5%"]]
        rare = 0
        for clique in self.cliques:
            if self.frequency(clique) < _LIKELY and clique not in self.estimate:
                rare += 1
                continue
            numbers = [format(x, "+.3f" if self._signed else ".3f") for x in self._figures(clique)]
            name = label(clique, bool(self.estimate.family.variables.given))
            rows.append([name, f"{self.frequency(clique):.0%}", *numbers])
        heading = f"Bootstrap of {counted(len(self.thetas), 'resample')}"
        more = [f"{counted(rare, 'more clique')} came up in under 10%."] if rare else []
        weak = any(
            self.frequency(clique) < 0.9 for clique in self.cliques if clique in self.estimate
        )
        if weak and not self._unselected.applies:
            more.append("The interval of a clique that is often not chosen covers less than 95%.")
        return [heading, rows, *more]


def bootstrap(
    fit: Fitted, resamples: int, rng: int | np.random.Generator, n_jobs: int | None
) -> Bootstrap:
    """See `Fit.bootstrap`."""
    check_size(fit._data, "the bootstrap")
    once = partial(_once, resampler(fit._data), fit._refit)
    thetas = repeated("Bootstrap", once, resamples, rng, n_jobs)
    chosen = Counter(frozenset(clique) for theta in thetas for clique in structure(theta.family))
    likely = [clique for clique, count in chosen.items() if count >= _LIKELY * len(thetas)]
    return Bootstrap(fit.theta, tuple(thetas), chosen, Unselected(fit, likely))


def _once(
    draw: Callable[[np.random.Generator], Samples],
    refit: Callable[[Samples], Fitted],
    _: int,
    rng: np.random.Generator,
) -> Theta:
    theta = refit(draw(rng)).theta
    return Theta(theta.family.detached(), theta.vector)  # without the unused candidates


def _resized(parameters: Any, shape: tuple[int, ...]) -> Any:
    """A smooth scope's parameters at another degree: without the higher ones, or with zeros."""
    if np.shape(parameters) == shape:
        return parameters
    padded = np.pad(parameters, [(0, size) for size in shape])
    return padded[tuple(map(slice, shape))]


def _limits(values: Floats, held: list[Any], level: float) -> tuple[Any, Any]:
    """The quantiles that enclose the central fraction `level` of the values, and some `held`."""
    tail = (1 - fraction("level", level)) / 2
    ends = np.array([*np.quantile(values, [tail, 1 - tail], axis=0, method="weibull"), *held])
    limits = np.array([ends.min(axis=0), ends.max(axis=0)])
    low, high = limits if limits.ndim > 1 else limits.tolist()
    return low, high
