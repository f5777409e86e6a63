"""The values of the user's own cvxpy variables at an answer.

The solvers return theta alone. A small cone program with theta fixed finds the rest.
"""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from grise.constraints.conic.branches import Path
from grise.constraints.conic.translation import Reading, Translation
from grise.constraints.local import LocalSet
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, NotFoundError, SolverError, listing, where


def auxiliary(local: LocalSet, theta: Floats, path: Path, variable: object) -> Floats | float:
    """A variable's value at theta. `path` leads to the convex branch that holds theta."""
    reading, owner = _find(local, variable)
    if owner is local.penalty:
        columns = local.penalty_auxiliaries(theta)
    else:
        _refuse_if_unchosen(local, path, reading)
        columns = local.auxiliaries(theta, path)
    if columns is None:
        raise SolverError(f"the cone solver found no value of {reading.name} {where(local.node)}")
    x = np.append(local.spread(theta), columns)
    # With its integers rounded, x is the point at which `LocalSet.hold` checked the user's rules.
    integers = slice(local.given.size, local.given.size + len(owner.integers))
    x[integers] = np.rint(x[integers])
    value = np.reshape(reading.matrix @ x, reading.shape)
    return value if reading.shape else value.item()


def _find(local: LocalSet, variable: object) -> tuple[Reading, Translation]:
    """How to read a variable, and whether it belongs to the rules or to the penalty."""
    if not isinstance(variable, cp.Variable | str):
        raise InputError(f"auxiliary takes a cvxpy Variable or its name, not {variable!r}")
    name = variable if isinstance(variable, str) else variable.name()
    owners = [local.translation, local.penalty] if local.penalty else [local.translation]
    names, found = [], []
    for owner in owners:
        for key, reading in owner.variables.items():
            names.append(reading.name)
            if reading.name == name and (isinstance(variable, str) or key == variable.id):
                found.append((reading, owner))
    if len(found) > 1:
        raise InputError(
            f"{len(found)} variables are named {name!r} {where(local.node)}. Give each a name of "
            f"its own, such as name=f'{name}_{{theta.node}}'"
        )
    if found:
        return found[0]
    if name in names:
        hint = "They have another variable of that name: pass the name, as a string"
    else:
        hint = f"They have {listing(names)}" if names else "They have no variable besides theta"
    raise NotFoundError(f"the rules {where(local.node)} do not have the variable {name!r}. {hint}")


def _refuse_if_unchosen(local: LocalSet, path: Path, reading: Reading) -> None:
    """Raise if no rule of the answer's branch has the variable, so that it has no value."""
    if local.convex or not reading.matrix.nnz:
        return
    whole = local.translation.form
    rows_with_it = abs(whole.A[:, reading.matrix.indices]).sum(axis=1) > 0
    rows_in_force = replace(local.root, path=path).rows
    if rows_with_it.any() and not rows_with_it[rows_in_force].any():
        raise InputError(
            f"the variable {reading.name!r} has no value {where(local.node)}: it is only in "
            "alternatives that the answer did not choose"
        )
