"""Whether parameters are in their sets, and why a solver found none that are."""

from collections.abc import Iterable

import numpy as np

from grise.constraints.local import LocalSet
from grise.model.basis.theta import Theta
from grise.problem.membership import WHOLE_MODEL
from grise.problem.options import FEASIBLE, SolveOptions
from grise.utils.errors import InputError, SolverError, where


def violations(sets: Iterable[LocalSet], theta: Theta) -> dict[str, float]:
    """The nodes at which a whole model's parameters are outside their sets, and by how much."""
    misses = {}
    for local in (local for local in sets if local.pieces):
        own = theta if local.node is None else theta.around(local.node)
        miss = local.distance(own.vector)
        if miss > FEASIBLE:
            misses[local.node or WHOLE_MODEL] = miss
    return misses


def value_without_factors(options: SolveOptions, local: LocalSet) -> float:
    """The loss where no factor is left. It raises if the constraints need one."""
    if local.distance(np.zeros(0)) > FEASIBLE:
        raise failure(local, options.radius) if local.convex else no_branch(local, np.inf, True)
    variables = local.family.variables
    letters = variables.sizes if local.node is None else [len(variables[local.node])]
    return float(np.mean(list(map(options.loss.at_zero, letters))))


def failure(local: LocalSet, radius: float) -> Exception:
    """Why a solver found no point in the ball and the set."""
    from grise.constraints.conic.optimise import least_norm

    least, at = least_norm(local.form, local.balls(radius)), where(local.node)
    infeasible = least > radius * (1 + 1e-12) or least == np.inf  # NaN proves nothing
    if not infeasible:
        return SolverError(
            f"the cone solver found no feasible point {at}. {likely_cause(local, radius)}"
        )
    whole = local.unremoved()
    removed = local.given.size > local.family.size and not local.branch
    if removed and least_norm(whole.form, whole.balls(radius)) <= min(radius, 1e300):
        cause = "they need a factor that SUPRISE has removed. Lower min_strength"
    elif least < np.inf:
        cause = f"they need an ℓ1 norm of at least {least:.6g}, and the radius is {radius:g}"
    else:
        cause = "they contradict one another"
        cause += " or the zero sums" if local.family.zero_sum else ""
    return InputError(f"the constraints are infeasible {at}: {cause}")


def no_branch(local: LocalSet, radius: float, proved: bool) -> Exception:
    """The error for a search that found no point: every branch was `proved` empty, or not."""
    if not proved:
        return SolverError(
            f"branch and bound found no feasible point {where(local.node)}: raise max_solves "
            "or time_limit"
        )
    causes = [f"the radius of {radius:g}"] if radius < np.inf else []
    if local.family.zero_sum:
        causes.append("the zero sums")
    if len(local.left) < local.given.size:
        causes.append("SUPRISE's removals (lower min_strength)")
    given = f", given {' and '.join(causes)}" if causes else ""
    return InputError(
        f"the constraints are infeasible {where(local.node)}: every choice that they allow is "
        f"empty{given}"
    )


def likely_cause(local: LocalSet, radius: float) -> str:
    """The likely cause when a solver falls short."""
    if not (local.built_in and local.in_numpy) or len(local.pieces) > 1:
        return (
            "The constraint set may be nearly empty, have no interior, have a bound that no "
            "point attains, or add numbers of very different sizes in one constraint"
        )
    if 100 <= radius < np.inf:
        return "Try a larger tol, or a smaller radius"
    return "Try a larger tol"
