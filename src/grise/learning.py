"""`learn`, the main entry point: from a table of samples to a fitted model."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from itertools import combinations
from types import ModuleType
from typing import Any

import numpy as np

from grise.data.containers import is_frame
from grise.data.samples import (
    Samples,
    aligned,
    complete,
    from_codes,
    warn_of_weights,
    with_absent_letter,
)
from grise.data.serial import warn_of_dependence
from grise.data.variables import Columns, Variables, with_order
from grise.fit import Fit
from grise.io.options import Cuts, Options
from grise.io.reading import read
from grise.model.basis.families import BASES, Family, check_size
from grise.model.basis.scopes import find
from grise.problem.options import MAX_DOUBT, MAX_SOLVES, Penalty
from grise.problem.sets import Constraints, as_scopes, as_set, checked, everywhere
from grise.problem.tolerance import tolerance, warn_of_precision
from grise.utils.errors import (
    InputError,
    fraction,
    listing,
    one_of,
    whole,
    worker_count,
)

MISSING_CELLS = ("available", "drop", "letter")
GOALS = ("structure", "prediction")
BACKENDS = ("fast", "reference")
_WIDE = 2000  # columns, from which reading them all takes noticeably long


def learn(
    data: Any,
    order: int = 2,
    family: Family | str | None = None,
    backend: str | None = None,
    *,
    max_doubt: float | None = None,
    structure: Any = None,
    missing: str = "available",
    radius: float | None = None,
    min_strength: float | None = None,
    constraints: Constraints | None = None,
    tol: float | None = None,
    loss: str = "screening",
    penalty: Penalty = 0.0,
    penalty_norm: str = "l1",
    method: str = "auto",
    n_jobs: int | None = None,
    max_solves: int = MAX_SOLVES,
    time_limit: float | None = None,
    joint: bool = False,
    goal: str = "structure",
    ordered: Any = None,
    rng: int | np.random.Generator = 0,
    serial: bool = False,
) -> Fit:
    """Learn a model's structure and parameters from samples.

    The arguments choose one of four modes.

    - **Selection**, the default, needs no priors and is not from the paper. A clique is kept if its
      doubt is at most `max_doubt`, and its gain in log-likelihood exceeds its number of parameters
      (Akaike's rule). The parameters then maximise the pseudo-likelihood, with a light ridge.
    - With a **given structure**, the same final fit is made on the cliques of `structure`.
    - With both priors, `radius` and `min_strength`, it is the paper's **SUPRISE** (Algorithm 1).
    - With `goal="prediction"`, it is a **dense fit**: every pair is kept, and shrunk by a penalty
      that is chosen on held-out rows. At a higher order, it adds the larger cliques that help.

    Parameters
    ----------
    data : Samples, DataFrame, array_like or path
        The samples, one to a row. A path or a frame is read by `grise.read_samples` with its
        defaults, which leaves out ids and cuts continuous columns into bins.
    order : int, default 2
        The most variables in one clique. It is not used if `family` is a `Family`, or if
        `structure` is given.
    family : Family or {"monomial", "indicator"}, optional
        The candidate basis functions. By default (None or "auto"), monomials if no variable has
        more than two letters, and indicators otherwise.
    backend : {"fast", "reference"}, optional
        SUPRISE only: solve with `grise.fast` (the default) or with `grise.reference`.
    max_doubt : float, optional
        Selection only: the largest doubt with which a clique is kept, strictly between 0 and 1.
        By default, 0.5. A clique's doubt is its local false discovery rate: the estimated
        probability that it is false. Lower values give sparser models.
    structure : list of tuple of str, networkx.Graph, Model or Fit, optional
        The cliques to fit, with no selection. Their subsets and all the fields are fitted too,
        where the family has them. A graph stands for its edges.
    missing : {"available", "drop", "letter"}, default "available"
        What to do with missing cells. "available" fits each variable on the rows in which it and
        its neighbours are observed; SUPRISE needs complete rows, and drops the others. "drop"
        uses only complete rows. "letter" treats a missing cell as one more letter.
    radius : float, optional
        SUPRISE's prior γ̂: an upper bound on the ℓ1 norm of the parameters around any one
        variable, in the units of the family. Too large is safer than too small.
    min_strength : float, optional
        SUPRISE's prior α: a lower bound on the ℓ2 norm of the weakest clique's parameters, in the
        units of the family. Maximal cliques estimated below half of it are removed.
    constraints : ConstraintSet or callable, optional
        The set Y_u that each node's parameters must lie in: a set from
        `grise.constraints`, or a function from `theta` to a list of cvxpy constraints.
    tol : float, optional
        The gap to reach: a proven bound on how far the loss is above its minimum. For SUPRISE it is
        the ε of Eq. 14, at each node. By default 0.005 / n for n samples, within 1e-12 to 1e-6.
    loss : {"screening", "log-screening", "pseudo-likelihood"}, default "screening"
        SUPRISE only: each node's loss. These are S_n (Eq. 12), log S_n, and the mean of
        -log P(the node's letter given the rest of its row).
    penalty : float, mapping or callable, default 0.0
        For SUPRISE, this multiple of a norm of the couplings is added to the loss. If it is
        positive, `radius` may be left out.
        With a radius, it may instead be a `{scope: weight}`, or a function from `theta` to a convex
        and nonnegative cvxpy expression. For prediction, it takes the place of the tuning: a
        ridge's precision for each entry of a table, or another fit's `penalty`.
    penalty_norm : {"l1", "group"}, default "l1"
        SUPRISE only: the penalised norm. "group" is the sum of the scopes' ℓ2 norms.
    method : {"auto", "entropic", "entropic-paper", "two-step"}, default "auto"
        SUPRISE on the fast backend only: the solver, as in `grise.fast.solve`.
    n_jobs : int, optional
        The number of workers; -1 is one for each core. By default one, unless joblib is configured
        otherwise.
    max_solves : int, default 10000
        For a set that is not convex: the most convex solves in one branch and bound.
    time_limit : float, optional
        The seconds after which branch and bound stops. At either limit it returns its best feasible
        point with the true gap, and warns.
    joint : bool, default False
        Estimate one θ for all the nodes in each round, as `solve_joint` does, in place of averaging
        theirs. The model then obeys the constraints. It happens anyway if they reach across nodes.
    goal : {"structure", "prediction"}, default "structure"
        Whether to find the true cliques, or the model that best predicts new rows.
    ordered : list of str or dict, optional
        The variables whose letters have an order, so that their edges can be trends: a list of
        names, or `{name: letters in rising order}`. By default, those of numbers, of ordered
        categoricals, or of a common answer scale such as "never" to "always".
    rng : int or numpy.random.Generator, default 0
        For prediction: the seed that chooses the held-out rows.
    serial : bool, default False
        Whether the rows are a time series or a Markov chain, in order. The tests and standard
        errors then allow for their autocorrelation, and the bootstrap resamples blocks of rows.

    Returns
    -------
    Fit
        The cliques (`structure`), the parameters (`theta`), the `model`, and diagnostics. Print it
        for a report.

    Raises
    ------
    InputError
        If the data or an argument cannot be used, only one prior is given, arguments of different
        modes are mixed, or the constraints are infeasible.
    SolverError
        If a solver produces no answer.

    Warns
    -----
    DataWarning
        If incomplete rows are dropped, or the order of the rows shows dependence. Outside SUPRISE,
        also if the meaning of the weights is a guess, a column is a function of others, or the data
        say too little about it.
    ConvergenceWarning
        If the gap is above `tol`.

    Examples
    --------
    The counts are exact for couplings of 0.69 between a and b, and -0.35 between a and c.

    >>> import grise
    >>> rows = [(a, b, c) for a in (-1, 1) for b in (-1, 1) for c in (-1, 1)]
    >>> counts = [400, 800, 100, 200, 200, 100, 800, 400]
    >>> data = grise.Samples(rows, counts, names=["a", "b", "c"])
    >>> fit = grise.learn(data)
    >>> fit.structure
    [('a', 'b'), ('a', 'c')]
    >>> round(fit.theta["a", "b"], 2), round(fit.theta["a", "c"], 2)
    (0.69, -0.35)

    SUPRISE with `min_strength=1` removes the maximal cliques that are weaker than 0.5.

    >>> grise.learn(data, radius=2, min_strength=1).structure
    [('a', 'b')]
    """
    options: dict[str, Any] = {"loss": loss, "penalty": penalty, "penalty_norm": penalty_norm}
    backend, dense = (
        one_of("backend", backend or "fast", BACKENDS),
        one_of("goal", goal, GOALS) == "prediction",
    )
    others: dict[str, Any] = {
        "radius": radius,
        "min_strength": min_strength,
        "max_doubt": max_doubt,
    }
    others |= {"structure": structure, "constraints": constraints}
    if dense and (named := [name for name, value in others.items() if value is not None]):
        raise InputError(f"the goal 'prediction' keeps every pair, so it takes no {named[0]}")
    if not dense and hasattr(penalty, "knee"):
        raise InputError("this is the penalty of a dense fit: pass goal='prediction'")
    paper = not dense and has_priors(radius, min_strength, penalty)
    if paper and (max_doubt is not None or structure is not None):
        given_too = "structure" if max_doubt is None else "max_doubt"
        raise InputError(f"{given_too} takes the place of radius and min_strength")
    if max_doubt is not None and structure is not None:
        raise InputError("a given structure is fitted as it is, so it takes no max_doubt")
    if not paper and (backend, loss, penalty_norm, method) != ("fast", "screening", "l1", "auto"):
        raise InputError(
            "backend, loss, penalty_norm and method are SUPRISE's"
            + (", and not for prediction" if dense else ", which needs radius and min_strength")
        )
    samples = as_samples(data, 1 if isinstance(family, Family) or structure is not None else order)
    variables, design = samples.variables, samples.design._replace(serial=bool(serial))
    if isinstance(family, Family):
        family = _in_order(family, variables, ordered)
    else:
        variables = with_order(variables, ordered)
    samples = from_codes(variables, samples.codes, samples.weights, design)
    if not serial and (not dense or (isinstance(penalty, int | float) and not penalty)):
        warn_of_dependence(samples)
    if one_of("missing", missing, MISSING_CELLS) == "letter":
        samples = with_absent_letter(samples)

    if paper:
        if backend == "fast":
            options |= {"method": method}
        elif method != "auto":
            raise InputError("method (--method) belongs to the fast backend")
        options |= {"n_jobs": n_jobs}
        options |= {"max_solves": max_solves, "time_limit": time_limit, "joint": joint}
        suprise, chosen = load_backend(backend).suprise, choose_family(samples, family, order)
        fit: Fit = suprise(samples, chosen, radius, min_strength, constraints, tol, **options)
        from grise.learners.selection.diagnostics import warn_of_copies

        warn_of_copies(fit._data, fit.theta.family.columns)
        return fit

    from grise.learners import dense as prediction
    from grise.learners import selection

    worker_count(n_jobs)
    job: prediction.DenseJob | selection.Job
    given: list[Columns] = []
    if structure is None:
        chosen = choose_family(samples, family, order)
        max_doubt = MAX_DOUBT if max_doubt is None else fraction("max_doubt", max_doubt)
    else:
        chosen, given = _given(samples, family, structure, constraints)
    samples = aligned(samples, chosen.variables)
    tol, wanted = tolerance(tol, samples)
    if dense:
        job = prediction.DenseJob.of(chosen, penalty, tol, rng, n_jobs)
    else:
        rules = checked(constraints, chosen)
        job = selection.Job(chosen, max_doubt, rules, tol, given, joint, n_jobs)
    warn_of_weights(samples)
    fit = job.run(complete(samples) if missing == "drop" else samples, samples.weights.sum())
    warn_of_precision(fit.gap, tol, wanted)
    return fit


def _in_order(family: Family, data: Variables, ordered: Any) -> Family:
    """The family, with the orders of letters that the data or the argument `ordered` state."""
    stated = {n: o for n, o in data.stated.items() if {*family.variables.get(n, ())} == {*data[n]}}
    variables = with_order(Variables(family.variables, stated), ordered)
    if variables.stated != family.variables.stated:
        family = family.detached()
        family.variables = variables
    return family


def _given(
    samples: Samples, family: Family | str | None, structure: Any, constraints: Constraints | None
) -> tuple[Family, list[Columns]]:
    """The family for a given structure, and the cliques and their subsets that it contains."""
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
        basis, scopes = _basis(samples, family), [*variables, *map(variables.scope, parts)]
        family = basis(variables, scopes=scopes)
        if constraints is not None:  # a scope that they name joins the family, and stays zero
            from grise.constraints.conic.translation import scopes_lacking

            family = basis(variables, scopes=[*scopes, *(rules := as_set(constraints)).named])
            lacking = scopes_lacking(family, everywhere(rules, family))
            family = basis(variables, scopes=[*family.scopes, *lacking])
    if absent := [clique for clique in cliques if find(family.members, clique) is None]:
        raise InputError(f"the structure has {variables.scope(absent[0])}, and the family does not")
    return family, [part for part in parts if find(family.members, part) is not None]


def _cliques(structure: Any) -> Any:
    """The cliques of a model or fit, the edges of a graph, or a list of cliques as it is."""
    if isinstance(structure, Mapping):
        raise InputError(
            "structure must be a list of cliques, or a graph: try networkx.Graph(structure)"
        )
    return getattr(structure, "structure", getattr(structure, "edges", structure))


def as_samples(data: Any, order: int = 1, cuts: Cuts | None = None) -> Samples:
    """Samples from Samples, a frame, an array or a path. Too many columns for `order` raise."""
    check = partial(check_width, order)
    if isinstance(data, str | os.PathLike) or is_frame(data):
        return read(data, Options(cuts=cuts or {}, check_width=check))
    for width in getattr(data, "shape", ())[1:2]:
        check(width)
    return data if isinstance(data, Samples) else Samples(data)


def check_width(order: int, columns: int) -> None:
    """Refuse a table so wide that no family of an order fits in memory, before it is converted."""
    if columns > _WIDE:
        order = min(whole("order", order), columns)
        check_size(math.comb(columns, min(order, 4)), order)


def load_backend(name: str | None) -> ModuleType:
    """`grise.fast` or `grise.reference`."""
    return import_module("grise." + one_of("backend", name or "fast", BACKENDS))


def has_priors(radius: float | None, min_strength: float | None, penalty: Penalty) -> bool:
    """True for both priors, False for neither; one alone raises. A penalty counts as a radius."""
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
    """The function that builds the named basis, or the default basis for these samples."""
    if name is None or name == "auto":
        name = "monomial" if samples.variables.sizes.max() <= 2 else "indicator"
    if not isinstance(name, str) or name not in BASES:
        raise InputError(f"family must be a Family or one of {listing(BASES)}, not {name!r}")
    return BASES[name]
