"""The paper's authors' Ising estimators, as GraphicalModelLearning.jl defines them."""

from typing import Any

import numpy as np

from grise.data.responses import check_updates, rows_at
from grise.data.samples import Samples, check_weighting, complete, sample_size
from grise.data.transitions import Transitions, check_undirected
from grise.learning import as_samples
from grise.model.basis.families import monomials
from grise.problem.options import authors_penalty
from grise.utils.arrays import Floats
from grise.utils.errors import InputError, listing, one_of, positive
from grise.verbs import Verbs

_LOSSES = {  # estimator: (its loss, its default c)
    "RISE": ("screening", 0.4),
    "logRISE": ("log-screening", 0.8),
    "RPLE": ("pseudo-likelihood", 0.2),
}
_ON_A_TRAJECTORY, _ON_RESTARTS = 0.45, 0.7  # the authors' c for D-RISE
_NO_LIMIT = 50  # a radius that no finite estimate reaches, with 1 more for each variable


def rise(
    data: Any,
    loss: str = "RISE",
    c: float | None = None,
    symmetrize: bool = True,
    backend: str | None = None,
    *,
    tol: float | None = None,
) -> Floats:
    """Estimate the couplings and fields of an Ising model by RISE, logRISE or RPLE.

    With p variables and n samples, each node minimises its loss plus c sqrt(ln(p² / 0.05) / n)
    times the ℓ1 norm of its couplings. The fields are not penalised, and no threshold is applied.

    On `Transitions` it is D-RISE (Dutt, Lokhov, Vuffray and Misra, 2021), and each node's n is the
    number of its own updates.

    Parameters
    ----------
    data : Samples, DataFrame, array_like or path
        The samples, one to a row. A path is read by `grise.read_samples` with its defaults.
        Each variable has at most two letters: the first is the spin -1, and the second is +1.
    loss : {"RISE", "logRISE", "RPLE"}, default "RISE"
        The screening objective S_n (Eq. 12), log S_n, or the negative log-pseudo-likelihood.
    c : float, optional
        The penalty's constant, or 0 for no penalty. By default, 0.4 for RISE, 0.8 for logRISE and
        0.2 for RPLE. For D-RISE it is 0.45 on a trajectory, and 0.7 on steps that restart.
    symmetrize : bool, default True
        Whether to average the matrix with its transpose. If not, row u is node u's estimate.
    backend : {"fast", "reference"}, optional
        Solve with `grise.fast` (the default) or with `grise.reference`.
    tol : float, optional
        The gap to reach at each node. By default 0.005 / n for n samples, within 1e-12 to 1e-6.

    Returns
    -------
    ndarray, shape (p, p)
        The couplings, with the fields on the diagonal, in the order of the data's columns.

    Raises
    ------
    InputError
        If a variable has more than two letters, the weights are not counts (they sum to 1 or
        less), or a node's problem has no minimum.

    Warns
    -----
    DataWarning
        If incomplete rows are dropped.
    ConvergenceWarning
        If a node's gap is above `tol`.

    Examples
    --------
    The exact coupling is log(4) / 2 = 0.69. The penalty shrinks it, and a larger `c` more so.

    >>> import grise
    >>> rows = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    >>> data = grise.Samples(rows, weights=[400, 100, 100, 400], names=["a", "b"])
    >>> float(grise.rise(data)[0, 1].round(2))
    0.66
    >>> float(grise.rise(data, c=2)[0, 1].round(2))
    0.53
    """
    name, default = _LOSSES[one_of("loss", loss, _LOSSES)]
    given = as_samples(data)
    check_undirected(given)
    if isinstance(given, Transitions) and loss == "RISE":
        follows = (given.before.codes[1:] == given.codes[:-1]).all(axis=1)
        default = _ON_A_TRAJECTORY if 2 * follows.sum() > len(follows) else _ON_RESTARTS
    samples = complete(given)
    check_weighting(samples)
    check_updates(samples)
    family, p = monomials(samples.variables), len(samples.variables)
    verbs = Verbs("fast" if backend is None else backend)

    def penalty(rows: Samples) -> float:
        n = sample_size(rows)
        if n < 1 + 1e-9 and rows is samples:
            raise InputError(
                f"the penalty depends on n, so weights must be counts; these sum to {n:g}"
            )
        return authors_penalty(positive("c", default if c is None else c), p, n)

    if c == 0:
        fits = verbs.solve_all(samples, family, _NO_LIMIT + p, tol=tol, loss=name)
        if unbounded := [node for node, fit in fits.items() if fit.binds]:
            raise InputError(f"with c=0, the loss has no minimum at {listing(unbounded)}")
    elif samples.design.updated is None:
        fits = verbs.solve_all(samples, family, tol=tol, loss=name, penalty=penalty(samples))
    else:
        each = ((node, rows_at(samples, u)) for u, node in enumerate(family.variables))
        fits = {
            node: verbs.solve(rows, family, node, tol=tol, loss=name, penalty=penalty(rows))
            for node, rows in each
        }
    # A node's parameters are its field, then its couplings in column order.
    vectors = [fit.theta.vector for fit in fits.values()]
    matrix = np.array([np.insert(v[1:], u, v[0]) for u, v in enumerate(vectors)])
    return (matrix + matrix.T) / 2 if symmetrize else matrix
