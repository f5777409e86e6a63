"""Whole runs of SUPRISE as plain arrays, and the comparison of a solver's rounds with ours."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, compress
from typing import Any

import numpy as np

from grise import reference
from grise.data.variables import Columns
from grise.model.basis.theta import as_vector
from grise.problem.losses import SCREENING, NodeLoss
from grise.utils.arrays import Flags, Floats, Ints
from grise.validation.checks.problems import SPIN, all_rows, as_family, spin_products


@dataclass(frozen=True, eq=False, repr=False)
class SupriseProblem:
    """Algorithm 1 on some weighted rows. The arrays are those of a `SolverProblem`."""

    name: str
    rows: Ints
    weights: Floats
    scopes: list[Columns]
    tables: list[Floats]
    radius: float
    min_strength: float
    loss: NodeLoss = SCREENING

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Fresh copies of the arguments with which the solver is called."""
        arrays = self.rows, self.weights, self.scopes, self.tables
        return *copy.deepcopy(arrays), self.radius, self.min_strength

    def document(self) -> dict[str, Any]:
        """The arguments, as JSON has them."""
        return {
            "rows": self.rows.tolist(),
            "weights": self.weights.tolist(),
            "scopes": self.scopes,
            "tables": [table.tolist() for table in self.tables],
            "radius": self.radius,
            "min_strength": self.min_strength,
        }

    @cached_property
    def answer(self) -> list[tuple[Floats, Flags]]:
        """For each of the reference's rounds: every factor's average, and whether it is kept."""
        data, family, order = as_family(self.rows, self.weights, self.scopes, self.tables)
        found = []
        fit = reference.suprise(
            data, family, self.radius, self.min_strength, loss=self.loss.argument
        )
        for each in fit.rounds:
            left = set(each.theta.scopes) - set(each.removed)
            kept = np.repeat([scope in left for scope in family.scopes], family.widths)
            found.append((as_vector(family, each.theta)[order], kept[order]))
        return found

    @property
    def expected(self) -> dict[str, Any]:
        """A right answer, as JSON has it."""
        return {"rounds": [{"theta": t.tolist(), "kept": k.tolist()} for t, k in self.answer]}

    def __repr__(self) -> str:
        return f"{self.name} (scopes={self.scopes}, min_strength={self.min_strength:g})"


def _graded(rng: np.random.Generator) -> Iterator[SupriseProblem]:
    """Each problem adds one step of the algorithm. The weights are exact, so no call is close."""

    def problem(name: str, terms: dict[Columns, float], order: int = 2, radius: float = 4) -> Any:
        columns = range(1 + max(map(max, terms)))
        scopes = [s for size in range(order) for s in combinations(columns, size + 1)]
        rows, jitter = all_rows(*[2] * len(columns)), rng.uniform(0.95, 1.05)
        energies = sum(jitter * c * SPIN[rows[:, s]].prod(axis=1) for s, c in terms.items())
        return SupriseProblem(name, rows, np.exp(energies), *spin_products(scopes), radius, 0.4)

    yield problem("a strong pair", {(0,): 0.5, (1,): -0.5, (0, 1): 0.6})
    yield problem("a pair that is absent", {(0,): 0.5, (1,): -0.5})
    yield problem("a pair just above half of min_strength", {(0,): 0.5, (1,): 0.5, (0, 1): -0.28})
    yield problem("a pair just below that", {(0,): 0.5, (1,): 0.5, (0, 1): 0.14})
    yield problem("weak fields inside a strong pair", {(0,): 0.1, (0, 1): 0.6})
    yield problem("a weak field that a removal exposes", {(0, 1): 0.6, (2,): 0.1})
    yield problem("nodes that disagree", {(0, 1): 0.8, (0, 2): 0.8, (0, 3): -0.8}, radius=1)
    yield problem("a triple with no pairs", {(0, 1, 2): 0.5, (2, 3): 0.5}, order=3)
    yield problem("three rounds", {(0, 1): 0.5, (2,): 0.1}, order=3)
    # The ℓ∞ norm would remove the first of these cliques, and the ℓ1 norm would keep the second.
    tables = [np.outer(contrast, SPIN) for contrast in ([1, -1, 0], [0.5, 0.5, -1])]
    for name, size in (("two factors on a clique", 0.17), ("two weaker factors", 0.12)):
        weights = np.exp(size * sum(tables)).ravel()
        yield SupriseProblem(name, all_rows(3, 2), weights, [(0, 1)] * 2, tables, 4, 0.4)


@cache
def suprise_problems(seed: int = 0) -> tuple[SupriseProblem, ...]:
    """The problems on which `check_solver` runs a whole SUPRISE, smallest first."""
    return tuple(_graded(np.random.default_rng(seed)))


def first_fault(problem: SupriseProblem, answer: Any, tol: float) -> tuple[str, str] | None:
    """The kind and the detail of the first round that departs from the reference's."""
    size, right = len(problem.tables), problem.answer
    try:
        rounds = [(np.array(r["theta"], float), np.array(r["kept"], bool)) for r in answer]
    except (TypeError, ValueError, LookupError):
        rounds = []
    if not rounds or {part.shape for each in rounds for part in each} != {(size,)}:
        return (
            "wrong shape",
            f'It must return a list of {{"theta", "kept"}}, each of length {size}.',
        )
    for number, (theta, kept) in enumerate(rounds):
        averages, left = right[min(number, len(right) - 1)]  # later rounds change nothing
        at = f"In round {number + 1}"
        if not np.abs(theta - averages).max() <= 3 * np.sqrt(tol):
            got, wanted = (np.round(x, 4).tolist() for x in (theta, averages))
            return "wrong estimates", f"{at} it has {got}, and the nodes' averages are {wanted}."
        if (wrong := np.flatnonzero(kept != left)).size:
            before = right[number - 1][1] if 0 < number < len(right) else left | (number == 0)
            kind, why = _misjudged(problem, int(wrong[0]), bool(kept[wrong[0]]), before, averages)
            return kind, f"{at} {why}."
    # The paper stops after L rounds, and we when nothing is removed. Either rule will do.
    if len(rounds) < min(len(right), max(map(len, problem.scopes))):
        return "too few rounds", f"It stops after round {len(rounds)}, which removed a clique."
    return None


def _misjudged(
    problem: SupriseProblem, factor: int, kept: bool, before: Flags, averages: Floats
) -> tuple[str, str]:
    """Why a factor should not have been kept, or removed."""
    scope, scopes = problem.scopes[factor], list(map(set, problem.scopes))
    if not before[factor]:
        return "restores a clique", f"it keeps {scope}, which an earlier round removed"
    if any(set(scope) < other for other in compress(scopes, before)):
        return "removes a clique that is not maximal", f"it removes {scope}, inside a larger one"
    strength = np.linalg.norm(averages[[other == set(scope) for other in scopes]])
    return (
        "keeps a weak clique" if kept else "removes a strong clique",
        f"the l2 norm of {scope} is {strength:.3f}, and the threshold is min_strength / 2 = "
        f"{problem.min_strength / 2:g}",
    )
