"""What `Fit.refine` returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from math import inf

from grise.core.basis.coordinates import Coordinates
from grise.core.basis.theta import Theta
from grise.core.data.samples import Samples
from grise.core.data.variables import Scope
from grise.core.results.fit import Fit, Rejected
from grise.core.results.standard_errors import StandardErrors

_UNKNOWN = "the fit was refined. Use bootstrap(), or the standard errors from before"


@dataclass(frozen=True, eq=False, repr=False)
class Refined(Fit):
    """Another fit's structure, with parameters that maximise the likelihood."""

    _before: Fit
    _moment_error: float
    _steps: int | None  # of persistent chains, unless the maximum is exact

    @classmethod
    def of(
        cls, fit: Fit, theta: Theta, error: float, steps: int | None, again: Callable[[Fit], Fit]
    ) -> Fit:
        """The refinement of a fit. `again` refines a fit to other rows in the same way."""
        refit, relearn = (partial(_then, learn, again) for learn in (fit._refit, fit._relearn))
        before = fit._before if isinstance(fit, Refined) else fit
        return cls(
            "refined",
            theta,
            inf,
            fit.n_given,
            fit.n,
            fit._data,
            refit,
            relearn,
            before,
            error,
            steps,
        )

    @property
    def moment_error(self) -> float:
        return self._moment_error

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
        how = f"by {self._steps:,} steps of persistent chains" if self._steps else "exactly"
        freed = ", with no radius or penalty" * (self._before.mode in ("suprise", "prediction"))
        origin = self._before._heading()
        return f"Refined to maximum likelihood, {how}{freed}. Its structure is from:\n{origin}"

    def _notes(self) -> list[str]:
        return [
            f"Moment error: {self.moment_error:.1e}, the largest difference between the model's "
            f"mean of a term and the data's{', as simulated' * bool(self._steps)}. There is no gap."
        ]


def _then(learn: Callable[[Samples], Fit], refine: Callable[[Fit], Fit], data: Samples) -> Fit:
    return refine(learn(data))
