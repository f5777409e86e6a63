"""SUPRISE's time, against the number of variables."""

import time
from typing import NamedTuple

import numpy as np

from grise import fast
from grise.validation.harness import figures
from grise.validation.harness.experiment import Checks, Lab, Outcome, empirical, overall
from grise.validation.harness.models import ring
from grise.validation.harness.slopes import slope
from grise.validation.harness.sweeps import MARGIN
from grise.validation.theory.information import family_of

TOL = 1e-6
REPEATS = 4
# A count of passes does not depend on the machine. The limit is over twice the usual count,
# which is about 13 at order 2 and 24 at order 3.
MOST_PASSES = 60


class Run(NamedTuple):
    seconds: float  # of this process alone
    passes: int  # over the data, in all the rounds, each counted at its slowest node
    right: bool  # whether the structure was found, with every gap within tol


def run(p: int, order: int, rng: np.random.Generator) -> Run:
    model = ring(p, 2, order, 0.4)
    data = model.sample(5000, rng)
    start = time.process_time()
    fit = fast.suprise(data, family_of(model), 1.0, 0.4, tol=TOL)
    seconds = time.process_time() - start
    passes = sum(max(len(node.history) for node in each.nodes.values()) for each in fit.rounds)
    return Run(seconds, passes, fit.structure == model.structure and fit.gap <= TOL)


@empirical("SUPRISE takes time in proportion to p to the power L, or less.")
def experiment(lab: Lab) -> Outcome:
    sizes = lab.size({2: [50, 200], 3: [12, 36]}, {2: [50, 100, 200, 400], 3: [16, 24, 36, 54]})
    rng = lab.rng()
    rows = [["order", "p", "seconds", "most passes", "power", ""]]
    verdicts = []
    checks: Checks = {}
    figure, (ax,) = figures.panels("")
    for order, ps in sizes.items():
        # The sizes take turns, so that a slow spell of the machine falls on all of them.
        runs = [run(p, order, rng) for _ in range(REPEATS) for p in ps]
        logs = np.log([each.seconds for each in runs]).reshape(REPEATS, len(ps))
        mean = logs.mean(axis=0)
        spread = np.sqrt(logs.var(axis=0, ddof=1).mean() / REPEATS)
        fitted = slope(np.log(ps), mean, spread)
        verdicts.append(fitted.within(high=order + MARGIN))
        passes = max(each.passes for each in runs)
        ends = f"{np.exp(mean[0]):.2f} to {np.exp(mean[-1]):.2f}"
        row = [str(order), f"{ps[0]} to {ps[-1]}", ends, str(passes), str(fitted), verdicts[-1]]
        rows.append(row)
        # Noise only adds time, so the check takes the quickest runs. It allows a whole power more
        # than the claim, which over these sizes is a factor of three or more.
        power = slope(np.log(ps), logs.min(axis=0), 1).value
        checks |= {
            f"Order {order}: every run finds the structure.": all(each.right for each in runs),
            f"Order {order}: no run takes over {MOST_PASSES} passes.": passes <= MOST_PASSES,
            f"Order {order}: the quickest runs' power is under {order + 1}.": power < order + 1,
        }
        figures.curve(ax, ps, np.exp(mean + np.outer([0, -1.96, 1.96], spread)).T, f"order {order}")
        figures.guide(
            ax,
            ps,
            np.exp(mean[-1]) * (np.array(ps) / ps[-1]) ** order,
            "power L" if order == 3 else "",
        )
    figures.finish(ax, "p", "seconds", [10, 20, 50, 100, 200, 400])
    finding = "Rings of spins, 5,000 rows, one thread."
    return Outcome(checks, finding, rows, figure, overall(verdicts))
