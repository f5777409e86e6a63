"""A confidence region, and the claims that can be drawn from it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from grise.certificates.certificate import Certificate
from grise.data.variables import Columns, Scope
from grise.learners.families import choose_family
from grise.learners.selection.quadratic import subsets
from grise.model.basis.families import row_of
from grise.model.basis.scopes import orders_of
from grise.problem.sets import Constraints, as_scopes, checked
from grise.regions.assumptions import in_words
from grise.regions.certificates import certificate_of
from grise.regions.claims import Limits, NodeClaims, tightest
from grise.regions.refuting import Hypothesis, Judge
from grise.regions.report import REFUTED, Clearest, report, rounded_out
from grise.regions.testing import SetTest, verdict_on
from grise.regions.witness import witnesses
from grise.utils.errors import InputError, NotFoundError, counted, one_of, positive
from grise.utils.progress import counting
from grise.utils.text import as_html, as_text, label

_TESTED = 2_000_000  # the most cliques of one more variable that a report searches unasked


class Region:
    """The parameters that the data leave possible, which `grise.confidence` returns.

    With the probability `level`, it holds the true parameters. Then every claim below is true, all
    at once and however many are tried. Each rests on a proven lower bound of the likelihood.

    Attributes
    ----------
    level, radius : float
        As they were given.
    family : Family
        The basis functions that the true model is assumed to be made of.
    n : float
        The number of rows or steps.
    assumptions : str
        What must be so for the claims to hold, in a sentence.

    Examples
    --------
    >>> import grise
    >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.5}).sample(2000, rng=0)
    >>> region = grise.confidence(data, radius=3)
    >>> region.present, region.undecided(0.5)
    ([('a', 'b'), ('b', 'c')], [])
    """

    def __init__(self, judge: Judge, nodes: dict[int, NodeClaims], assumptions: str) -> None:
        self._judge, self._nodes, self.assumptions = judge, nodes, assumptions
        self.family, self.level = judge.problem.family, judge.level
        self.radius, self.n = judge.problem.options.radius, judge.problem.n
        self._weak: dict[float, dict[Columns, Limits]] = {}  # by strength
        self._limits: dict[tuple[Columns, int | None], Limits] = {}  # by scope and entry

    @property
    def present(self) -> list[Scope]:
        """The scopes of two or more variables that are proved not to be zero, sorted."""
        return self._named(self._present)

    @cached_property
    def caveat(self) -> str:
        """A sentence if `test_order` refutes the assumptions, or is too large to run; else ""."""
        candidates = math.comb(len(self.family.variables), self.family.order + 1)
        if candidates > _TESTED:
            return f"The order was not tested, as one more has {candidates:,} cliques."
        try:
            return REFUTED * self._of_order.refuted
        except InputError as error:
            return f"The order was not tested: {error}."

    def interval(self, scope: Any, entry: Any = None) -> tuple[Any, Any]:
        """Give limits between which a scope's true parameters lie.

        Parameters
        ----------
        scope : tuple of str, or str
            The names of its variables. One name stands for a field.
        entry : tuple of int, optional
            An index into a scope's table. With rare letters, one entry is far quicker than all.

        Returns
        -------
        low, high : float or ndarray
            In the shape of `theta[scope]`, or of `theta[scope][entry]`.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b"): 0.5}).sample(5000, rng=0)
        >>> low, high = grise.confidence(data, radius=3).interval(("a", "b"))
        >>> 0.4 < low < 0.5 < high < 0.6
        True
        """
        given, columns = self.family.variables.columns(scope), self._columns(scope)
        width = len(self._ends(columns)[0].places(columns))
        places = self.family.arranged(np.arange(width), given)
        try:
            places = places[() if entry is None else entry]
        except IndexError:
            raise InputError(
                f"{scope!r} has no entry {entry!r}: its shape is {places.shape}"
            ) from None
        high, low = self._interval(columns, None if places.ndim else int(places)).bounds[:, places]
        return (-low, high) if places.ndim else (-float(low), float(high))

    def intervals(self, scopes: Sequence[Any] | None = None) -> dict[Scope, tuple[Any, Any]]:
        """Give many scopes' intervals, far faster than one at a time.

        Parameters
        ----------
        scopes : list of tuple of str, optional
            By default, all the family's.

        Returns
        -------
        dict
            `{scope: (low, high)}`, as from `interval`.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b"): 0.5}).sample(5000, rng=0)
        >>> list(grise.confidence(data, radius=3).intervals())
        [('a',), ('b',), ('a', 'b')]
        """
        named = self.family.scopes if scopes is None else as_scopes(scopes)
        for node, own in self._by_node(list(map(self._columns, named)), "Intervals"):
            node.quick(own)
        return {scope: self.interval(scope) for scope in named}

    def excluded(self, strength: float) -> list[Scope]:
        """List the scopes that are proved weaker than a strength, and are not proved present.

        Parameters
        ----------
        strength : float
            An ℓ2 norm of a scope's parameters, in the units of the family, as `min_strength` is.

        Returns
        -------
        list of tuple of str
            Those of two or more variables, sorted.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5}).sample(2000, rng=0)
        >>> grise.confidence(data, radius=3).excluded(0.5)
        [('a', 'c')]
        """
        return self._named(self._weaker(strength))

    def undecided(self, strength: float) -> list[Scope]:
        """List the scopes that are neither proved present nor proved weaker than a strength.

        If there is none, and no true clique is weaker than that, the structure is proved: it is the
        largest of those that are `present`. A scope inside one of these needs no decision.

        Parameters
        ----------
        strength : float
            As for `excluded`.

        Returns
        -------
        list of tuple of str
            Those of two or more variables, sorted.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5}).sample(2000, rng=0)
        >>> grise.confidence(data, radius=3).undecided(0.05)
        [('a', 'c')]
        """
        return self._named(self._undecided(strength))

    def rows_needed(self, strength: float) -> float:
        """Estimate how many rows in all would leave nothing undecided. It proves nothing.

        It takes the estimates for the truth, and lets the intervals shrink as 1 / sqrt(n).

        Parameters
        ----------
        strength : float
            As for `excluded`.

        Returns
        -------
        float
            The present number if nothing is undecided. It is rough if the rows are far too few.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5}).sample(2000, rng=0)
        >>> 4000 < grise.confidence(data, radius=3).rows_needed(0.1) < 20_000
        True
        """
        factors = (
            min(end.growth_needed(scope, strength) for end in self._ends(scope))
            for scope in self._undecided(strength)
        )
        return self.n * max((max(factor, 1.1) for factor in factors), default=1)

    def test(self, constraints: Constraints) -> SetTest:
        """Test whether the data refute a constraint set: of one node, across nodes, or not convex.

        Parameters
        ----------
        constraints : ConstraintSet or callable
            Any set that `grise.fast.solve_joint` takes.

        Returns
        -------
        SetTest
            Whether it is `refuted`, its `p_value`, `where` it fails, and its `certificate`.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5}).sample(2000, rng=0)
        >>> region = grise.confidence(data, radius=3)
        >>> region.test(grise.constraints.nonnegative()).refuted
        False
        >>> region.test(grise.constraints.max_degree(1)).refuted
        True
        """
        rules = checked(constraints, self.family)
        if rules is None:
            raise InputError("test needs a constraint set, not None")
        return verdict_on(self._judge, rules, self._nodes)

    def test_order(self) -> SetTest:
        """Test the assumption of the family and the ball, against terms of one more variable.

        Every other claim is about a model of this order. If this refutes it, they say little.

        Returns
        -------
        SetTest
            As from `test`. It uses no further share of the level.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b", "c"): 0.5}).sample(1000, rng=0)
        >>> grise.confidence(data, radius=3).test_order().refuted
        True
        """
        return self._of_order

    def certificate(
        self, scope: Any, claim: str = "present", strength: float | None = None
    ) -> Certificate:
        """Build a proof of one claim, which `grise.verify` checks in exact arithmetic.

        Parameters
        ----------
        scope : tuple of str, or str
            The names of its variables.
        claim : {"present", "interval", "excluded"}, default "present"
            Which claim about it.
        strength : float, optional
            For "excluded": the strength that it is weaker than.

        Returns
        -------
        Certificate
            Save it with its `save`.

        Raises
        ------
        InputError
            If the region does not make that claim.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b"): 0.5}).sample(500, rng=0)
        >>> certificate = grise.confidence(data, radius=3).certificate(("a", "b"))
        >>> certificate, grise.verify(certificate, data).passed
        (Certificate(a -- b is present), True)
        """
        columns = self._columns(scope)
        name = label(self.family.variables.scope(columns), bool(self.family.variables.given))
        one_of("claim", claim, ("present", "interval", "excluded"))
        if (claim == "excluded") != (strength is not None):
            raise InputError("the claim 'excluded' needs a strength, and no other takes one")
        if claim == "present":
            proofs = (end.absent(columns) for end in self._ends(columns) if end.present([columns]))
            claims, meaning = list(islice(proofs, 1)), f"{name} is present"
        elif strength is not None:
            limits = self._weak_among([columns], positive("strength", strength)).get(columns)
            claims, meaning = self._beyond(columns, limits), f"{name} is weaker than {strength:g}"
        else:
            claims = self._beyond(columns, self._interval(columns))
            low, high = self.interval(scope)
            ends = "its intervals" if np.ndim(low) else "[{}, {}]".format(*rounded_out(low, high))
            meaning = f"{name} is within {ends}"
        if not claims:
            raise InputError(f"the data do not prove that {meaning}, beyond what is assumed")
        return certificate_of(self._judge, claims, meaning)

    def summary(self, strength: float | None = None) -> str:
        """Describe the region in text: what it assumes, and what it proves.

        Parameters
        ----------
        strength : float, optional
            As for `excluded`. With it, the report also says what is left undecided.

        Returns
        -------
        str
            The report, ready to print.

        Examples
        --------
        >>> import grise
        >>> data = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): 0.5}).sample(2000, rng=0)
        >>> "The structure is proved" in grise.confidence(data, radius=3).summary(0.5)
        True
        """
        return as_text(report(self, list(self._clearest()), strength))

    def _repr_html_(self) -> str:
        return as_html(report(self, list(self._clearest()), None))

    def __repr__(self) -> str:
        sizes = counted(len(self._nodes), "variable"), counted(round(self.n), "row")
        return f"Region(level {self.level}, radius {self.radius:g}, {', '.join(sizes)})"

    @cached_property
    def _of_order(self) -> SetTest:
        data = self._judge.problem.data
        larger = choose_family(data, None, self.family.order + 1)
        judge = replace(self._judge, witnesses=witnesses(data, larger))
        return verdict_on(judge, None, self._nodes, f"{in_words(self.family)} in the ball")

    @cached_property
    def _couplings(self) -> list[Columns]:
        return self.family.part(orders_of(self.family.members) > 1).columns

    @cached_property
    def _present(self) -> set[Columns]:
        found: set[Columns] = set()
        for node, scopes in self._by_node(self._couplings, "Present"):
            found.update(node.present([scope for scope in scopes if scope not in found]))
        return found

    def _weaker(self, strength: float) -> dict[Columns, Limits]:
        strength = positive("strength", strength)
        if strength not in self._weak:
            rest = [scope for scope in self._couplings if scope not in self._present]
            self._weak[strength] = self._weak_among(rest, strength)
        return self._weak[strength]

    def _weak_among(self, scopes: list[Columns], strength: float) -> dict[Columns, Limits]:
        """Those that are proved weaker: by one end's quick bounds, all its ends', or the solver."""
        found: dict[Columns, Limits] = {}
        tried: dict[Columns, list[NodeClaims]] = defaultdict(list)
        for node, around in self._by_node(scopes, "Excluded"):
            own = node.may_be_weaker([scope for scope in around if scope not in found], strength)
            node.quick(own)
            for scope in own:
                tried[scope].append(node)
                limits = tightest(tried[scope], scope)
                if limits.strength < strength:
                    found[scope] = limits
        for node, around in self._by_node([s for s in tried if s not in found], "Excluded"):
            own = [scope for scope in around if scope not in found and node in tried[scope]]
            found |= node.weaker(own, strength)
        return found

    def _undecided(self, strength: float) -> list[Columns]:
        decided = self._weaker(strength).keys() | self._present
        inside = {part for scope in self._present for part in subsets(scope)}
        return [scope for scope in self._couplings if scope not in decided and scope not in inside]

    def _interval(self, scope: Columns, entry: int | None = None) -> Limits:
        """The limits of a scope. If one entry is wanted, the others' may be loose."""
        ends = self._ends(scope)
        width = len(ends[0].places(scope))
        entry = 0 if width == 1 else entry  # so that a number is not sharpened twice
        if (scope, entry) not in self._limits:
            limits = tightest(ends, scope)
            wanted = np.full(width, True) if entry is None else np.arange(width) == entry
            for end in ends:
                bounds = end.sharpened(scope, limits.bounds, wanted)
                limits = Limits(bounds, np.where(bounds < limits.bounds, end.node, limits.nodes))
            self._limits[scope, entry] = limits
        return self._limits[scope, entry]

    def _clearest(self) -> Iterator[Clearest]:
        """The interval of one entry of each scope that is present."""
        for node, own in self._by_node(list(self._present), "Intervals"):
            node.quick(own)
        for scope in self.present:
            columns = self._columns(scope)
            entry = self._ends(columns)[0].guess(columns).clearest
            high, low = self._interval(columns, entry).bounds[:, entry]
            yield Clearest(scope, entry, -low, high)

    def _beyond(self, scope: Columns, limits: Limits | None) -> list[Hypothesis]:
        """The refutations behind some limits. One that the ball alone gives needs none."""
        if limits is None:
            return []
        proved = np.argwhere(limits.bounds < self.radius * self._ends(scope)[0].widest(scope))
        return [self._nodes[limits.nodes[*at]].beyond(scope, limits.bounds, *at) for at in proved]

    def _by_node(
        self, scopes: list[Columns], title: str
    ) -> Iterator[tuple[NodeClaims, list[Columns]]]:
        around: dict[int, list[Columns]] = {}
        for scope in scopes:
            for u in self.family.variables.nodes_in(scope):
                around.setdefault(u, []).append(scope)
        return ((self._nodes[u], around[u]) for u in counting(title, sorted(around), "nodes"))

    def _ends(self, scope: Columns) -> list[NodeClaims]:
        return [self._nodes[u] for u in self.family.variables.nodes_in(scope)]

    def _columns(self, scope: Any) -> Columns:
        columns = tuple(sorted(self.family.variables.columns(scope)))
        if row_of(self.family, columns) is None:
            raise NotFoundError(f"the family has no scope {self.family.variables.scope(columns)}")
        return columns

    def _named(self, scopes: Any) -> list[Scope]:
        return sorted(map(self.family.variables.scope, scopes))
