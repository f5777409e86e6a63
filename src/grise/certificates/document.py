"""The certificate file: versioned JSON, specified in docs/certificates.md."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from grise.constraints.conic.cones import Power
from grise.constraints.conic.form import ConicSet
from grise.core.data.samples import from_codes, merged
from grise.core.data.variables import Variables
from grise.core.problem.posing import Problem
from grise.core.utils import memory
from grise.core.utils.arrays import Floats

FORMAT = "grise-certificate"
VERSION = 1


class Proof(NamedTuple):
    """The point to be certified, and the primal and dual points that certify it."""

    theta: Floats
    witness: Floats  # a point of the set near theta, followed by its auxiliary variables
    tangent: Floats  # the point at which the loss's tangent is taken
    z: Sequence[float | Fraction]  # the multipliers of the set's rows
    y: Floats  # the penalty's multipliers


def document(
    claim: dict[str, float], problem: Problem, node: str, form: ConicSet, proof: Proof
) -> dict[str, Any]:
    """The claim, its proof, and the whole problem on the node and its neighbours."""
    family, data, options = problem.family, problem.data, problem.options
    columns = sorted({family.variables.column(node)}.union(*family.columns))
    variables = Variables(
        {name: family.variables[name] for name in family.variables.scope(columns)}
    )
    rows = merged(from_codes(variables, data.codes[:, columns], data.weights))
    cells = [math.prod(family.variables.shape(scope)) for scope in family.columns]
    memory.require(
        100 * (int(family.widths @ np.array(cells, dtype=object)) + rows.codes.size),
        f"the certificate of {node!r}",
        "Use fewer rows or letters",
    )
    return {
        "format": FORMAT,
        "version": VERSION,
        **claim,
        "node": variables.column(node),
        "loss": options.loss.name,
        "radius": options.radius if options.radius < np.inf else None,
        "penalty": options.penalty,
        "penalty_norm": options.penalty_norm,
        "variables": [{"name": name, "alphabet": a} for name, a in variables.items()],
        "terms": [
            {
                "scope": variables.columns(scope),
                "tables": [table.ravel().tolist() for table in family.tables(scope)],
            }
            for scope in family.scopes
        ],
        **{key: getattr(proof, key).tolist() for key in ("theta", "witness", "tangent", "y")},
        "constraints": list(_constraints(form, proof.z)),
        "weights": rows.weights.tolist(),
        "rows": rows.codes.tolist(),
    }


def _constraints(form: ConicSet, z: Sequence[float | Fraction]) -> Iterator[dict[str, Any]]:
    """Each linear row, or each other cone, with its multipliers."""
    for cone, own in form.split(np.arange(len(form.b))):
        powers = {"powers": cone.powers} if type(cone) is Power else {}
        for rows in np.split(own, np.flatnonzero(np.diff(cone.groups())) + 1):
            spans = [slice(*form.A.indptr[row : row + 2]) for row in rows]
            pairs = [(form.A.indices[s].tolist(), form.A.data[s].tolist()) for s in spans]
            yield {
                "cone": cone.kind,
                **powers,
                "A": [list(zip(*pair, strict=True)) for pair in pairs],
                "b": form.b[rows].tolist(),
                "z": [_number(z[row]) for row in rows],
            }


def _number(value: float | Fraction) -> float | str:
    """A JSON number if it is exactly a double, and "p/q" otherwise."""
    return float(value) if float(value) == value else "{}/{}".format(*value.as_integer_ratio())
