"""SUPRISE's time, against the number of variables."""

import time

import numpy as np

from grise import fast
from grise.validation.harness import figures
from grise.validation.harness.experiment import Lab, Outcome, empirical, overall
from grise.validation.harness.models import ring
from grise.validation.harness.slopes import slope
from grise.validation.harness.sweeps import MARGIN
from grise.validation.theory.information import family_of


def log_seconds(p: int, order: int, rng: np.random.Generator) -> float:
    model = ring(p, 2, order, 0.4)
    data, start = model.sample(5000, rng), time.process_time()
    fast.suprise(data, family_of(model), 1.0, 0.4)
    return float(np.log(time.process_time() - start))


@empirical("SUPRISE takes time in proportion to p to the power L, or less.")
def experiment(lab: Lab) -> Outcome:
    sizes = lab.size({2: [16, 64], 3: [10, 20]}, {2: [50, 100, 200, 400], 3: [16, 24, 36, 54]})
    rows, verdicts, rng = [["order", "p", "seconds", "power", ""]], [], lab.rng()
    figure, (ax,) = figures.panels("")
    for order, ps in sizes.items():
        logs = np.array([[log_seconds(p, order, rng) for _ in range(4)] for p in ps])
        mean, spread = logs.mean(axis=1), np.sqrt(logs.var(axis=1, ddof=1).mean() / 4)
        verdicts.append((fitted := slope(np.log(ps), mean, spread)).within(high=order + MARGIN))
        ends = f"{np.exp(mean[0]):.2f} to {np.exp(mean[-1]):.2f}"
        rows.append([str(order), f"{ps[0]} to {ps[-1]}", ends, str(fitted), verdicts[-1]])
        figures.curve(ax, ps, np.exp(mean + np.outer([0, -1.96, 1.96], spread)).T, f"order {order}")
        figures.guide(
            ax,
            ps,
            np.exp(mean[-1]) * (np.array(ps) / ps[-1]) ** order,
            "power L" if order == 3 else "",
        )
    figures.finish(ax, "p", "seconds", [10, 20, 50, 100, 200, 400])
    return Outcome(overall(verdicts), "Rings of spins, 5,000 rows, one thread.", rows, figure)
