"""The main job: from a table to a model."""

import os
from importlib import import_module
from types import ModuleType
from typing import Any

from grise.core.constraints import Constraints
from grise.core.errors import InputError, listing, one_of
from grise.core.families import Family, indicators, monomials
from grise.core.files.tables import read_samples
from grise.core.problem import TOL
from grise.core.results import Fit
from grise.core.samples import Samples

BASES = {"monomial": monomials, "indicator": indicators}
WINGS = ("fast", "reference")


def learn(
    data: Any,
    order: int = 2,
    family: Family | str | None = None,
    wing: str = "fast",
    *,
    radius: float | None = None,
    min_strength: float | None = None,
    constraints: Constraints | None = None,
    tol: float = TOL,
    loss: str = "screening",
    penalty: float = 0.0,
    penalty_norm: str = "l1",
    method: str = "auto",
    n_jobs: int | None = None,
) -> Fit:
    """Learn a model's structure and parameters with SUPRISE.

    `data` is Samples, a DataFrame, an array or the path of a file. `family` is a Family, or
    "monomial" or "indicator" with scopes of up to `order` variables. By default it is monomials
    if no variable has more than two letters, and indicators otherwise.

    `radius` is at least the ℓ1 norm of the parameters around any one variable, and `min_strength`
    is at most the ℓ2 norm of the weakest clique's. Both are in the units of the family.
    The other arguments are those of `grise.fast.solve_all`.

    >>> import grise
    >>> truth = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.5})
    >>> learn(truth.sample(2000, rng=0), radius=2.0, min_strength=0.4).structure
    [('a', 'b'), ('b', 'c')]
    """
    check_priors(radius, min_strength, penalty)
    options: dict[str, Any] = {"loss": loss, "penalty": penalty, "penalty_norm": penalty_norm}
    if wing == "fast":
        options |= {"method": method, "n_jobs": n_jobs}
    elif method != "auto" or n_jobs not in (None, 1):
        raise InputError("method and n_jobs (--method, --jobs) belong to the fast wing")
    suprise, samples = choose_wing(wing).suprise, as_samples(data)
    chosen = choose_family(samples, family, order)
    fit: Fit = suprise(samples, chosen, radius, min_strength, constraints, tol, **options)
    return fit


def as_samples(data: Any) -> Samples:
    """Samples from Samples, a DataFrame, an array or the path of a file."""
    if isinstance(data, str | os.PathLike):
        return read_samples(data)
    return data if isinstance(data, Samples) else Samples(data)


def choose_wing(wing: str) -> ModuleType:
    """`grise.fast` or `grise.reference`."""
    return import_module(f"grise.{one_of('wing', wing, WINGS)}")


def check_priors(radius: float | None, min_strength: float | None, penalty: float) -> None:
    """Explain SUPRISE's priors, if either is missing. A penalty may stand in for the radius."""
    given = {"radius": radius is not None or penalty, "min_strength": min_strength is not None}
    if not (missing := [name for name, present in given.items() if not present]):
        return
    raise InputError(
        f"missing {' and '.join(missing)}: SUPRISE needs two priors. The radius (--radius) is an "
        "upper bound on the sum of |theta| over the terms around any one variable; too large is "
        "safer than too small, and the report says when it binds. min_strength (--min-strength) "
        "is the strength of the weakest clique that you want found; cliques estimated below half "
        "of it are removed. For two-letter data, try --radius 5 --min-strength 0.4."
    )


def choose_family(samples: Samples, family: Family | str | None, order: int) -> Family:
    """The family that `learn` means by its `family` and `order`."""
    if isinstance(family, Family):
        return family
    if family is None or family == "auto":
        family = "monomial" if samples.variables.sizes.max() <= 2 else "indicator"
    if not isinstance(family, str) or family not in BASES:
        raise InputError(f"family must be a Family or one of {listing(BASES)}, not {family!r}")
    return BASES[family](samples.variables, order)
