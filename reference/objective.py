"""The generalised interaction screening objective, GISO (Section 3.1)."""

import numpy as np

from grise.reference.centring import Array


def giso(theta: Array, g: Array, weights: Array | None = None) -> float:
    """The objective S_n(θ) = (1/n) Σ_t exp(-Σ_k θ_k g_uk(σ(t))) of Eq. 12.

    Parameters
    ----------
    theta : ndarray, shape (K_u,)
        One parameter for each factor that involves u.
    g : ndarray, shape (n, K_u)
        The centred basis functions on the samples, from `design_matrix`.
    weights : ndarray, shape (n,), optional
        How many times each sample was seen. By default, once.

    Returns
    -------
    float
        S_n(θ).

    Examples
    --------
    One spin that is up in three samples of four has its minimum, √3 / 2, at θ = log(3) / 2.

    >>> import numpy as np
    >>> from grise.reference import giso
    >>> g = np.array([[1.0], [1.0], [1.0], [-1.0]])
    >>> round(giso(np.log([3]) / 2, g), 4)
    0.866
    """
    return float(np.average(np.exp(-g @ theta), weights=weights))  # Eq. 12


def giso_gradient(theta: Array, g: Array, weights: Array | None = None) -> Array:
    """The gradient of Eq. 12. At the true θ its expectation is zero (Lemma 2).

    Parameters
    ----------
    theta : ndarray, shape (K_u,)
        One parameter for each factor that involves u.
    g : ndarray, shape (n, K_u)
        The centred basis functions on the samples, from `design_matrix`.
    weights : ndarray, shape (n,), optional
        How many times each sample was seen. By default, once.

    Returns
    -------
    ndarray, shape (K_u,)
        ∂S_n/∂θ_k = -(1/n) Σ_t g_uk(σ(t)) exp(-Σ_l θ_l g_ul(σ(t))).

    Examples
    --------
    >>> import numpy as np
    >>> from grise.reference import giso_gradient
    >>> giso_gradient(np.zeros(1), np.array([[1.0], [-1.0]]), weights=np.array([3, 1]))
    array([-0.5])
    """
    w = np.ones(len(g)) if weights is None else np.asarray(weights)
    return np.asarray(-(w * np.exp(-g @ theta)) @ g / w.sum())
