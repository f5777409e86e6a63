"""A fit's last problems, solved again by the other backend and judged from the fit's own rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from grise.backend import Backend, as_joint
from grise.constraints.job import Sets
from grise.constraints.penalties import penalty_of
from grise.data.samples import MISSING
from grise.data.variables import Scope
from grise.learners.backends import backend_of
from grise.model.basis.theta import Theta, as_vector
from grise.model.inference.filling import has_gaps
from grise.parallel.workers import alone
from grise.problem.final import FinalProblem
from grise.problem.membership import around
from grise.problem.posing import Problem
from grise.problem.solution import Solution
from grise.results.fitted import Fitted
from grise.results.nodes import NodeFit, fit_of
from grise.results.rounds import estimates
from grise.utils.arrays import Flags, Floats
from grise.utils.errors import InputError
from grise.utils.progress import counting
from grise.validation.checks.judge import Energies, Judge


@dataclass(frozen=True)
class FitJudge:
    """Like a `Judge`, for a problem on the scopes that were kept, whose rows may have gaps."""

    problem: Problem
    answer: NodeFit

    @property
    def scopes(self) -> list[Scope]:
        return around(self.problem.family, self.answer.theta.node).scopes

    @property
    def _nodes(self) -> list[str]:
        node = self.answer.theta.node
        return list(self.problem.family.variables.nodes) if node is None else [node]

    def _observed(self, names: set[str]) -> Flags:
        data = self.problem.data
        columns = [data.variables.column(name) for name in names]
        return np.asarray((data.codes[:, columns] != MISSING).all(axis=1))

    def _rows(self, node: str) -> Flags:
        scopes = [] if self.problem.fills else [scope for scope in self.scopes if node in scope]
        return self._observed({node}.union(*scopes)) & self._belong_to(node)

    def _belong_to(self, node: str) -> Flags:
        """All the rows, or of Glauber steps those that redrew a node."""
        data = self.problem.data
        if data.design.updated is None:
            return np.ones(len(data), dtype=bool)
        return np.asarray(data.design.updated == data.variables.column(node))

    def energies(self, theta: Theta) -> Energies:
        data, found = self.problem.data, []
        for node in self._nodes:
            letters, rows = len(data.variables[node]), self._rows(node)
            by_letter = np.zeros((len(data), letters))
            for scope in theta.scopes:
                if node in scope:
                    by_letter += self._term(node, scope, theta)
            own = data.codes[rows, data.variables.column(node), None].astype(int)
            observed_first = (own + np.arange(letters)) % letters
            found.append(np.take_along_axis(by_letter[rows], observed_first, axis=1))
        return found

    def _term(self, node: str, scope: Scope, theta: Theta) -> Floats:
        """(rows, letters): one scope's part of a node's energies, or its mean at a gap."""
        data, others = self.problem.data, [name for name in scope if name != node]
        table = theta.family.potential(data.variables.columns(scope), theta[scope])
        table = np.moveaxis(table, scope.index(node), -1)
        table = table - table.mean(axis=-1, keepdims=True)
        seen, term = self._observed(set(others)), np.zeros((len(data), table.shape[-1]))
        term[seen] = table[tuple(data.codes[seen, data.variables.column(u)] for u in others)]
        if seen.any():
            term[~seen] = np.average(term[seen], axis=0, weights=data.weights[seen])
        return term

    def loss_of(self, *sums: Energies) -> float:
        """The loss at the mean of some energies."""
        weights, total = self.problem.data.weights, 0.0
        sizes = [weights[self._belong_to(node)].sum() for node in self._nodes]
        for node, size, each in zip(self._nodes, sizes, zip(*sums, strict=True), strict=True):
            own = weights[self._rows(node)] / size
            if own.size:
                total += size * self.problem.options.loss.value(np.mean(each, axis=0), own)
        return float(total / sum(sizes))

    def penalty_of(self, theta: Theta) -> float:
        problem = self.problem
        if isinstance(problem, FinalProblem):
            judge = replace(self._judge, family=problem.family, penalty=problem.prior)
            return judge.penalty_of(theta) if theta.family.size else 0.0
        norm = penalty_of(self.answer._set, problem.options).norm(theta.vector)
        return problem.options.penalty * norm

    def violation(self, theta: Theta) -> float:
        """How far theta is outside the user's set, when the scopes that were not kept are zero."""
        given = around(self._judge.family, theta.node)
        return self._judge.violation(Theta(given, as_vector(given, dict(theta)), theta.node))

    def improvement(self, theta: Theta) -> float:
        """No better point is sought here: the other backend's answer is the challenge."""
        return 0.0

    @property
    def _judge(self) -> Judge:
        problem, options = self.problem, self.problem.options
        family = problem.family.origin if options.constrained else problem.family
        node, loss = self.answer.theta.node, options.loss.argument
        return Judge(problem.data, family, node, options.radius, options.constraints, loss, 0, "l1")


def second_opinions(fit: Fitted) -> Iterator[tuple[FitJudge, NodeFit, NodeFit]]:
    """For each of a fit's last problems: its judge, the reference's answer, and the fast one."""
    if fit._final is not None:
        yield _of_final(*fit._final)
        return
    if not fit.rounds:
        raise InputError("a refined fit solves no problem of the backends': check the fit before")
    for own in counting("Cross-check", estimates(fit.rounds[-1])):
        problem = Problem(own._data, fit.theta.family, own.options, fit.n_given)
        backend, local = _other(own.method), own._set
        (solution,) = backend.solve(problem, problem.family, [local], {}, alone(problem), "GRISE")
        yield _in_order(FitJudge(problem, own), own, fit_of(problem, local, solution))


def _of_final(problem: FinalProblem, own: Solution) -> tuple[FitJudge, NodeFit, NodeFit]:
    try:
        other = _other(own.method).fit(problem, Sets.of(problem))
    except InputError as error:
        if not has_gaps(problem.data) or own.method != "cvxpy":
            raise
        raise InputError(
            "with missing cells, only the reference backend solves this fit's problem, so there is "
            "no second opinion: learn with missing='drop' or 'letter'"
        ) from error
    posed, local = as_joint(problem, own.theta)
    gradient = max(own.gradient, other.gradient, key=len)  # the fast backend's kernels give none
    first, second = (fit_of(posed, local, replace(s, gradient=gradient)) for s in (own, other))
    return _in_order(FitJudge(problem, first), first, second)


def _other(method: str) -> Backend:
    return backend_of("fast" if method == "cvxpy" else "reference")


def _in_order(judge: FitJudge, own: NodeFit, other: NodeFit) -> tuple[FitJudge, NodeFit, NodeFit]:
    return (judge, own, other) if own.method == "cvxpy" else (judge, other, own)
