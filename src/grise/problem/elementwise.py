"""A user's convex function of each energy, written in cvxpy: its numbers, and checks of it."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.elementwise.huber import HuberAtom
from scipy.special import expit, softmax

from grise.utils.arrays import Floats
from grise.utils.errors import InputError

Function = Callable[[Any], Any]

HUGE = 1e100  # a larger loss could overflow when it is summed or squared
CHECKED = 30.0  # numpy functions are checked, and used, for energies up to this size
_CLOSE = 1e-11  # the relative difference that is put down to rounding

# Energies at which a function is checked. They are not round, as kinks tend to be.
_NEAR = np.sinh(np.linspace(-1, 1, 400) * np.arcsinh(CHECKED))
_FAR = np.geomspace(CHECKED, 1e9, 100)[1:]
_PROBES = np.concatenate([-_FAR[::-1], _NEAR, _FAR])


def expression_at(function: Function, energies: Floats) -> Any:
    """The function of a cvxpy vector that holds these energies."""
    variable = cp.Variable(energies.size, name="e")
    variable.save_value(energies.ravel().astype(float))
    return function(variable)


def values(function: Function, energies: Floats) -> Floats:
    """The function at each energy."""
    return np.reshape(expression_at(function, energies).value, energies.shape)


def slopes(function: Function, energies: Floats) -> Floats:
    """A subgradient of the function at each energy."""
    return np.reshape(_derivative(expression_at(function, energies)), energies.shape)


def _derivative(node: Any) -> Any:
    """The derivative of an expression when all the energies rise together, by the chain rule.

    cvxpy's own `grad` is several times slower, and gives nothing for pos(e) ** 1.5 at zero.
    """
    if node.is_constant():
        return np.zeros(node.shape)
    if isinstance(node, cp.Variable):
        return np.ones(node.shape)
    if isinstance(node, AffAtom):
        moved = [arg.value if arg.is_constant() else _derivative(arg) for arg in node.args]
        still = [arg.value if arg.is_constant() else np.zeros(arg.shape) for arg in node.args]
        return node.numeric(moved) - node.numeric(still)
    if isinstance(node, cp.maximum):
        largest = np.argmax(np.broadcast_arrays(*(arg.value for arg in node.args)), axis=0)
        return np.choose(largest, [_derivative(arg) for arg in node.args])
    if isinstance(node, cp.log_sum_exp):
        terms = softmax(node.args[0].value, axis=node.axis) * _derivative(node.args[0])
        return terms.sum(axis=node.axis, keepdims=node.keepdims)
    for kind, outer in _OUTER_DERIVATIVES.items():
        if issubclass(type(node), kind):
            return outer(node, node.args[0].value) * _derivative(node.args[0])
    (jacobian,) = node.grad.values()
    if jacobian is None:
        return np.full(node.shape, np.nan)
    total = jacobian if np.isscalar(jacobian) else jacobian.sum(axis=0)
    return np.reshape(total, node.shape, order="F")


_OUTER_DERIVATIVES: dict[type, Callable[[Any, Floats], Any]] = {
    cp.abs: lambda node, x: np.sign(x),
    cp.exp: lambda node, x: np.exp(x),
    cp.logistic: lambda node, x: expit(x),
    cp.Power: lambda node, x: float(node.p_used) * x ** (float(node.p_used) - 1),
    HuberAtom: lambda node, x: 2 * np.clip(x, -node.M.value, node.M.value),
}


def check_function(function: Any) -> None:
    """Raise unless this is a convex, elementwise cvxpy function that is defined at every energy."""
    example = "such as lambda e: cp.exp(-e)"
    try:
        expression = expression_at(function, _PROBES)
    except Exception as error:
        raise InputError(
            f"a loss must be a function of a cvxpy vector of any length, {example}, but calling "
            f"it raised {type(error).__name__}: {error}"
        ) from error
    if not isinstance(expression, cp.Expression) or not expression.is_real():
        raise InputError(f"a loss must return a real cvxpy expression, {example}")
    if len(expression.variables()) != 1 or expression.parameters() or expression.is_constant():
        raise InputError(
            "a loss must depend on the energies, and on no other Variable or Parameter"
        )
    if expression.shape != _PROBES.shape:
        raise InputError(
            f"a loss must be elementwise, but for {len(_PROBES)} energies it has the shape "
            f"{expression.shape}. Leave out any sum or mean, as grise takes the mean over the rows"
        )
    if not expression.is_convex():
        raise InputError(f"the loss {expression} is not convex by cvxpy's rules")
    with np.errstate(all="ignore"):
        for rule in expression.domain:
            if np.any(rule.violation() > 0):
                raise InputError(f"a loss must be defined at every energy, but this needs {rule}")
        _check_elementwise(function)


def _check_elementwise(function: Function) -> None:
    """Raise if an energy's loss changes when the others are left out or put in another order."""
    whole = values(function, _PROBES)
    for part in (slice(None, None, -1), slice(150, 400, 7)):
        try:
            same = np.allclose(values(function, _PROBES[part]), whole[part], _CLOSE, _CLOSE)
        except ValueError:  # it is written for one length
            same = False
        if not same:
            raise InputError(
                "a loss must be elementwise, but one row's loss changes with the other rows"
            )


def finite_range(function: Function) -> tuple[float, float]:
    """The lowest and the highest energy between which the function is far from overflow."""
    with np.errstate(all="ignore"):
        sizes = np.abs([values(function, _PROBES), slopes(function, _PROBES)])
    usable = _PROBES[sizes.max(axis=0) < HUGE]
    if not usable.size or usable[0] > -1 or usable[-1] < 1:
        raise InputError(f"the loss or its slope is not a number below {HUGE:g} around zero")
    return float(usable[0]), float(usable[-1])


def check_version(name: str, given: Any, right: Function, limits: tuple[float, float]) -> None:
    """Raise unless a numpy function gives the same numbers as the `right` one."""
    energies = np.append(_NEAR.clip(*limits), 0)  # a solve starts with every energy at zero
    try:
        found = np.asarray(given(energies.copy()), dtype=float)
    except Exception as error:
        raise InputError(
            f"{name} must be a function of a numpy array, but calling it raised "
            f"{type(error).__name__}: {error}"
        ) from error
    if found.shape != energies.shape:
        raise InputError(f"{name} must be elementwise, but it returned the shape {found.shape}")
    expected = right(energies)
    sides = right(np.array([-_CLOSE, _CLOSE]))  # at a kink, any slope between these will do
    expected[-1] = np.nan_to_num(found[-1]).clip(sides.min(), sides.max())
    wrong = np.flatnonzero(~np.isclose(found, expected, _CLOSE, _CLOSE))
    if wrong.size:
        at = wrong[np.abs(energies[wrong]).argmin()]
        raise InputError(
            f"{name} disagrees with the cvxpy function: at e = {energies[at]:.6g} it gives "
            f"{found[at]:.12g}, and should give {expected[at]:.12g}"
        )


def has_kink(slope: Function) -> bool:
    """Whether the slope jumps somewhere.

    Each interval between the probes is halved many times, keeping the half in which the slope rises
    more. A continuous slope hardly rises in what is left.
    """
    low, high = _NEAR[:-1], _NEAR[1:]
    at_low, at_high = slope(low), slope(high)
    size = np.abs(at_low) + np.abs(at_high) + np.abs(slope(np.array([-1.0, 1.0]))).max()
    for _ in range(40):
        middle = (low + high) / 2
        at_middle = slope(middle)
        left = at_middle - at_low > at_high - at_middle
        low, at_low = np.where(left, [low, at_low], [middle, at_middle])
        high, at_high = np.where(left, [middle, at_middle], [high, at_high])
    return bool(np.any(at_high - at_low > 1e-6 * size))
