"""One node's tests of the cliques under review: on its quadratic model, or by exact refits."""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from grise.data.variables import Columns
from grise.learners.selection.network import Network, Node, Start
from grise.learners.selection.quadratic import Quadratic, subsets
from grise.learners.selection.terms import ABSENT, Forms
from grise.problem.likelihood import Restricted
from grise.problem.newton import factored
from grise.utils.arrays import Flags, Floats, Ints

# A refit stops when this much log-likelihood is left, and estimates the rest. That is small beside
# the standard deviation of a statistic, which is at least 1.4, and over 16 for a large table.
_TOL, _LARGE_TOL = 0.1, 1.0
# The share of a node's terms that may change before a refit beside a large table is repeated. On
# columns of a protein, repeating them all takes 15% more passes, and changes no edge.
_STALE = 0.3


class Expansion:
    """A node's loss around its fit, in its own terms and in the `offered` ones.

    The rows are those of the fit, so that the tests of all terms can be compared.
    """

    def __init__(self, network: Network, node: Node, offered: Forms) -> None:
        self.node, self._sets, column = node, network.sets, node.blanket.node
        self._kept, self.terms = network.statistics, network.terms
        self.forms = {**node.forms} | {s: max(f, node.forms.get(s, f)) for s, f in offered.items()}
        optional = {v for scope in offered for v in scope} - {*node.blanket.neighbours}
        self.loss, self._point = node.loss, node.point
        if self.forms != node.forms:
            self.loss = network.loss(column, self.forms, optional)
            self._point = self.loss.at(self.loss.filled(node.parts))
        self.blanket, small = self.loss.blanket, self.loss.small
        self._inside = self.loss.filled({s: np.ones(len(b)) for s, b in node.parts.items()}) > 0
        self.hessian = self.loss.hessian(self._point, small)
        self.blanket.forget()
        numbers = np.cumsum(small) - 1
        places = {s: numbers[own][small[own]] for s, own in self.blanket.places.items()}
        # Where a constraint binds, it balances the gradient.
        self._score = -(self._point.gradient * ~(self._inside & node.binds))[small]
        fitted = {scope: beta for scope, beta in node.parts.items() if len(places[scope])}
        self.model = Quadratic(self.hessian, self._score, self.loss.ridge[small], places, fitted)
        self.rough = node.binds or not self.loss.exact  # the model is then only a guide
        self._minima = {self._inside.tobytes(): self._point.value}

    def covers(self, offered: Forms) -> bool:
        return all(self.forms.get(scope, ABSENT) >= form for scope, form in offered.items())

    def freedom(self, scope: Columns) -> float:
        """The degrees of freedom of a large table that is in the fit."""
        return self.loss.freedom(scope, self._point)

    def statistics(self, clique: Columns, forms: Sequence[int]) -> list[float]:
        """The likelihood-ratio statistics of a clique's forms, given its subsets, by refits.

        Beside large tables, where refits are slow, they are kept until the node has changed much.
        """
        if self.loss.exact:
            return self._statistics(clique, forms)
        key, now = (self.blanket.node, clique, *forms), self.node.forms.keys() - {clique}
        if key not in self._kept or len(self._kept[key][0] ^ now) > _STALE * len(now):
            self._kept[key] = now, self._statistics(clique, forms)
        return self._kept[key][1]

    def _statistics(self, clique: Columns, forms: Sequence[int]) -> list[float]:
        free, places = self._inside.copy(), self.blanket.places
        for part in places.keys() & subsets(clique):
            free[places[part]] = True
        minima = []
        for form in (ABSENT, *forms):
            own = free[places[clique]]
            own[:] = np.arange(len(own)) < self.terms.size(clique, form)
            minima.append(self._minimum(free))
        return [2 * max(minima[0] - each, 0) for each in minima[1:]]

    def _minimum(self, free: Flags) -> float:
        """The least loss with only these parameters free."""
        key = free.tobytes()
        if key not in self._minima:
            starts, solve = [self._point.beta[free]], None
            if self.loss.exact:  # start from the quadratic's minimum
                rows = self.hessian[free]
                solve = factored(rows[:, free])
                starts.insert(0, solve(rows @ self._point.beta + self._score[free]))
            tol = _TOL if self.loss.exact else _LARGE_TOL
            point, least = self.loss.minimum(starts, tol, solve, free)
            if self._sets:
                scopes = [s for s, own in self.blanket.places.items() if free[own.start]]
                loss = Restricted(self.loss, free)
                least = self._sets.within(self.blanket.node, scopes, loss, point).value
            self._minima[key] = least
        return self._minima[key]


class Tests:
    """A node's tests of some cliques, kept up to date as terms come and go in one round."""

    def __init__(self, expansion: Expansion, cliques: list[Columns], sizes: Ints) -> None:
        """`sizes` is (cliques, rungs): the parameters of each form."""
        self.expansion, self.model, self._cliques = expansion, expansion.model, cliques
        self._ends = sizes.copy()  # as far as the model has them
        places = self.model.places
        by_size: dict[int, list[int]] = {}  # cliques of one size are tested together
        self._nested: dict[int, Ints] = {}  # the parameters of a clique's subsets, by its row
        for row, clique in enumerate(cliques):
            size = len(places.get(clique, ()))
            if size:
                self._ends[row] = np.minimum(sizes[row], size)
                by_size.setdefault(size, []).append(row)
                parts = [places[part] for part in sorted(subsets(clique)) if part in places]
                if parts:
                    self._nested[row] = np.concatenate(parts)
        self._groups = [
            (rows, np.array([places[cliques[r]] for r in rows])) for rows in by_size.values()
        ]
        self._usable = expansion.blanket.totals  # the weights of the rows with every new neighbour
        self.share = 1.0  # of the fit's rows

    def copy(self) -> Tests:
        new = copy.copy(self)
        new.model = self.model.copy()
        return new

    def __call__(self) -> Floats:
        """(cliques, 3, rungs), as from `Quadratic.tests`. Zeros for a clique outside the model."""
        found, model = np.zeros((len(self._cliques), 3, self._ends.shape[1])), self.model
        for rows, own in self._groups:
            found[rows] = model.tests(own, self._ends[rows])
        for row, parts in self._nested.items():
            absent = parts[~model.inside[parts]]
            if absent.size:
                own = model.places[self._cliques[row]]
                found[row] = model.test_given(own, self._ends[row], absent)
        found[:, :2] = np.maximum(found[:, :2], 0)
        return found

    def change(self, scope: Columns, form: int) -> None:
        if self.model is self.expansion.model:
            self.model = self.model.copy()
        if scope in self.model.places:
            self.model.resize(scope, self.expansion.terms.size(scope, form))
        if form != ABSENT:
            blanket = self.expansion.blanket
            seen = blanket.observed(scope)
            if not seen.all():
                self._usable = self._usable * seen
                self.share = float(self._usable.sum() / blanket.totals.sum())

    def start(self, tol: float) -> Start:
        """The quadratic's minimum and Hessian, from which to start the next fit."""
        own = {s: self.model.estimate(s) for s, places in self.model.places.items() if len(places)}
        inside = np.flatnonzero(self.model.inside)
        return Start(
            self.expansion.node.parts | own, self.expansion.hessian[inside][:, inside], tol
        )
