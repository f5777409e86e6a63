"""The samples needed, against the interaction order."""

from grise.validation.harness.experiment import Lab, Outcome, empirical
from grise.validation.harness.models import ring
from grise.validation.harness.sweeps import sweep


@empirical("The samples needed grow no faster with the order L than Table 1 says.")
def experiment(lab: Lab) -> Outcome:
    orders = lab.size((2, 3), (2, 3, 4))
    models = {"binary, structure": [ring(12, 2, order, 0.4) for order in orders]}
    if not lab.quick:
        models["general, structure"] = [ring(6, 3, order, 1.2) for order in orders]
    return sweep(lab, models, "L", lambda model: model.family.order, logarithmic=False)
