"""The samples needed, against the number of variables."""

from grise.validation.harness.experiment import Lab, Outcome, empirical
from grise.validation.harness.models import ring
from grise.validation.harness.sweeps import ROWS, sweep


@empirical("The samples needed grow no faster than log p.")
def experiment(lab: Lab) -> Outcome:
    sizes = {
        (2, 2): lab.size((8, 32), (8, 16, 32, 64, 128)),
        (3, 2): lab.size((8, 16), (8, 16, 32, 64)),
        (2, 3): lab.size((8, 12), (8, 12, 20, 32)),
        (3, 3): lab.size((6, 8), (6, 8, 12, 16)),
    }
    models = {
        row: [ring(p, q, order, 0.4 if q == 2 else 1.2) for p in sizes[q, order]]
        for row, (q, order) in ROWS.items()
    }
    return sweep(lab, models, "p", lambda model: len(model.variables))
