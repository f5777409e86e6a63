"""The certificate file: versioned JSON, specified in docs/certificates.md."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from grise.constraints.conic.branches import Branch
from grise.constraints.conic.cones import Cone, Power
from grise.constraints.conic.form import intersection, zero_sums
from grise.constraints.local import LocalSet
from grise.core.data.samples import from_codes, merged
from grise.core.data.variables import Variables
from grise.core.problem.posing import Problem
from grise.core.utils import memory
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import where

FORMAT = "grise-certificate"
VERSION = 1

_LONGEST = 200  # characters of a rule's text that are kept


class Leaf(NamedTuple):
    """The dual point that proves a floor under one branch of the set."""

    branch: Branch
    tangent: Floats | None  # where the loss's tangent is taken. None if the branch is empty
    z: Sequence[float | Fraction]  # the multipliers of the branch's rows, and of the zero sums
    y: Floats  # the penalty's multipliers
    t: Floats  # the balls' multipliers


class Proof(NamedTuple):
    """The point to be certified, and the primal and dual points that certify it."""

    theta: Floats
    witness: Sequence[float | Fraction]  # a point of the set, with its auxiliary variables
    root: Branch
    leaves: list[Leaf]  # from left to right. A convex set has one


def document(
    claim: dict[str, float], problem: Problem, local: LocalSet, proof: Proof
) -> dict[str, Any]:
    """The claim, its proof, and the whole problem on the variables that it involves."""
    family, data, options, node = local.family, problem.data, problem.options, local.node
    columns = list(range(len(family.variables)))
    if node is not None:
        columns = sorted({family.variables.column(node)}.union(*family.columns))
    variables = Variables(
        {name: family.variables[name] for name in family.variables.scope(columns)}
    )
    rows = merged(from_codes(variables, data.codes[:, columns], data.weights))
    cells = [math.prod(family.variables.shape(scope)) for scope in family.columns]
    memory.require(
        100 * (int(family.widths @ np.array(cells, dtype=object)) + rows.codes.size),
        f"the certificate {where(node)}",
        "Use fewer rows or letters",
    )
    weights = options.weights or {}
    uniform = options.penalty if options.weights is None and not options.has_own_penalty else 0.0
    written = _Set(local, proof.root)
    return {
        "format": FORMAT,
        "version": VERSION,
        **claim,
        "node": None if node is None else variables.column(node),
        "loss": options.loss.name,
        "radius": options.radius if options.radius < np.inf else None,
        "penalty_norm": "own" if options.has_own_penalty else options.penalty_norm,
        "variables": [{"name": name, "alphabet": a} for name, a in variables.items()],
        "terms": [
            {
                "scope": variables.columns(scope),
                "penalty": weights.get(own, uniform * (len(own) > 1)),
                "tables": [table.ravel().tolist() for table in family.tables(scope)],
            }
            for scope, own in zip(family.scopes, family.columns, strict=True)
        ],
        "constraints": written.constraints,
        "set": written.part(-1),
        "integers": list(range(family.size, family.size + proof.root.choices.integers)),
        "theta": proof.theta.tolist(),
        "witness": list(map(_number, proof.witness)),
        "proof": list(_steps(proof.leaves, written)),
        "weights": rows.weights.tolist(),
        "rows": rows.codes.tolist(),
    }


class _Set:
    """The user's rules and then the zero sums, as a list of constraints: linear rows, and cones."""

    def __init__(self, local: LocalSet, root: Branch) -> None:
        self._choices, rules = root.choices, len(root.whole.b)
        form = intersection(root.whole, zero_sums(local.family))
        self._sums = np.ones(len(form.b) - rules, dtype=bool)
        sources = np.array(["a part of a rule"] * rules + ["zero sum"] * len(self._sums), object)
        for rule in local.translation.rules:
            sources[rule.rows] = rule.text[:_LONGEST]
        used = np.append(self._choices.always | (self._choices.rows.sum(axis=0) > 0), self._sums)
        self.constraints: list[dict[str, Any]] = []
        self._numbers = np.full(len(form.b), -1)  # each row's constraint
        for cone, own in form.split(np.arange(len(form.b))):
            for rows in np.split(own, np.flatnonzero(np.diff(cone.groups())) + 1):
                spans = [slice(*form.A.indptr[row : row + 2]) for row in rows]
                pairs = [(form.A.indices[s].tolist(), form.A.data[s].tolist()) for s in spans]
                A = [list(zip(*pair, strict=True)) for pair in pairs]
                if used[rows].any() and (any(A) or form.b[rows].any()):
                    self._numbers[rows] = len(self.constraints)
                    entry = {"source": sources[rows[0]], "cone": cone.kind, **_powers(cone)}
                    self.constraints.append(entry | {"A": A, "b": form.b[rows].tolist()})

    def part(self, alternative: int) -> dict[str, Any]:
        """The constraints and choices of an alternative, or with -1 those of the whole set."""
        choices = self._choices
        rows = (
            np.append(choices.always, self._sums)
            if alternative < 0
            else choices.rows[[alternative]].indices
        )
        return {
            "constraints": sorted(set(self._numbers[rows].tolist()) - {-1}),
            "choices": [
                {
                    "least": int(choices.least[number]),
                    "of": list(map(self.part, np.flatnonzero(choices.choice == number).tolist())),
                }
                for number in np.flatnonzero(choices.parent == alternative)
            ],
        }

    def multipliers(self, leaf: Leaf) -> list[Any]:
        """[number, multipliers] for each constraint that a leaf uses."""
        rules, sums = np.split(self._numbers, [len(leaf.branch.rows)])
        splits = len(self.constraints) + np.arange(
            sum(d.limit is not None for d in leaf.branch.path)
        )
        numbers = np.concatenate([rules[leaf.branch.rows], splits, sums]).tolist()
        found = defaultdict(list)
        for number, multiplier in zip(numbers, leaf.z, strict=False):
            found[number].append(_number(multiplier))
        return [[number, z] for number, z in found.items() if number >= 0 and any(z)]


def _steps(leaves: list[Leaf], written: _Set) -> Iterator[dict[str, Any]]:
    """The tree, in preorder. Each split comes just before the leftmost leaf below it."""
    for leaf in leaves:
        path = leaf.branch.path
        first = max((depth + 1 for depth, each in enumerate(path) if not each.yes), default=0)
        for index, limit, _ in path[first:]:
            yield {"alternative": index} if limit is None else {"integer": index, "at_most": limit}
        yield {
            "tangent": None if leaf.tangent is None else leaf.tangent.tolist(),
            "z": written.multipliers(leaf),
            "y": leaf.y.tolist(),
            "t": leaf.t.tolist(),
        }


def _powers(cone: Cone) -> dict[str, Any]:
    if type(cone) is not Power:
        return {}
    powers = list(map(Fraction, cone.powers))
    return {"powers": [_number(power / sum(powers)) for power in powers]}


def _number(value: float | Fraction) -> float | str:
    """A JSON number if it is exactly a double, and "p/q" otherwise."""
    return float(value) if float(value) == value else "{}/{}".format(*value.as_integer_ratio())
