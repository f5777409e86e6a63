"""The main job: from a table to a model."""

import os
from typing import Any

from grise import fast
from grise.core.constraints import Constraints
from grise.core.errors import InputError, listing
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
    method: str = "auto",
) -> Fit:
    """Learn a model's structure and parameters with SUPRISE.

    `data` is Samples, a DataFrame, an array or the path of a file. `family` is a Family, or
    "monomial" or "indicator" with scopes of up to `order` variables. By default it is monomials
    if no variable has more than two letters, and indicators otherwise.

    `radius` is at least the ℓ1 norm of the parameters around any one variable, and `min_strength`
    is at most the ℓ2 norm of the weakest clique's. Both are in the units of the family.

    >>> import grise
    >>> truth = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.5})
    >>> learn(truth.sample(2000, rng=0), radius=2.0, min_strength=0.4).structure
    [('a', 'b'), ('b', 'c')]
    """
    radius, min_strength = priors(radius, min_strength)
    if wing not in WINGS:
        raise InputError(f"unknown wing {wing!r}; choose from {listing(WINGS)}")
    if wing == "reference" and method != "auto":
        raise InputError(f"method {method!r} belongs to the fast wing; the reference has no choice")
    if isinstance(data, str | os.PathLike):
        data = read_samples(data)
    samples = data if isinstance(data, Samples) else Samples(data)
    chosen = choose_family(samples, family, order)
    if wing == "fast":
        return fast.suprise(samples, chosen, radius, min_strength, constraints, tol, method=method)
    from grise import reference

    return reference.suprise(samples, chosen, radius, min_strength, constraints, tol)


def priors(radius: float | None, min_strength: float | None) -> tuple[float, float]:
    """Both of SUPRISE's priors, or an error that explains them."""
    if radius is not None and min_strength is not None:
        return radius, min_strength
    missing = [n for n, v in (("radius", radius), ("min_strength", min_strength)) if v is None]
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
