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
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from operator import add, mul
from pathlib import Path
from typing import Any

Vector = list[Fraction]

UP, DOWN = Context(30, ROUND_CEILING), Context(30, ROUND_FLOOR)
ZERO, ONE = Fraction(0), Fraction(1)
FEASIBLE = Fraction(1, 10**6)  # how far outside its set theta may be
RESIDUAL = Fraction(1, 10**11)  # how far the witness may miss a constraint, over its largest entry
HUGE = Fraction(2000)  # the largest exponent that is evaluated


class Rejected(Exception):
    """The file is well formed, but does not prove its claim."""


def require(fact: object, complaint: str, error: type[Exception] = Rejected) -> None:
    if not fact:
        raise error(complaint)


def number(x: Any) -> Fraction:
    """A JSON number, as the exact value of its double; or a fraction written as "p/q"."""
    plain = re.fullmatch(r"-?\d+/\d+", x) if type(x) is str else type(x) in (int, float)
    require(plain, f"{str(x)[:40]!a} is not a number", ValueError)
    return Fraction(x)


def numbers(values: Any, count: int) -> Vector:
    require(len(values) == count, f"a list has {len(values)} numbers, not {count}", ValueError)
    return [number(x) for x in values]


def indices(values: Sequence[Any], count: int) -> Sequence[int]:
    inside = set(map(type, values)) <= {int} and all(0 <= i < count for i in set(values))
    require(inside, f"a letter or an index is not a whole number below {count}", ValueError)
    return values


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


class Design:
    """The centred tables g, and the cell of each table that each row falls in."""

    def __init__(self, claim: Any, rows: list[list[int]]) -> None:
        sizes, node = [len(each["alphabet"]) for each in claim["variables"]], claim["node"]
        require(
            {len(row) for row in rows} == {len(sizes)}, "a row has the wrong length", ValueError
        )
        columns = [indices(c, size) for c, size in zip(zip(*rows, strict=True), sizes, strict=True)]
        self.rows, self.terms, self.couplings, self.size = len(rows), [], [], 0
        for term in claim["terms"]:
            scope, cells = indices(term["scope"], len(sizes)), [0] * len(rows)
            require(node in scope and len({*scope}) == len(scope), "a scope is wrong", ValueError)
            for i in scope:
                cells = [cell * sizes[i] + a for cell, a in zip(cells, columns[i], strict=True)]
            shape, q, tables = [sizes[i] for i in scope], sizes[node], []
            step = math.prod(shape[scope.index(node) + 1 :])  # between the node's letters
            for f in (numbers(table, math.prod(shape)) for table in term["tables"]):
                firsts = [cell - cell // step % q * step for cell in range(len(f))]
                phi = [sum(f[first : first + q * step : step], ZERO) / q for first in firsts]
                tables.append([a - b for a, b in zip(f, phi, strict=True)])  # Eqs. 2 and 3
            factors = slice(self.size, self.size + len(tables))
            self.terms.append((factors, tables, cells))
            self.couplings += [range(factors.start, factors.stop)] * (len(scope) > 1)
            self.size = factors.stop

    def energies(self, theta: Vector) -> Vector:
        """The sum of theta_k g_k, on each row."""
        sums = [[dot(theta[k], g) for g in zip(*gs, strict=True)] for k, gs, _ in self.terms]
        unit, total = integers([x for table in sums for x in table])[1], [0] * self.rows
        for table, (_, _, cells) in zip(sums, self.terms, strict=True):
            total = list(map(add, total, map([int(x * unit) for x in table].__getitem__, cells)))
        return [Fraction(x, unit) for x in total]

    def slope(self, multipliers: Vector) -> Vector:
        """The sum over the rows of multiplier x g_k, for each factor."""
        (whole, unit), found = integers(multipliers), []
        for _, tables, cells in self.terms:
            sums = [0] * len(tables[0])
            for cell, x in zip(cells, whole, strict=True):
                sums[cell] += x
            found += [dot(sums, g) / unit for g in tables]
        return found


# Each loss takes the rows' shares w, and the energies e at theta and t at the tangent point. It
# returns a ceiling on the loss at theta, and (c, m) such that loss >= c + m @ energies everywhere.
def screening(w: Vector, e: Vector, t: Vector) -> tuple[Fraction, Fraction, Vector]:
    m = [share * exp(-x, DOWN) for share, x in zip(w, t, strict=True)]
    return dot(w, [exp(-x, UP) for x in e]), sum(m) + dot(m, t), [-x for x in m]


def log_screening(w: Vector, e: Vector, t: Vector) -> tuple[Fraction, Fraction, Vector]:
    value, _, m = screening(w, e, t)
    require(total := -sum(m, ZERO), "not checked: an energy is too large")
    return ln(value, UP), ln(total, DOWN) - dot(m, t) / total, [x / total for x in m]


def pseudo_likelihood(w: Vector, e: Vector, t: Vector) -> tuple[Fraction, Fraction, Vector]:
    """Here each row comes once for each of the node's letters, its own first."""
    q, value, entropy, m = len(e) // len(w), ZERO, ZERO, []
    for row, share in enumerate(w):
        own, near = e[row * q : (row + 1) * q], t[row * q : (row + 1) * q]
        value += share * ln(sum((exp(x - own[0], UP) for x in own), ZERO), UP)
        odds = [exp(x - max(near), DOWN) for x in near]
        p = [Fraction(x * 10**30 // sum(odds), 10**30) for x in odds]
        p[0] += 1 - sum(p)
        entropy -= share * sum(x * ln(x, UP) for x in p if x)
        m += [share * (x - (a == 0)) for a, x in enumerate(p)]
    return value, entropy, m


LOSSES = {"screening": screening, "log-screening": log_screening}
LOSSES["pseudo-likelihood"] = pseudo_likelihood


def in_cone(cone: str, s: Vector, slack: Fraction = ZERO, dual: bool = False) -> bool:
    """Whether s is in a cone, to within some slack; or in its dual cone."""
    if cone == "zero":
        return dual or all(abs(x) <= slack for x in s)
    if cone == "nonnegative":
        return all(x + slack >= 0 for x in s)
    if cone in ("second-order", "rotated"):
        heads = 1 + (cone == "rotated")
        x, y, tail = s[0] + slack, s[heads - 1] + slack, s[heads:]
        return x >= 0 and y >= 0 and x * y * (heads**2 if dual else 1) >= dot(tail, tail)
    if cone == "exponential":
        x, y, z = s
        x, y = (x - y, -x) if dual else (x - slack, y + slack)  # the dual is the same cone, sheared
        return y * exp(x / y, UP) <= z + slack if y > 0 else y == 0 and x <= 0 <= z
    require(cone == "semidefinite", f"not checked: this checker does not know the cone {cone!a}")
    n, half = math.isqrt(2 * len(s)), Fraction(1, 1 + dual)
    require(len(s) == n * (n + 1) // 2, "a semidefinite cone has the wrong size", ValueError)
    cell = [[s[max(i, j) * (max(i, j) + 1) // 2 + min(i, j)] for j in range(n)] for i in range(n)]
    M = [[x + slack if i == j else x * half for j, x in enumerate(r)] for i, r in enumerate(cell)]
    while M:  # Gaussian elimination: no pivot may be negative, and a zero one has a zero row
        (pivot, *top), *rest = M
        if pivot < 0 or (pivot == 0 and any(top)):
            return False
        M = [[x - a * b / (pivot or 1) for x, b in zip(r, top, strict=True)] for a, *r in rest]
    return True


def half_space(claim: Any, witness: Vector, size: int) -> tuple[Vector, Fraction]:
    """Check the witness and the multipliers. Then normal @ theta <= support all over the set."""
    normal, support = [ZERO] * len(witness), ZERO
    for place, each in enumerate(claim["constraints"]):
        cone, b, z = each["cone"], *(numbers(each[key], len(each["A"])) for key in "bz")
        A = [[(indices([j], len(witness))[0], number(a)) for j, a in row] for row in each["A"]]
        s = [c - sum(a * witness[j] for j, a in row) for c, row in zip(b, A, strict=True)]
        slack = RESIDUAL * max(map(abs, [*b, *(a for row in A for _, a in row)]))
        require(in_cone(cone, s, slack), f"not proved: the witness breaks constraint {place}")
        require(in_cone(cone, z, dual=True), f"not proved: multiplier {place} is outside its cone")
        support += dot(z, b)
        for multiplier, row in zip(z, A, strict=True):
            for j, a in row:
                normal[j] += multiplier * a
    require(not any(normal[size:]), "not proved: the multipliers leave an auxiliary variable in")
    return normal[:size], support


def verify(claim: Any) -> str:
    """What the certificate proves. It raises if that is less than it claims."""
    ours = isinstance(claim, dict) and claim.get("format") == "grise-certificate"
    require(ours, 'it lacks "format": "grise-certificate"', ValueError)
    require(claim["version"] == 1, "not checked: this checker reads version 1 only")
    require(claim["loss"] in LOSSES, f"not checked: the loss {claim['loss']!a} is unknown")
    require(claim["radius"] is not None, "not checked: the problem has a penalty and no ball")
    keys = ("gap", "violation", "radius", "penalty")
    gap, violation, radius, penalty = (number(claim[key]) for key in keys)
    rows, (u,) = claim["rows"], indices([claim["node"]], len(claim["variables"]))
    weights, q = numbers(claim["weights"], len(rows)), len(claim["variables"][u]["alphabet"])
    signs = rows and min(*weights, radius, penalty) >= 0 and (total := sum(weights)) > 0
    require(
        signs, "there is no row, or a weight, the radius or the penalty is negative", ValueError
    )
    if claim["loss"] == "pseudo-likelihood":
        indices([row[u] for row in rows], q)
        rows = [[*row[:u], (row[u] + a) % q, *row[u + 1 :]] for row in rows for a in range(q)]
    design = Design(claim, rows)
    theta, tangent, y = (numbers(claim[key], design.size) for key in ("theta", "tangent", "y"))
    witness = numbers(claim["witness"], max(len(claim["witness"]), design.size))
    normal, support = half_space(claim, witness, design.size)
    misses = [abs(a - b) for a, b in zip(theta, witness, strict=False)]
    outside = max(ZERO, sum(map(abs, theta)) - radius, *misses)
    near = outside <= min(violation, FEASIBLE)
    require(near, f"not proved: theta is {float(outside):.3g} from the ball or the witness")

    energies = design.energies(theta), design.energies(tangent)
    value, intercept, m = LOSSES[claim["loss"]]([w / total for w in weights], *energies)
    singles = [range(k, k + 1) for group in design.couplings for k in group]
    h = list(map(add, design.slope(m), normal))
    for group in {"l1": singles, "group": design.couplings}[claim["penalty_norm"]]:
        part, pull = ([vector[k] for k in group] for vector in (theta, y))
        require(dot(pull, pull) <= penalty**2, "not proved: y is larger than the penalty")
        value += penalty * Fraction(math.isqrt(math.ceil(dot(part, part) * 10**60)) + 1, 10**30)
        h[group.start : group.stop] = map(add, h[group.start : group.stop], pull)
    floor = intercept - support - radius * max([ZERO, *(abs(x) for x in h)])
    proved = value - (floor if claim["loss"] == "log-screening" else max(floor, ZERO))
    shown = f"{UP.divide(*proved.as_integer_ratio()):.3g}"
    require(proved <= gap, f"not proved: the gap claimed is {float(gap):.3g}, and {shown} is shown")
    return (
        f"proved: at the node {claim['variables'][u]['name']!a}, the value at theta is at most "
        f"{float(gap):.3g} above the minimum, and theta is within {float(violation):.3g} of the set"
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
