"""Each experiment of `grise validate --quick` goes red when a fault is planted in the product."""

import json
import pkgutil
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pytest

from grise.cli import main
from grise.data.samples import from_codes
from grise.fast.backend import Fast
from grise.model.basis.theta import Theta
from grise.utils.errors import SolverError
from grise.validation import suite
from grise.validation.harness.shapes import SHAPES
from grise.validation.theory.information import design, enumerated

# A fault is a function that takes the right function first, and then that function's arguments.


def scaled(factor):
    return lambda right, *given, **named: factor * right(*given, **named)


def with_option(name, change):
    """The fast backend's `planned`, with one of the problem's options changed."""

    def planned(right, problem, *given, **named):
        value = change(getattr(problem.options, name))
        options = replace(problem.options, **{name: value})
        return right(replace(problem, options=options), *given, **named)

    return planned


def with_rows(change):
    """The fast backend's `planned`, on other rows."""

    def planned(right, problem, *given, **named):
        return right(replace(problem, data=change(problem.data)), *given, **named)

    return planned


def unweighted(data):
    return from_codes(data.variables, data.codes)


def smoothed(share):
    """Adds a share of the mean weight to each row. That shrinks the estimates, at any n."""

    def change(data):
        return from_codes(data.variables, data.codes, data.weights + share * data.weights.mean())

    return change


def by_name(data):
    order = np.argsort(data.variables.names)  # x10 comes before x2
    return from_codes(data.variables, data.codes[:, order], data.weights)


def printed_gamma(right, model):
    codes = enumerated(model).codes
    return max(
        abs(np.max(design(model.family, u, codes) @ model.theta.around(u).vector))
        for u in model.variables
    )


def biased(right, self, n, rng):
    codes = right(self, n, rng)
    codes[::30, 0] = 0
    return codes


def repeated(right, self, n, rng):
    return np.repeat(right(self, n, rng), 5, axis=0)[:n]


def flat(right, *given):
    values, gradient = right(*given)
    return values, 0 * gradient


def standing_still(right, state):
    while True:
        state.visit(np.zeros(state.layout.shape))
        yield


def refusing(shapes):
    def solve(right, data, family, node, radius, written, **named):
        if written.shape in shapes:
            raise SolverError("the cone solver failed")
        return right(data, family, node, radius, written, **named)

    return solve


def first_rounds(count):
    return lambda right, *given: islice(right(*given), count)


def largest_entries(right, self):
    """Each scope's largest entry, in place of its ℓ2 norm."""
    starts = np.cumsum(self.family.widths) - self.family.widths
    return np.maximum.reduceat(np.abs(self.vector), starts)


def on_the_surface(right, self, *given):
    """Each answer is scaled to the radius, even if it was inside the ball."""
    fits = right(self, *given)
    for node, fit in fits.items():
        vector = fit.theta.vector * fit.radius / max(fit.norm, 1e-12)
        fits[node] = replace(fit, theta=Theta(fit.theta.family, vector, node))
    return fits


def small_gaps(right, *given):
    fits = right(*given)
    for fit in fits.values():
        fit.history["gap"] /= 10
    return fits


def large_norms(right, model):
    return {node: 100 * norm for node, norm in right(model).items()}


def short_steps(right, problem, backend, n_jobs):
    return right(problem, Fast("entropic-paper", 35), n_jobs)  # the limit keeps the test short


class Fault(NamedTuple):
    experiment: str
    name: str
    target: str
    wrong: Any
    check: str  # words of a check that must fail


SUPRISE = "grise.learners.suprise.planned"
SOLVE = "grise.verbs.planned"
ESTIMATE = "grise.learners.backends.Plan.estimate"
ROUNDS = "grise.learners.suprise._rounds"
PRINTED = "grise.fast.solvers.entropic.as_printed"
SEEN = "grise.fast.design.objective._seen"
OBJECTIVE = "grise.fast.design.objective.Screening._evaluate"
CENTRE = "grise.reference.centring.centre"
THRESHOLD = "grise.problem.posing.Problem.threshold"
STRENGTHS = "grise.model.basis.theta.Theta.strengths"
SAMPLE = "grise.model.inference.elimination.Elimination.sample"
TABLES = "grise.model.inference.gibbs._Group.add_tables"
GAMMA = "grise.validation.theory.interaction_strength"
NORMS = "grise.validation.theory.local_norms"
PENALTY = "grise.ising.authors_penalty"
LENGTH = "grise.regions.witness.length"
RHO = "grise.validation.theory.learnability"
NPC = "grise.validation.theory.cliques.npc"
BOUND_GAMMA = "grise.validation.theory.cliques.interaction_strength"

QUICK = [
    Fault("convergence", "Algorithm 2 never moves", PRINTED, standing_still, "its first error"),
    Fault("errata", "two rounds at most", ROUNDS, first_rounds(2), "as corrected"),
    Fault("screening", "no centring", CENTRE, lambda right, f, axis: f, "truth, the reference"),
    Fault("screening", "a flipped sign", SEEN, scaled(-1), "truth, the fast backend"),
    Fault("screening", "a gradient of zero", OBJECTIVE, flat, "zero, the fast backend"),
]
SLOW = [
    Fault("backends", "weights ignored", SOLVE, with_rows(unweighted), "Every node passes"),
    Fault("backends", "norms so large that no radius binds", NORMS, large_norms, "radius binds"),
    Fault("concentration", "each row drawn five times", SAMPLE, repeated, "the normal law's"),
    Fault("conditionals", "gamma as printed", GAMMA, printed_gamma, "below its bound"),
    Fault("conditionals", "gamma doubled", GAMMA, scaled(2), "largest local energy"),
    Fault("confidence", "no code's length", LENGTH, scaled(0), "a false claim"),
    Fault("convergence", "gaps ten times too small", ESTIMATE, small_gaps, "the true error"),
    Fault("convexity", "rho doubled", RHO, scaled(2), "Proposition 4: no remainder"),
    Fault("guarantees", "a bias of 0.1%", SUPRISE, with_rows(smoothed(0.001)), "variance"),
    Fault("guarantees", "a tenth of the threshold", THRESHOLD, scaled(0.1), "the smaller n"),
    Fault("learnability", "no gamma in the bound", BOUND_GAMMA, scaled(0), "no bound is above"),
    Fault("learnability", "the NPC constant halved", NPC, scaled(0.5), "equals the bound"),
    Fault("samplers", "a biased exact sampler", SAMPLE, biased, "exact sampler"),
    Fault("samplers", "Gibbs ignores triples", TABLES, lambda *given: None, "gibbs sampler"),
    Fault("soundness", "every problem refused", "grise.fast.solve", refusing(SHAPES), "solves"),
    Fault("soundness", "one set refused", "grise.fast.solve", refusing(["open bound"]), "refuse"),
    Fault("baselines", "the threshold doubled", THRESHOLD, scaled(2), "SUPRISE's errors"),
    Fault("chromatic", "no ball", SOLVE, with_option("radius", lambda radius: 100), "learned"),
    Fault("dynamics", "a far heavier penalty", PENALTY, scaled(300), "recovers the graph"),
    Fault("error_rate", "a bias of 1%", SOLVE, with_rows(smoothed(0.01)), "variance"),
    Fault("exponent", "twenty times the penalty", PENALTY, scaled(20), "RISE is not shown"),
    Fault("loose_radius", "answers on the ball's surface", ESTIMATE, on_the_surface, "learned"),
    Fault(
        "open_question",
        "ten times the penalty",
        SUPRISE,
        with_option("penalty", lambda penalty: 10 * penalty),
        "penalty: each model",
    ),
    Fault(
        "recovery_alpha",
        "a threshold of at least 0.1",
        THRESHOLD,
        lambda right, *given: max(right(*given), 0.1),
        "learned",
    ),
    Fault(
        "recovery_gamma",
        "a radius of at most 1",
        SUPRISE,
        with_option("radius", lambda radius: min(radius, 1)),
        "learned",
    ),
    Fault("recovery_letters", "the wrong norm of a table", STRENGTHS, largest_entries, "learned"),
    Fault("recovery_order", "one round only", ROUNDS, first_rounds(1), "learned"),
    Fault("recovery_p", "columns sorted by name", SUPRISE, with_rows(by_name), "learned"),
    Fault("running_time", "the paper's short steps", SUPRISE, short_steps, "passes"),
]


def case(fault):
    marks = [pytest.mark.thorough] if fault in SLOW else []
    return pytest.param(fault, id=f"{fault.experiment}: {fault.name}", marks=marks)


def test_every_experiment_has_a_fault():
    assert {fault.experiment for fault in QUICK + SLOW} == set(suite.catalogue())


@pytest.mark.parametrize("fault", [case(fault) for fault in QUICK + SLOW])
def test_a_fault_turns_its_experiment_red(fault, monkeypatch, tmp_path):
    right = pkgutil.resolve_name(fault.target)
    monkeypatch.setattr(fault.target, lambda *given, **named: fault.wrong(right, *given, **named))
    assert main(["validate", fault.experiment, "--quick", "-o", str(tmp_path)]) == 1
    record = json.loads((tmp_path / f"{fault.experiment}.json").read_text("utf-8"))
    assert record["verdict"] == "FAILED"
    assert record["rows"], record["finding"]  # it ran to its end
    failed = [check for check, passed in record["checks"].items() if not passed]
    assert any(fault.check in check for check in failed), failed
