"""Check a grise certificate in exact arithmetic: python -I -S verify.py CERTIFICATE.json

This file needs only the standard library, and shares no code with the solvers. Every number is a
fraction; exp and ln are rounded in the direction that weakens the claim. docs/certificates.md has
the format and the mathematics. The exit status is 0 if the claim is proved, 1 if it is not proved
or not checked, and 2 if the file is damaged.
"""

import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from itertools import count
from operator import add, mul
from pathlib import Path
from typing import Any

Vector = list[Fraction]

UP, DOWN = Context(30, ROUND_CEILING), Context(30, ROUND_FLOOR)
ZERO = Fraction(0)
FEASIBLE = Fraction(1, 10**6)  # how far outside its set theta may be
HUGE = Fraction(2000)  # the largest exponent that is evaluated
KEYS = (
    "format version gap violation node loss radius penalty_norm variables terms constraints set "
    "integers theta witness proof weights rows comment"
)


class Rejected(Exception):
    """The file is well formed, but does not prove its claim."""


def require(fact: object, complaint: str, error: type[Exception] = Rejected) -> None:
    if not fact:
        raise error(complaint)


def number(x: Any) -> Fraction:
    """A JSON number, as the exact value of its integer or double; or a fraction, as "p/q"."""
    ratio = type(x) is str and re.fullmatch(r"-?\d+/0*[1-9]\d*", x)
    plain = type(x) is int or (type(x) is float and math.isfinite(x))
    require(ratio or plain, f"{str(x)[:40]!a} is not a finite number", ValueError)
    return Fraction(x)


def numbers(values: Any, size: int, name: str) -> Vector:
    require(len(values) == size, f"{name} has {len(values)} numbers, not {size}", ValueError)
    return [number(x) for x in values]


def indices(values: Sequence[Any], size: int, name: str) -> Sequence[int]:
    inside = set(map(type, values)) <= {int} and all(0 <= i < size for i in set(values))
    require(inside, f"{name} must hold whole numbers below {size}", ValueError)
    return values


def only(given: Any, keys: str) -> Any:
    """An object with no other keys, as one might change its meaning."""
    require(set(given) <= set(keys.split()), f"an object has keys other than: {keys}", ValueError)
    return given


def rounded_up(x: Fraction) -> str:
    return f"{Context(3, ROUND_CEILING).divide(*x.as_integer_ratio()):g}"


def exp(x: Fraction, way: Context) -> Fraction:
    """A bound on exp(x). Decimal's exp is correctly rounded, so one more step makes it a bound."""
    require(x <= HUGE or way is DOWN, "not checked: an energy is too large")
    if x < -HUGE and way is DOWN:
        return ZERO
    near = way.exp(way.divide(*max(min(x, HUGE), -HUGE).as_integer_ratio()))
    return Fraction(way.next_plus(near) if way is UP else way.next_minus(near))


def ln(x: Fraction, way: Context) -> Fraction:
    near = way.ln(way.divide(*x.as_integer_ratio()))
    return Fraction(near and (way.next_plus(near) if way is UP else way.next_minus(near)))


def dot(first: Sequence[Any], second: Sequence[Any]) -> Fraction:
    return sum(map(mul, first, second), ZERO)


def integers(values: Vector) -> tuple[list[int], int]:
    """The numerators over a common denominator, which are much quicker to add."""
    unit = math.lcm(*{x.denominator for x in values})
    return [x.numerator * (unit // x.denominator) for x in values], unit


class Node:
    """One node's centred tables g, and the cell of each table that each row falls in."""

    def __init__(self, claim: Any, node: int) -> None:
        sizes, rows = [len(each["alphabet"]) for each in claim["variables"]], claim["rows"]
        q = sizes[node]
        if claim["loss"] == "pseudo-likelihood":
            rows = [[*r[:node], (r[node] + a) % q, *r[node + 1 :]] for r in rows for a in range(q)]
        self.rows, self.terms, self.size = len(rows), [], 0
        columns = list(zip(*rows, strict=True))
        for term in claim["terms"]:
            scope, shape = term["scope"], [sizes[i] for i in term["scope"]]
            factors = range(self.size, self.size + len(term["tables"]))
            self.size = factors.stop
            if node not in scope:
                continue
            cells, tables = [0] * len(rows), []
            for i in scope:
                cells = [cell * sizes[i] + a for cell, a in zip(cells, columns[i], strict=True)]
            step = math.prod(shape[scope.index(node) + 1 :])  # between the node's letters
            for f in (numbers(table, math.prod(shape), "a table") for table in term["tables"]):
                firsts = [cell - cell // step % q * step for cell in range(len(f))]
                phi = [sum(f[first : first + q * step : step], ZERO) / q for first in firsts]
                tables.append([a - b for a, b in zip(f, phi, strict=True)])  # Eqs. 2 and 3
            self.terms.append((factors, tables, cells))
        self.factors = [k for factors, _, _ in self.terms for k in factors]

    def energies(self, theta: Vector) -> Vector:
        """The sum of theta_k g_k, on each row."""
        sums = [
            [dot(theta[own.start : own.stop], g) for g in zip(*tables, strict=True)]
            for own, tables, _ in self.terms
        ]
        unit, total = integers([x for table in sums for x in table])[1], [0] * self.rows
        for table, (_, _, cells) in zip(sums, self.terms, strict=True):
            total = list(map(add, total, map([int(x * unit) for x in table].__getitem__, cells)))
        return [Fraction(x, unit) for x in total]

    def slope(self, multipliers: Vector) -> Vector:
        """The sum over the rows of multiplier x g_k, for every factor."""
        (whole, unit), found = integers(multipliers), [ZERO] * self.size
        for factors, tables, cells in self.terms:
            sums = [0] * len(tables[0])
            for cell, x in zip(cells, whole, strict=True):
                sums[cell] += x
            found[factors.start : factors.stop] = [dot(sums, g) / unit for g in tables]
        return found


# Each loss takes the rows' shares w and their energies e. It returns a ceiling on the loss there,
# and (c, m) such that loss >= c + m @ energies everywhere: a tangent, nearly touching at e.
def screening(w: Vector, e: Vector) -> tuple[Fraction, Fraction, Vector]:
    require(min(e) >= -HUGE, "not checked: an energy is too large")
    m = [share * exp(-x, DOWN) for share, x in zip(w, e, strict=True)]
    # Each exp is short by under 1e-25 of itself, or else is below 1e-800.
    ceiling = sum(m) * (1 + Fraction(1, 10**24)) + Fraction(1, 10**800)
    return ceiling, sum(m) + dot(m, e), [-x for x in m]


def log_screening(w: Vector, e: Vector) -> tuple[Fraction, Fraction, Vector]:
    value, _, m = screening(w, e)
    total = -sum(m, ZERO)
    require(total, "not checked: an energy is too large")
    return ln(value, UP), ln(total, DOWN) - dot(m, e) / total, [x / total for x in m]


def pseudo_likelihood(w: Vector, e: Vector) -> tuple[Fraction, Fraction, Vector]:
    """Here each row comes once for each of the node's letters, its own first."""
    q, value, entropy, m = len(e) // len(w), ZERO, ZERO, []
    for row, share in enumerate(w):
        own = e[row * q : (row + 1) * q]
        odds = [exp(x - max(own), UP) for x in own]
        value += share * (ln(sum(odds, ZERO), UP) + max(own) - own[0])
        p = [Fraction(x * 10**30 // sum(odds), 10**30) for x in odds]
        p[0] += 1 - sum(p)
        entropy -= share * sum(x * ln(x, UP) for x in p if x)
        m += [share * (x - (a == 0)) for a, x in enumerate(p)]
    return value, entropy, m


LOSSES = {"screening": screening, "log-screening": log_screening}
LOSSES["pseudo-likelihood"] = pseudo_likelihood


def in_cone(cone: str, s: Vector, dual: bool = False) -> bool:
    """Whether s is in a cone, or in its dual cone."""
    if cone == "zero":
        return dual or not any(s)
    if cone == "nonnegative":
        return all(x >= 0 for x in s)
    if cone == "second-order":
        return s[0] >= 0 and s[0] ** 2 >= dot(s[1:], s[1:])
    if cone == "rotated":
        return min(s[0], s[1]) >= 0 and s[0] * s[1] * (4 if dual else 1) >= dot(s[2:], s[2:])
    if cone == "exponential":
        x, y, z = s
        x, y = (x - y, -x) if dual else (x, y)  # the dual is the same cone, sheared
        return y * exp(x / y, UP) <= z if y > 0 else y == 0 and x <= 0 <= z
    require(cone == "semidefinite", f"not checked: this checker does not know the cone {cone!a}")
    n, half = math.isqrt(2 * len(s)), Fraction(1, 1 + dual)
    require(len(s) == n * (n + 1) // 2, "a semidefinite cone has the wrong size", ValueError)
    cell = [[s[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for j in range(n)] for i in range(n)]
    M = [[x if i == j else x * half for j, x in enumerate(r)] for i, r in enumerate(cell)]
    while M:  # Gaussian elimination: no pivot may be negative, and a zero one has a zero row
        (pivot, *top), *rest = M
        if pivot < 0 or (pivot == 0 and any(top)):
            return False
        M = [[x - a * b / (pivot or 1) for x, b in zip(r, top, strict=True)] for a, *r in rest]
    return True


class Constraint:
    """b - A x is in a cone, where x is theta and then the auxiliary variables."""

    def __init__(self, given: Any, width: int) -> None:
        self.cone = only(given, "source cone powers A b")["cone"]
        self.b = numbers(given["b"], len(given["A"]), "b")
        self.A = [[(indices([j], width, "A")[0], number(a)) for j, a in row] for row in given["A"]]

    def holds(self, x: Vector) -> bool:
        products = (sum(a * x[j] for j, a in row) for row in self.A)
        return in_cone(self.cone, [b - ax for b, ax in zip(self.b, products, strict=True)])


class Set:
    """Constraints that all hold, and choices: in each, at least so many smaller sets hold."""

    def __init__(self, given: Any, constraints: int, numbering: Iterator[int]) -> None:
        self.number = next(numbering)
        self.own = indices(only(given, "constraints choices")["constraints"], constraints, "a set")
        self.choices = [
            (number(choice["least"]), [Set(each, constraints, numbering) for each in choice["of"]])
            for choice in (only(each, "least of") for each in given["choices"])
        ]
        self.used: set[int] = {*self.own}.union(*(s.used for _, of in self.choices for s in of))

    def contains(self, x: Vector, constraints: list[Constraint]) -> bool:
        return all(constraints[k].holds(x) for k in self.own) and all(
            sum(each.contains(x, constraints) for each in sets) >= least
            for least, sets in self.choices
        )

    def known(self, decided: dict[int, bool]) -> Iterator[int]:
        """The constraints that must hold, given that some alternatives do and some do not."""
        yield from self.own
        for least, sets in self.choices:
            left = [each for each in sets if decided.get(each.number, True)]
            for each in left:
                if each.number in decided or len(left) <= least:
                    yield from each.known(decided)


class Problem:
    """The mean over some nodes of loss + penalty, with each node's parameters in its ball."""

    def __init__(self, claim: Any) -> None:
        sizes = [len(only(each, "name alphabet")["alphabet"]) for each in claim["variables"]]
        rows = claim["rows"]
        require({len(row) for row in rows} == {len(sizes)}, "rows are absent or uneven", ValueError)
        for column, size in zip(zip(*rows, strict=True), sizes, strict=True):
            indices(column, size, "a column of rows")
        nodes = range(len(sizes)) if claim["node"] is None else [claim["node"]]
        indices(nodes, len(sizes), "node")
        self.groups, self.size = [], 0  # each is (some factors, the penalty on their l2 norm)
        for term in (only(each, "scope penalty tables") for each in claim["terms"]):
            scope, tables = indices(term["scope"], len(sizes), "a scope"), len(term["tables"])
            inside = len(set(scope) & set(nodes))
            require(
                inside and tables and len({*scope}) == len(scope), "a term is wrong", ValueError
            )
            own = range(self.size, self.size + tables)
            groups = {"l1": [[k] for k in own], "group": [list(own)]}[claim["penalty_norm"]]
            self.groups += [(g, number(term["penalty"]) * inside / len(nodes)) for g in groups]
            self.size = own.stop
        weights, self.radius = (
            numbers(claim["weights"], len(rows), "weights"),
            number(claim["radius"]),
        )
        least = min(*weights, self.radius, *(penalty for _, penalty in self.groups))
        require(least >= 0 and any(weights), "a weight, radius or penalty is wrong", ValueError)
        self.total, self.loss = sum(weights, ZERO), LOSSES[claim["loss"]]
        self.shares, self.nodes = [w / self.total for w in weights], [Node(claim, u) for u in nodes]

    def at(self, theta: Vector) -> tuple[Fraction, Fraction, Vector]:
        """A ceiling on the loss at theta, and (c, d) such that loss(v) >= c + d @ v everywhere."""
        found = [self.loss(self.shares, node.energies(theta)) for node in self.nodes]
        slopes = [node.slope(m) for node, (_, _, m) in zip(self.nodes, found, strict=True)]
        value = sum((ceiling for ceiling, _, _ in found), ZERO) / len(found)
        c = sum((intercept for _, intercept, _ in found), ZERO) / len(found)
        return value, c, [sum(each, ZERO) / len(found) for each in zip(*slopes, strict=True)]

    def penalty(self, theta: Vector) -> Fraction:
        """A ceiling on the penalty at theta."""
        squares = (sum(theta[k] ** 2 for k in group) for group, _ in self.groups)
        norms = [Fraction(math.isqrt(math.ceil(x * 10**60)) + 1, 10**30) for x in squares]
        return dot(norms, [penalty for _, penalty in self.groups])

    def lowest(self, h: Vector, t: Vector) -> Fraction:
        """A floor under h @ v in the balls. A ball takes t of each entry, and shares the rest."""
        rest, copies = [abs(x) for x in h], [0] * self.size
        for node, taken in zip(self.nodes, t, strict=True):
            require(taken >= 0, "not proved: a ball's multiplier is negative")
            for k in node.factors:
                rest[k], copies[k] = rest[k] - taken, copies[k] + 1
        more = (max([ZERO, *(rest[k] / copies[k] for k in node.factors)]) for node in self.nodes)
        return -self.radius * (sum(t, ZERO) + sum(more))

    def floor(self, leaf: Any, usable: dict[int, Constraint], width: int) -> Fraction | float:
        """The floor that a leaf proves under the points that meet some constraints."""
        h, support = [ZERO] * width, ZERO  # h @ x <= support at those points
        for place, given in only(leaf, "tangent z y t")["z"]:
            require(place in usable, f"not proved: a leaf may not use constraint {place!a}")
            z, constraint = numbers(given, len(usable[place].b), "z"), usable[place]
            require(in_cone(constraint.cone, z, True), f"not proved: z {place} is outside its cone")
            support += dot(z, constraint.b)
            for multiplier, row in zip(z, constraint.A, strict=True):
                for j, a in row:
                    h[j] += multiplier * a
        require(not any(h[self.size :]), "not proved: z leaves an auxiliary variable in")
        h, t = h[: self.size], numbers(leaf["t"], len(self.nodes), "t")
        if leaf["tangent"] is None:
            require(self.lowest(h, t) > support, "not proved: a branch is not shown to be empty")
            return math.inf
        _, c, d = self.at(numbers(leaf["tangent"], self.size, "tangent"))
        y = numbers(leaf["y"], self.size, "y")
        for group, penalty in self.groups:
            require(
                sum(y[k] ** 2 for k in group) <= penalty**2, "not proved: y exceeds the penalty"
            )
        return c - support + self.lowest([sum(x, ZERO) for x in zip(h, d, y, strict=True)], t)


def floors(
    claim: Any, problem: Problem, whole: Set, constraints: list[Constraint]
) -> Iterator[Any]:
    """Each leaf's floor. A split has two branches that cover it, so the leaves cover the set."""
    width = len(claim["witness"])
    branches: list[tuple[dict[int, bool], list[Constraint]]] = [({}, [])]  # not yet accounted for
    for step in claim["proof"]:
        require(branches, "the proof goes on after its last leaf", ValueError)
        decided, bounds = branches.pop()
        if "alternative" in step:
            (k,) = indices([only(step, "alternative")["alternative"]], sys.maxsize, "a split")
            branches += [(decided | {k: so}, bounds) for so in (False, True)]
        elif "integer" in step:
            j, k = only(step, "integer at_most")["integer"], step["at_most"]
            require(
                j in claim["integers"] and type(k) is int, "not proved: a split leaves points out"
            )
            for sign, b in ((-1, -k - 1), (1, k)):
                side = Constraint({"cone": "nonnegative", "A": [[(j, sign)]], "b": [b]}, width)
                branches.append((decided, [*bounds, side]))
        else:
            usable = {k: constraints[k] for k in whole.known(decided)}
            yield problem.floor(step, usable | dict(enumerate(bounds, len(constraints))), width)
    require(not branches, "not proved: the leaves do not cover the set")


def verify(claim: Any) -> str:
    """What the certificate proves. It raises if that is less than it claims."""
    ours = isinstance(claim, dict) and claim.get("format") == "grise-certificate"
    require(ours, 'it lacks "format": "grise-certificate"', ValueError)
    require(number(claim["version"]) == 1, "not checked: this checker reads version 1 only")
    require(
        only(claim, KEYS)["loss"] in LOSSES, f"not checked: the loss {claim['loss']!a} is unknown"
    )
    require(claim["radius"] is not None, "not checked: the problem has a penalty and no ball")
    require(claim["penalty_norm"] in ("l1", "group"), "not checked: the penalty is no known norm")
    problem, gap, violation = Problem(claim), number(claim["gap"]), number(claim["violation"])
    theta = numbers(claim["theta"], problem.size, "theta")
    witness = numbers(claim["witness"], max(len(claim["witness"]), problem.size), "witness")
    constraints = [Constraint(each, len(witness)) for each in claim["constraints"]]
    whole = Set(claim["set"], len(constraints), count(-1))
    require(len(whole.used) == len(constraints), "the set leaves a constraint out", ValueError)

    integral = all(
        witness[j] % 1 == 0 for j in indices(claim["integers"], len(witness), "integers")
    )
    inside = integral and whole.contains(witness, constraints)
    require(inside, "not proved: the witness is not a point of the set")
    norm = max(sum((abs(theta[k]) for k in node.factors), ZERO) for node in problem.nodes)
    miss = max([ZERO, *(abs(a - b) for a, b in zip(theta, witness, strict=False))])
    for far, what in ((norm - problem.radius, "outside the ball"), (miss, "from the witness")):
        require(far <= min(violation, FEASIBLE), f"not proved: theta is {rounded_up(far)} {what}")
    require(violation <= FEASIBLE, "not proved: the file itself says that theta is outside the set")

    value = problem.at(theta)[0] + problem.penalty(theta)
    floor = min(floors(claim, problem, whole, constraints))
    require(floor < math.inf, "not proved: the feasible set is empty")
    proved = max(value - (floor if claim["loss"] == "log-screening" else max(floor, ZERO)), ZERO)
    shortfall = (
        f"the gap claimed is {float(gap):.3g}, and the proof gives only {rounded_up(proved)}"
    )
    require(proved <= gap, f"not proved: {shortfall}")
    where = "jointly" if claim["node"] is None else ascii(claim["variables"][claim["node"]]["name"])
    penalised = sum(penalty > 0 for _, penalty in problem.groups)
    return (
        f"proved: the value at theta, {float(value):.9g}, is at most {rounded_up(gap)} above the "
        f"minimum, and theta is within {rounded_up(violation)} of the ball and the set. Problem: "
        f"{claim['loss']}, {where}, radius {float(problem.radius):g}, rows {float(problem.total):g}"
        f", factors {problem.size}, penalties {penalised}, constraints {len(constraints)} (of "
        f"which {len({*whole.own})} always hold), integers {len({*claim['integers']})}"
    )


def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "a key is repeated", ValueError)
    return dict(pairs)


def main(path: str) -> int:
    try:
        print(f"{verify(json.loads(Path(path).read_bytes(), object_pairs_hook=unique))}.")
    except Rejected as reason:
        print(f"{reason}.")
        return 1
    except (OSError, ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        print(f"error: {path} is unreadable or damaged: {cause}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    sys.exit(main(sys.argv[1]))
