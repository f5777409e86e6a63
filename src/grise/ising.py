"""The paper's authors' Ising estimators, as GraphicalModelLearning.jl defines them."""

from typing import Any

import numpy as np

from grise.data.samples import check_weighting, complete, sample_size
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

    Parameters
    ----------
    data : Samples, DataFrame, array_like or path
        The samples, one to a row. A path is read by `grise.read_samples` with its defaults.
        Each variable has at most two letters: the first is the spin -1, and the second is +1.
    loss : {"RISE", "logRISE", "RPLE"}, default "RISE"
        The screening objective S_n (Eq. 12), log S_n, or the negative log-pseudo-likelihood.
    c : float, optional
        The penalty's constant, or 0 for no penalty. By default, 0.4 for RISE, 0.8 for logRISE and
        0.2 for RPLE.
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
    samples = complete(as_samples(data))
    family, p, n = monomials(samples.variables), len(samples.variables), sample_size(samples)
    check_weighting(samples)
    solve_all = Verbs("fast" if backend is None else backend).solve_all
    if c == 0:
        fits = solve_all(samples, family, _NO_LIMIT + p, tol=tol, loss=name)
        if unbounded := [node for node, fit in fits.items() if fit.binds]:
            raise InputError(f"with c=0, the loss has no minimum at {listing(unbounded)}")
    elif n < 1 + 1e-9:
        raise InputError(f"the penalty depends on n, so weights must be counts; these sum to {n:g}")
    else:
        penalty = authors_penalty(positive("c", default if c is None else c), p, n)
        fits = solve_all(samples, family, tol=tol, loss=name, penalty=penalty)
    # A node's parameters are its field, then its couplings in column order.
    vectors = [fit.theta.vector for fit in fits.values()]
    matrix = np.array([np.insert(v[1:], u, v[0]) for u, v in enumerate(vectors)])
    return (matrix + matrix.T) / 2 if symmetrize else matrix
