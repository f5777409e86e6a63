"""Both samplers, against sums over every configuration."""

import numpy as np
from scipy.special import softmax
from scipy.stats import chisquare

from grise.data.samples import from_codes
from grise.model.model import Model
from grise.validation.harness import figures
from grise.validation.harness.experiment import ALARM, Checks, Lab, Outcome, proved
from grise.validation.harness.models import BASES, random_model

N = 20_000


def p_value(method: str, basis: str, order: int, rng: np.random.Generator) -> float:
    model = random_model(basis, rng, order)
    if order > 2:  # weaker, so that the Gibbs chains mix between two rows
        model = Model(model.family, model.theta.vector / 2)
    shape = model.variables.sizes.tolist()
    every = np.indices(shape, np.uint8).reshape(len(shape), -1).T
    expected = N * softmax(model.energy(from_codes(model.variables, every)))
    drawn = np.ravel_multi_index(tuple(model.sample(N, rng, method=method, thin=30).codes.T), shape)
    # The rarest configurations share a cell, so that χ² applies.
    cells = np.where(expected < 10, expected.argmax(), np.arange(len(every)))
    seen, wanted = (
        np.bincount(cells[drawn], minlength=len(every)),
        np.bincount(cells, expected, len(every)),
    )
    return float(chisquare(seen[wanted > 0], wanted[wanted > 0]).pvalue)


@proved("The exact sampler and the Gibbs sampler draw from the model.")
def experiment(lab: Lab) -> Outcome:
    count, methods = lab.size(6, 60), ("exact", "gibbs")
    cases = [(method, BASES[k % 3], 2 + k % 2) for method in methods for k in range(count)]
    found = np.reshape(lab.map(p_value, cases), (len(methods), count))
    limit = ALARM / found.size
    rows = [["sampler", "models", "least p-value"]]
    checks: Checks = {}
    figure, (ax,) = figures.panels("")
    for method, own in zip(methods, found, strict=True):
        rows.append([method, str(count), f"{own.min():.1e}"])
        checks[f"The {method} sampler has no p-value below {limit:.1e}."] = own.min() > limit
        ax.plot(
            np.arange(1, count + 1) / (count + 1),
            np.sort(own),
            linestyle="",
            markersize=3,
            label=method,
        )
    figures.guide(ax, [0, 1], [0, 1], "uniform")
    figures.finish(ax, "expected p-value", "p-value", logs="")
    finding = (
        f"χ² tests of {N:,} rows, from models of order 2 and 3. Right samplers fail them 1 time in "
        f"{1 / ALARM:,.0f}."
    )
    return Outcome(checks, finding, rows, figure)
