"""What a dense fit returns."""

from dataclasses import dataclass

from grise.analysis.standard_errors import StandardErrors
from grise.fit import Fit
from grise.learners.dense.penalty import DensePenalty
from grise.results.fitted import Rejected
from grise.utils.errors import counted

_SHRUNK = "the penalty shrinks the estimates. Use bootstrap(), or the goal 'structure'"


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Fit):
    """A dense fit. Its parameters maximise the penalised pseudo-likelihood."""

    _penalty: DensePenalty
    _path: list[dict[str, float]]
    _held_out: float  # rows

    @property
    def _listed(self) -> int:
        return 30

    @property
    def penalty(self) -> DensePenalty:
        return self._penalty

    @property
    def path(self) -> list[dict[str, float]]:
        return [dict(row) for row in self._path]

    @property
    def rejected(self) -> list[Rejected]:
        return []

    def _standard_errors(self) -> StandardErrors:
        return StandardErrors(self.theta, [], dict.fromkeys(self.variables, _SHRUNK))

    @property
    def _without_stderr(self) -> str:
        return "Every pair is kept and shrunk, so an edge here is no evidence of a dependence."

    def _heading(self) -> str:
        family, how = self.theta.family, ""
        for row in self._path:
            if row.items() >= self._penalty.settings().items():
                how = (
                    f"\nThe best of {len(self._path)} on {self._held_out:,.0f} held-out rows, "
                    f"with a pseudo-log-likelihood of {row['score']:.3f} a row"
                )
        return (
            f"A dense fit for prediction on {counted(len(self.variables), 'variable')}: "
            f"{family.basis} basis, order {family.order}\n{self._rows_used()}\n"
            f"Penalty: {self._penalty}{how}"
        )

    def _notes(self) -> list[str]:
        return [f"Gap of the penalised pseudo-likelihood: {self.gap:.1e}"]
