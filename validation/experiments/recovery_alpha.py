"""The samples needed, against the weakest clique."""

from grise.validation import theory
from grise.validation.harness.experiment import Lab, Outcome, empirical
from grise.validation.harness.models import ring
from grise.validation.harness.sweeps import ROWS, sweep


@empirical("The samples needed grow no faster than α⁻⁴.")
def experiment(lab: Lab) -> Outcome:
    alphas = lab.size((0.4, 0.05), (0.4, 0.2, 0.1, 0.05))
    models = {
        row: [ring(6, q, order, alpha, 0.4) for alpha in alphas] for row, (q, order) in ROWS.items()
    }
    return sweep(lab, models, "1 / α", lambda model: 1 / theory.weakest_clique(model)[1])
