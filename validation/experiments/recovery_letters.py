"""The samples needed, against the size of the alphabets."""

from grise.validation.harness.experiment import Lab, Outcome, empirical
from grise.validation.harness.models import ring
from grise.validation.harness.sweeps import ROWS, sweep


@empirical("The samples needed grow no faster with q than Table 1 says.")
def experiment(lab: Lab) -> Outcome:
    pairwise = lab.size((3, 5), (3, 4, 5, 6))
    models = {
        row: [ring(6, q, order, 1.0) for q in (pairwise if order == 2 else (3, 4, 5))]
        for row, (letters, order) in ROWS.items()
        if letters > 2 and (order == 2 or not lab.quick)
    }
    return sweep(lab, models, "q", lambda model: int(model.variables.sizes.max()))
