"""The samples needed, against the interaction strength."""

from grise.model.model import Model
from grise.validation import theory
from grise.validation.harness.experiment import Lab, Outcome, empirical
from grise.validation.harness.models import ring
from grise.validation.harness.sweeps import ROWS, sweep


@empirical("The samples needed grow no faster with γ than Table 1 says.")
def experiment(lab: Lab) -> Outcome:
    multiples = lab.size((1, 5), (1, 2, 3, 4, 5))

    def series(q: int, order: int) -> list[Model]:
        weak = 0.3 if q == 2 else 0.9
        return [ring(6, q, order, weak, times * weak) for times in multiples]

    models = {row: series(*kind) for row, kind in ROWS.items()}
    return sweep(lab, models, "γ", theory.interaction_strength, logarithmic=False)
