"""A learned model, and the questions that can be asked of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import Any

import numpy as np

from grise.analysis.bootstrap_result import Bootstrap
from grise.analysis.check_result import Check
from grise.analysis.refinement import Refinement
from grise.analysis.stability import Stability
from grise.analysis.standard_errors import StandardErrors
from grise.certificates.certificate import Certificate
from grise.data.samples import Samples
from grise.data.variables import Scope
from grise.model.basis.coordinates import Coordinates
from grise.results.fitted import Fitted, Rejected
from grise.utils.errors import InputError

ONLY_SUPRISE = (
    "only a fit by SUPRISE has a certificate: give radius and min_strength (--radius and "
    "--min-strength), and do not refine it"
)
_UNKNOWN = "the fit was refined. Use bootstrap(), or the standard errors from before"


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Fitted):
    """A learned model with the evidence for it, which `learn` and `suprise` return.

    Start with `print(fit.summary())`. `fit.model` is the `Model`, ready to be sampled, queried or
    saved. `fit.stderr` has the standard errors, and is indexed like `fit.theta`. After selection
    from the data, `fit.doubt` has each clique's local false discovery rate.

    Attributes
    ----------
    mode : str
        How the structure was found: `"suprise"` (Algorithm 1), `"selection"` from the data,
        `"given"` by the caller, or dense for `"prediction"`. After `refine` it is `"refined"`.
    theta : Theta
        The parameters of every scope that was kept, maximal or not.
    gap : float
        A proven upper bound on how far the loss is above its minimum. For SUPRISE, it is the
        largest gap of any node in any round. A refined fit has none, so it is infinite.
    n_given : float
        Number of rows that were given, counting their weights.
    n : float
        Number of rows used in the fit, counting their weights. Outside SUPRISE, sampling weights
        are first scaled to the effective sample size.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[30, 10, 10, 30])
    >>> fit = grise.learn(data)
    >>> fit.mode, fit.n, fit.structure
    ('selection', 80.0, [('a', 'b')])
    >>> round(fit.theta["a", "b"], 2), round(fit.stderr["a", "b"], 2)
    (0.54, 0.13)
    """

    def bootstrap(
        self, resamples: int = 200, rng: int | np.random.Generator = 0, n_jobs: int | None = None
    ) -> Bootstrap:
        """Learn again, with the same settings, from resamples of the rows.

        The samples are drawn with replacement: the repeats of rows that have counts, whole rows
        with their sampling weights, or blocks of a time series. In selection from the
        data, a resample's rows count at half weight: they hold the noise of both the original
        sampling and the resampling, which would otherwise pass for weak cliques. Its search
        starts from this fit's cliques. A dense fit keeps its penalty.

        Parameters
        ----------
        resamples : int, default 200
            The number of resamples. One whose fit fails is left out, with a warning.
        rng : int or numpy.random.Generator, default 0
            A seed or a generator.
        n_jobs : int, optional
            The number of joblib workers, or -1 for all cores. By default, one. It does not affect
            the result.

        Returns
        -------
        Bootstrap
            How often each clique was chosen, and percentile intervals for the parameters.

        Raises
        ------
        InputError
            If the weights sum to 1 or less, so that they cannot be counts of rows.

        Examples
        --------
        >>> import grise
        >>> columns = {"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}
        >>> data = grise.Samples(columns, weights=[300, 100, 100, 300])
        >>> grise.learn(data).bootstrap(10).frequency(("a", "b"))
        1.0
        """
        from grise.analysis.bootstrap import bootstrap

        return bootstrap(self, resamples, rng, n_jobs)

    def certificate(self) -> Certificate:
        """Build a proof of a fit by SUPRISE that others can check without trusting grise.

        It covers every node of every round, the averages and the thresholds, and so the structure.

        Returns
        -------
        Certificate
            `save` writes it, and `grise.verify` checks it.

        Raises
        ------
        InputError
            If the fit is not SUPRISE's.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, [300, 100, 100, 300])
        >>> certificate = grise.learn(data, radius=2, min_strength=0.4).certificate()
        >>> certificate.structure, grise.verify(certificate, data, max_gap=1e-6).passed
        ([('a', 'b')], True)
        """
        return self._certificate()

    def _certificate(self) -> Certificate:
        raise InputError(ONLY_SUPRISE)

    def check(self, data: Any = None, rng: int | np.random.Generator = 0) -> Check:
        """Test whether rows drawn from the model are like the data.

        It compares the letters' frequencies, their correlations, and the distribution of total
        activity. A figure is off if it differs by more than sampling noise explains, plus 0.05.

        Parameters
        ----------
        data : Samples or DataFrame, optional
            Other rows to compare with, such as held-out ones. By default, those of the fit.
        rng : int or numpy.random.Generator, default 0
            A seed or a generator.

        Returns
        -------
        Check
            With the verdict in `passed`. Print it, or draw it with `grise.plot.check`.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, [300, 100, 100, 300])
        >>> grise.learn(data).check().passed
        True
        """
        from grise.analysis.check import check

        return check(self, data, rng)

    def refine(
        self, rng: int | np.random.Generator = 0, *, method: str = "auto", steps: int = 600
    ) -> Fit:
        """Move the parameters to maximum likelihood, on the same structure.

        The model then has the data's means of its own terms, which is what sampling from it needs.
        Trends stay trends. Selection's light ridge takes the place of any radius or penalty.
        Missing cells are first drawn from this fit's model.

        Parameters
        ----------
        rng : int or numpy.random.Generator, default 0
            A seed or a generator.
        method : {"auto", "exact", "chains"}, default "auto"
            `"exact"` computes the likelihood by variable elimination. `"chains"` estimates its
            gradient from 2,000 persistent Gibbs chains. `"auto"` is exact where it can be.
        steps : int, default 600
            The number of steps with chains.

        Returns
        -------
        Fit
            A new fit, which has a `moment_error` in place of a `gap`, and no standard errors.

        Raises
        ------
        InputError
            If the fit has constraints that refinement would break, or over 8,000 free parameters.

        Warns
        -----
        ConvergenceWarning
            If the moments were not matched.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, [4000, 1000, 2000, 3000])
        >>> refined = grise.learn(data).refine()
        >>> refined.model.marginal("a", "b").round(2).tolist(), refined.moment_error < 0.001
        ([[0.4, 0.1], [0.2, 0.3]], True)
        """
        from grise.analysis.refine import refine

        return Refined.of(self, refine(self, rng, method, steps))

    def predictability(
        self, rng: int | np.random.Generator = 0, n_jobs: int | None = None
    ) -> list[dict[str, Any]]:
        """Measure how well the other variables predict each one, on held-out rows.

        Each fifth of the rows is predicted by a model that is learned from the rest, with the same
        settings. The fifths of a time series are stretches of it.

        Parameters
        ----------
        rng : int or numpy.random.Generator, default 0
            A seed or a generator.
        n_jobs : int, optional
            The number of joblib workers, or -1 for all cores. By default, one.

        Returns
        -------
        list of dict
            One dict for each `"variable"`. `"explained"` is the share of its entropy that the
            others explain, which is below 0 if they mislead. `"accuracy"` is how often the most
            probable letter is right, and `"baseline"` how often the commonest one is.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, [300, 100, 100, 300])
        >>> a, b = grise.learn(data).predictability()
        >>> round(a["accuracy"], 2), round(a["explained"], 1)
        (0.75, 0.2)
        """
        from grise.analysis.held_out import predictability

        return predictability(self, rng, n_jobs)

    def stability(
        self,
        resamples: int = 200,
        rng: int | np.random.Generator = 0,
        n_jobs: int | None = None,
        *,
        weight: str = "effect",
    ) -> Stability:
        """Learn again without 10% to 75% of the rows, and see how the variables' measures hold up.

        The measures are those of `centrality`, and the predictability. To save five fits for each
        subset, that is here scored on the rows that were learned from.

        Parameters
        ----------
        resamples : int, default 200
            The number of subsets, which are spread evenly over eight sizes.
        rng : int or numpy.random.Generator, default 0
            A seed or a generator.
        n_jobs : int, optional
            The number of joblib workers, or -1 for all cores. By default, one.
        weight : {"effect", "strength"}, default "effect"
            As in `centrality`.

        Returns
        -------
        Stability
            With each measure's correlation-stability coefficient in `coefficients`.

        Examples
        --------
        >>> import grise
        >>> model = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5, ("b", "d"): 0.5})
        >>> grise.learn(model.sample(2000, rng=0)).stability(16).coefficients["betweenness"]
        0.75
        """
        from grise.analysis.held_out import stability

        return stability(self, resamples, rng, n_jobs, weight)


@dataclass(frozen=True, eq=False, repr=False)
class Refined(Fit):
    """Another fit's structure, with parameters that maximise the likelihood."""

    _before: Fit
    _found: Refinement

    @classmethod
    def of(cls, fit: Fit, found: Refinement) -> Fit:
        before = fit._before if isinstance(fit, Refined) else fit
        refit, relearn = (
            partial(_then, way, found.again) for way in (before._refit, before._relearn)
        )
        sizes = fit.n_given, fit.n
        return cls("refined", found.theta, inf, *sizes, fit._data, refit, relearn, before, found)

    @property
    def moment_error(self) -> float:
        return self._found.moment_error

    @property
    def doubt(self) -> Mapping[Scope, float]:
        return self._before.doubt

    @property
    def rejected(self) -> list[Rejected]:
        return self._before.rejected

    @property
    def _listed(self) -> int | None:
        return self._before._listed

    def _free_coordinates(self) -> Coordinates:
        return self._before._free_coordinates()

    def _standard_errors(self) -> StandardErrors:
        return StandardErrors(self.theta, [], dict.fromkeys(self.variables, _UNKNOWN))

    @property
    def _without_stderr(self) -> str:
        return "A refined fit has no standard errors: use its bootstrap, or those from before."

    def _heading(self) -> str:
        how = (
            f"by {self._found.steps:,} steps of persistent chains"
            if self._found.steps
            else "exactly"
        )
        freed = ", with no radius or penalty" * (self._before.mode in ("suprise", "prediction"))
        origin = self._before._heading()
        return f"Refined to maximum likelihood, {how}{freed}. Its structure is from:\n{origin}"

    def _notes(self) -> list[str]:
        return [
            f"Moment error: {self.moment_error:.1e}, the largest difference between the model's "
            f"mean of a term and the data's{', as simulated' * bool(self._found.steps)}. "
            "There is no gap."
        ]


def _then(learn: Callable[[Samples], Any], arguments: dict[str, Any], data: Samples) -> Fit:
    return Fit.refine(learn(data), **arguments)
