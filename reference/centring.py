"""The locally centred basis functions, evaluated on the samples (Section 2.1).

Throughout the plain reference, a family is two lists. Factor k is a function of the variables
``scopes[k]``, and ``f[k]`` is its table, with one axis for each of them. Variables are the columns
0, 1, ... of ``sigma``, whose rows are the samples, and letters are 0, 1, ... The paper's
guarantees assume that the centred functions lie in [-1, 1] (Eq. 4).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Scope = tuple[int, ...]


def centre(f: Array, axis: int) -> Array:
    """Centre a basis function on one of its variables (Eqs. 2 and 3).

    Parameters
    ----------
    f : ndarray
        The table of f_k, with one axis for each variable of its scope.
    axis : int
        The axis of the variable u.

    Returns
    -------
    ndarray
        The table of g_uk = f_k - φ_uk, where φ_uk is the mean of f_k over the letters of u.

    Examples
    --------
    >>> import numpy as np
    >>> from grise.reference import centre
    >>> centre(np.array([[1.0, 0.0], [0.0, 0.0]]), axis=1)
    array([[ 0.5, -0.5],
           [ 0. ,  0. ]])
    """
    phi: Array = np.mean(f, axis=axis, keepdims=True)  # Eq. 2
    return f - phi  # Eq. 3


def design_matrix(sigma: Array, scopes: Sequence[Scope], f: Sequence[Array], u: int) -> Array:
    """Evaluate the centred basis functions of one variable on the samples.

    Parameters
    ----------
    sigma : ndarray of int, shape (n, p)
        The samples σ(1), ..., σ(n), with letters 0, 1, ...
    scopes : list of tuple of int
        The variables ∂k of each factor k.
    f : list of ndarray
        The table of each factor, with axes in the order of its scope.
    u : int
        The variable to centre on.

    Returns
    -------
    ndarray, shape (n, K_u)
        ``g[t, k]`` is g_uk(σ(t)). The columns are the factors that involve u, in the order given.

    Raises
    ------
    ValueError
        If no factor involves u, or a letter is not an index of its table. numpy would read the
        spin -1 as the last letter.

    Examples
    --------
    >>> import numpy as np
    >>> from grise.reference import design_matrix
    >>> spin = np.array([-1.0, 1.0])
    >>> scopes, f = [(0,), (1,), (0, 1)], [spin, spin, np.outer(spin, spin)]
    >>> design_matrix(np.array([[0, 0], [1, 0]]), scopes, f, u=0)
    array([[-1.,  1.],
           [ 1., -1.]])
    """
    sigma = np.asarray(sigma)
    K_u = [k for k, scope in enumerate(scopes) if u in scope]
    if not K_u:
        raise ValueError(f"no scope has the variable {u!r}")
    g = np.empty((len(sigma), len(K_u)))
    for column, k in enumerate(K_u):
        g_uk = centre(f[k], axis=scopes[k].index(u))
        letters = sigma[:, scopes[k]]
        if np.any((letters < 0) | (letters >= g_uk.shape) | (letters % 1 != 0)):
            raise ValueError("letters must be 0, 1, ..., q - 1: for spins, pass (sigma + 1) // 2")
        g[:, column] = g_uk[tuple(letters.T.astype(int))]
    return g
