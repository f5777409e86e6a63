"""What selection returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from grise.analysis.standard_errors import StandardErrors
from grise.data.variables import Scope
from grise.fit import Fit
from grise.learners.selection.joint import Joint
from grise.model.basis.coordinates import Coordinates
from grise.results.fitted import Rejected, not_refinable
from grise.utils.arrays import Floats
from grise.utils.errors import counted

_SLOW = 1500  # parameters, if some are in large tables


class ByClique(dict[Scope, float]):
    """A dict keyed by clique, whose `[]` accepts a clique's names in any order."""

    def __missing__(self, clique: Scope) -> float:
        for key, value in self.items():
            if set(key) == set(clique):
                return value
        raise KeyError(clique)


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Fit):
    """A fit without priors. Its parameters maximise the pseudo-likelihood of its structure."""

    _settings: str
    _doubt: ByClique
    _rejected: list[Rejected]
    _rows_by_node: dict[str, float]
    _has_sets: bool  # constraints other than subspaces
    _binding: list[str]
    _joint: Joint
    _beta: Floats

    @property
    def doubt(self) -> Mapping[Scope, float]:
        return self._doubt

    @property
    def rejected(self) -> list[Rejected]:
        return self._rejected

    def _free_coordinates(self) -> Coordinates:
        if self._has_sets:
            raise not_refinable()
        return self._joint.coordinates

    def _standard_errors(self) -> StandardErrors:
        refusals = dict.fromkeys(self._binding, "a constraint binds. Use bootstrap()")
        influences = self._joint.influences(self._data, self._beta)
        return StandardErrors(self.theta, influences, refusals, self._joint.coordinates)

    @property
    def _without_stderr(self) -> str | None:
        if self._joint.has_large and self._joint.size > _SLOW:
            return "Standard errors of so many parameters are slow, and are left to fit.stderr."
        return None

    def _heading(self) -> str:
        what = (
            "Selection from the data" if self.mode == "selection" else "The given structure, fitted"
        )
        rows = self._rows_used()
        fewest, most = (f(self._rows_by_node.values()) for f in (min, max))
        if fewest < self.n * (1 - 1e-9):
            rows += f"; each variable's fit has {fewest:,.0f} to {most:,.0f} of them"
        return f"{what} on {counted(len(self.variables), 'variable')}: {self._settings}\n{rows}"

    def _notes(self) -> list[str]:
        notes = []
        if self._doubt:
            notes.append(
                "Doubt is the estimated chance that a clique is false: it adds up to "
                f"{sum(self._doubt.values()):.1f} false ones."
            )
        untested = sum(len(c) > 1 and c not in self._doubt for c in self.structure)
        if untested and self.mode == "selection":
            notes.append(f"The constraints need {counted(untested, 'clique')}, kept with no test.")
        return [*notes, f"Gap of the pseudo-likelihood: {self.gap:.1e}"]
