"""The main job: from a table to a model."""

import math
import os
from collections.abc import Callable, Mapping
from importlib import import_module
from itertools import combinations
from types import ModuleType
from typing import Any

from grise.core.basis.families import Family, check_size, indicators, monomials
from grise.core.basis.scopes import find
from grise.core.data.samples import Samples, aligned, complete, with_absent_letter
from grise.core.data.variables import Columns
from grise.core.problem.options import MAX_DOUBT, TOL
from grise.core.problem.sets import Constraints, as_scopes, checked
from grise.core.results.fit import Fit
from grise.core.utils.errors import InputError, fraction, listing, one_of, positive, worker_count
from grise.io.choices import tidied
from grise.io.tables import read_samples

BASES = {"monomial": monomials, "indicator": indicators}
MISSING_CELLS = ("available", "drop", "letter")
BACKENDS = ("fast", "reference")


class _Default(str):
    """A default that can be told from the same word given by the caller."""


UNSET = _Default("fast")


def learn(
    data: Any,
    order: int = 2,
    family: Family | str | None = None,
    wing: str = UNSET,
    *,
    backend: str | None = None,
    max_doubt: float | None = None,
    structure: Any = None,
    missing: str = "available",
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
    """Learn a model's structure and parameters.

    `data` is Samples, a DataFrame, an array or the path of a file. `family` is a Family, or
    "monomial" or "indicator" with scopes of up to `order` variables. By default it is monomials
    if no variable has more than two letters, and indicators otherwise.

    With no priors, the data select the cliques: each is kept if the estimated chance that it is
    false is at most `max_doubt` (0.5), and its gain pays for its parameters by Akaike's rule. Or
    give the `structure`: cliques, a networkx graph, or a model that has it.

    With both priors, it is the paper's SUPRISE. `radius` is at least the ℓ1 norm of the parameters
    around any one variable, and `min_strength` is at most the ℓ2 norm of the weakest clique's, in
    the units of the family. `backend` and those from `loss` on are SUPRISE's.

    `missing` is "available" (each fit uses the rows that have what it needs; SUPRISE needs whole
    rows), "drop" (only whole rows) or "letter" (a missing cell is one more letter).

    >>> import grise
    >>> truth = grise.Model.from_terms({("a", "b"): 0.5, ("b", "c"): -0.5})
    >>> learn(truth.sample(2000, rng=0)).structure
    [('a', 'b'), ('b', 'c')]
    """
    options: dict[str, Any] = {"loss": loss, "penalty": penalty, "penalty_norm": penalty_norm}
    backend, paper = backend_name(backend, wing), has_priors(radius, min_strength, penalty)
    if paper and (max_doubt is not None or structure is not None):
        given_too = "structure" if max_doubt is None else "max_doubt"
        raise InputError(f"{given_too} takes the place of radius and min_strength")
    if max_doubt is not None and structure is not None:
        raise InputError("a given structure is fitted as it is, so it takes no max_doubt")
    if not paper and (backend, loss, penalty_norm, method) != ("fast", "screening", "l1", "auto"):
        raise InputError(
            "backend, loss, penalty_norm and method are SUPRISE's, which needs radius and "
            "min_strength"
        )
    samples = as_samples(data)
    if one_of("missing", missing, MISSING_CELLS) == "letter":
        samples = with_absent_letter(samples)

    if paper:
        if backend == "fast":
            options |= {"method": method, "n_jobs": n_jobs}
        elif method != "auto" or n_jobs not in (None, 1):
            raise InputError("method and n_jobs (--method, --jobs) belong to the fast backend")
        suprise, chosen = load_backend(backend).suprise, choose_family(samples, family, order)
        fit: Fit = suprise(samples, chosen, radius, min_strength, constraints, tol, **options)
        return fit

    from grise.selection import Job  # it loads much of scipy

    worker_count(n_jobs)
    given: list[Columns] = []
    if structure is None:
        chosen = choose_family(samples, family, order)
        max_doubt = MAX_DOUBT if max_doubt is None else fraction("max_doubt", max_doubt)
    else:
        chosen, given = _given(samples, family, structure)
    job = Job(chosen, max_doubt, checked(constraints, chosen), positive("tol", tol), given)
    samples = aligned(samples, chosen.variables)
    return job.run(complete(samples) if missing == "drop" else samples, samples.weights.sum())


def _given(
    samples: Samples, family: Family | str | None, structure: Any
) -> tuple[Family, list[Columns]]:
    """A family that has some cliques, and those cliques with all their parts."""
    variables = family.variables if isinstance(family, Family) else samples.variables
    cliques = list(map(variables.columns, as_scopes(_cliques(structure))))
    for clique in cliques:
        check_size(math.prod(size + 1 for size in variables.shape(clique)), len(clique))
    parts = {
        part
        for c in cliques
        for size in range(len(c))
        for part in combinations(sorted(c), size + 1)
    }
    if not isinstance(family, Family):
        family = _basis(samples, family)(
            variables, scopes=[*variables, *map(variables.scope, parts)]
        )
    if absent := [clique for clique in cliques if find(family.members, clique) is None]:
        raise InputError(f"the structure has {variables.scope(absent[0])}, and the family does not")
    return family, [part for part in parts if find(family.members, part) is not None]


def _cliques(structure: Any) -> Any:
    if isinstance(structure, Mapping):
        raise InputError(
            "structure must be a list of cliques, or a graph: try networkx.Graph(structure)"
        )
    return getattr(structure, "structure", getattr(structure, "edges", structure))


def as_samples(data: Any) -> Samples:
    """Samples from Samples, a DataFrame, an array or the path of a file."""
    if isinstance(data, str | os.PathLike):
        return read_samples(data)
    if hasattr(data, "columns"):
        return Samples(tidied(data))
    return data if isinstance(data, Samples) else Samples(data)


def backend_name(backend: str | None, wing: str) -> str:
    """The backend that was asked for, under its name or under the older one."""
    if backend is not None and wing is not UNSET and wing != backend:
        raise InputError(f"backend is {backend!r} but its older name, wing, is {wing!r}: give one")
    return str(one_of("backend", wing if backend is None else backend, BACKENDS))


def load_backend(name: str) -> ModuleType:
    """`grise.fast` or `grise.reference`."""
    return import_module(f"grise.{name}")


def has_priors(radius: float | None, min_strength: float | None, penalty: float) -> bool:
    """Whether both priors are given, and not neither. A penalty may stand in for the radius."""
    given = {
        "radius": radius is not None or bool(penalty),
        "min_strength": min_strength is not None,
    }
    if len(set(given.values())) == 1:
        return given["radius"]
    raise InputError(
        f"missing {min(given, key=given.__getitem__)}: SUPRISE needs two priors. Give neither, and "
        "the data select the cliques. The radius (--radius) is an upper bound on the sum of "
        "|theta| over the terms around any one variable; too large is safer than too small, and "
        "the report says when it binds. min_strength (--min-strength) is the strength of the "
        "weakest clique that you want found; cliques estimated below half of it are removed."
    )


def choose_family(samples: Samples, family: Family | str | None, order: int) -> Family:
    """The family that `learn` means by its `family` and `order`."""
    return (
        family if isinstance(family, Family) else _basis(samples, family)(samples.variables, order)
    )


def _basis(samples: Samples, name: object) -> Callable[..., Family]:
    if name is None or name == "auto":
        name = "monomial" if samples.variables.sizes.max() <= 2 else "indicator"
    if not isinstance(name, str) or name not in BASES:
        raise InputError(f"family must be a Family or one of {listing(BASES)}, not {name!r}")
    return BASES[name]
