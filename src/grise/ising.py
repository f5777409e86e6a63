"""The authors' estimators for Ising models, as their Julia package defines them."""

from typing import Any

import numpy as np

from grise.core.basis.families import monomials
from grise.core.data.samples import complete
from grise.core.problem.options import authors_penalty
from grise.core.utils.arrays import Floats
from grise.core.utils.errors import InputError, one_of, positive
from grise.learning import UNSET, as_samples, backend_name, load_backend

_LOSSES = {  # each with its default c
    "RISE": ("screening", 0.4),
    "logRISE": ("log-screening", 0.8),
    "RPLE": ("pseudo-likelihood", 0.2),
}


def rise(
    data: Any,
    loss: str = "RISE",
    c: float | None = None,
    symmetrize: bool = True,
    wing: str = UNSET,
    *,
    backend: str | None = None,
) -> Floats:
    """The p x p matrix of couplings, with the fields on its diagonal.

    Each node minimises the loss ("RISE", "logRISE" or "RPLE") plus c sqrt(ln(p² / 0.05) / n) times
    the ℓ1 norm of its couplings, where c is 0.4, 0.8 or 0.2 unless given. Row u is node u's
    estimate; `symmetrize` averages the matrix with its transpose.

    >>> import grise
    >>> data = grise.Samples([[-1, -1], [-1, 1], [1, -1], [1, 1]], weights=[4e5, 1e5, 1e5, 4e5])
    >>> print(rise(data)[0, 1].round(2))  # log(4) / 2
    0.69
    """
    name, default = _LOSSES[one_of("loss", loss, _LOSSES)]
    samples = complete(as_samples(data))
    family, p, n = monomials(samples.variables), len(samples.variables), samples.weights.sum()
    if n < 1 + 1e-9:
        raise InputError(f"the penalty depends on n, so weights must be counts; these sum to {n:g}")
    penalty = authors_penalty(positive("c", default if c is None else c), p, n)
    solve_all = load_backend(backend_name(backend, wing)).solve_all
    fits = solve_all(samples, family, loss=name, penalty=penalty)
    # A node's parameters are its field, then its couplings in column order.
    vectors = [fit.theta.vector for fit in fits.values()]
    matrix = np.array([np.insert(v[1:], u, v[0]) for u, v in enumerate(vectors)])
    return (matrix + matrix.T) / 2 if symmetrize else matrix
