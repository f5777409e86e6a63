"""`grise bound`: a model's constants, and the samples that it needs."""

import math
from typing import Any

from grise.model.model import Model
from grise.utils.errors import counted, fraction
from grise.utils.text import Blocks, as_text, label, printable
from grise.validation import theory
from grise.validation.theory.constants import Constant
from grise.validation.theory.information import family_of
from grise.validation.theory.planning import guarantee, priors


def figures(
    model: Model,
    radius: float | None,
    min_strength: float | None,
    delta: float,
    order: int | None,
    trials: int,
    seed: int,
) -> dict[str, Any]:
    """Everything that the command prints, as --json has it."""
    family, delta = family_of(model, order=order), fraction("delta", delta)
    radius, min_strength = priors(model, radius, min_strength)
    constants = {
        "interaction_strength": theory.interaction_strength(model),
        "chromatic_number": theory.chromatic_number(model),
        "npc": theory.npc(model, family),
    }
    promise = guarantee(model, family, radius, min_strength, delta, constants["npc"])
    clique, strength = theory.weakest_clique(model)
    learnable = theory.identifiability(family)
    floor = math.exp(-2 * constants["interaction_strength"]) / int(model.variables.sizes.max())
    rho = constants["npc"] * floor ** (family.order - 1)
    factors = max(family.at(node).size for node in family.variables)
    measured = None
    if trials and learnable:
        measured = theory.samples_needed(
            model, radius, min_strength, delta, family, trials=trials, rng=seed
        )
    return {
        "variables": model.variables,
        "structure": model.structure,
        "basis": family.basis,
        "order": family.order,
        "factors": factors,
        **constants,
        "bounds": [name for name, constant in constants.items() if not constant.exact],
        "local_norms": theory.local_norms(model),
        "weakest_clique": {"scope": clique, "strength": strength},
        "learnability": {
            "linf2": rho,
            "l2": rho / constants["chromatic_number"] if family.order == 2 else None,
        },
        "identifiability": repr(learnable),
        "radius": radius,
        "min_strength": min_strength,
        "delta": delta,
        "n": _finite(promise.n),
        "tol": promise.tol,
        "steps": _steps(radius, promise.tol, factors),
        "simulated": measured and {key: _finite(x) for key, x in measured._asdict().items()},
    }


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _steps(radius: float, tol: float, factors: int) -> float | None:
    return (
        float(theory.entropic_steps(radius=radius, tol=tol, factors=factors))
        if tol > 1e-100
        else None
    )


def describe(found: dict[str, Any]) -> str:
    """The figures, for people."""

    def constant(key: str, side: str) -> str:
        value: Constant = found[key]
        return f"{'' if value.exact else side}{value:.4g}"

    def size(number: float | None) -> str:
        return (
            "no finite number"
            if number is None
            else f"{number:.2g}"
            if number >= 1e7
            else f"{float(f'{number:.2g}'):,.0f}"
        )

    weakest, rho = found["weakest_clique"], found["learnability"]
    node = max(found["local_norms"], key=found["local_norms"].get)
    constants = [
        ["interaction strength, gamma", constant("interaction_strength", "at most ")],
        [
            f"largest local l1 norm, at {printable(node)}",
            f"{found['local_norms'][node]:.4g}",
        ],
        [f"weakest clique, {label(weakest['scope'])}", f"{weakest['strength']:.4g}"],
        ["chromatic number", constant("chromatic_number", "at most ")],
        ["most factors at a node, K", f"{found['factors']:,}"],
        ["NPC constant", constant("npc", "at least ")],
        ["learnability in the linf,2 norm (Proposition 1)", f"at least {rho['linf2']:.3g}"],
    ]
    if rho["l2"] is not None:
        constants.append(
            ["learnability in the l2 norm (Proposition 2)", f"at least {rho['l2']:.3g}"]
        )
    samples = [["Theorem 2 asks for", size(found["n"]), ""]]
    if measured := found["simulated"]:
        if measured["n"] is None:
            samples.append(["in simulation", f"over {size(measured['low'])}", ""])
        else:
            interval = f"(95% interval: {size(measured['low'])} to {size(measured['high'])})"
            samples.append(["in simulation", size(measured["n"]), interval])
    blocks: Blocks = [
        f"{counted(len(found['variables']), 'variable')}, {found['basis']} basis, order "
        f"{found['order']}",
        constants,
        found["identifiability"],
        f"Samples for SUPRISE to find the exact structure {1 - found['delta']:.3%} of the time, "
        f"with radius {found['radius']:.4g} and min_strength {found['min_strength']:.4g}:".replace(
            ".000%", "%"
        ),
        samples,
    ]
    if found["steps"]:
        blocks.append(
            f"The theorem also asks for tol={found['tol']:.1e}, which Algorithm 2 is proved "
            "to reach "
            f"in {found['steps']:.1e} steps."
        )
    return as_text(blocks)
