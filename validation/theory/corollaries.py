"""Theorem 2 for the monomial and indicator bases: Corollaries 1 to 4, and Table 1.

The sample sizes are sufficient conditions, and far from necessary.
"""

import math

import numpy as np

from grise.validation.theory.guarantees import (
    Guarantee,
    checked_constants,
    required_tol,
    sample_scale,
)


@checked_constants
def corollary1(
    *, radius: float, gamma: float, min_strength: float, p: int, order: int = 2, delta: float = 0.05
) -> Guarantee:
    """The samples with which SUPRISE recovers the structure of a model of spins (Corollary 1).

    In the monomial basis, the structure is found with probability at least 1 − δ from

        n = 2^12 4^L γ̂² (1 + γ̂)² exp(4γL) log(4 L p^(2L − 1) / δ) / α⁴

    samples. The gap ε is that of `theorem2`, with ρ_NPC = 1 and q = 2.

    Parameters
    ----------
    radius : float
        The radius γ̂ of the ℓ1 ball, which must contain each node's true parameters.
    gamma : float
        The interaction strength γ, as `interaction_strength` gives it. It may be zero.
    min_strength : float
        A lower bound α on the ℓ2 norm of each true maximal clique's parameters.
    p : int
        The number of variables.
    order : int, default 2
        The interaction order L: the most variables in one factor.
    delta : float, default 0.05
        The probability of failure δ that is allowed, strictly between 0 and 1.

    Returns
    -------
    Guarantee
        The named tuple `(n, tol, error)`: the number of samples, ε, and α/2.

    Raises
    ------
    InputError
        If an argument is not a finite number in its range.

    Examples
    --------
    >>> import grise
    >>> bound = grise.theory.corollary1(radius=1, gamma=0.5, min_strength=0.5, p=10)
    >>> f"{bound.n:.1e}"
    '2.7e+09'
    """
    n = 2**12 * 4**order * sample_scale(radius, min_strength) * np.exp(4 * gamma * order)
    n *= math.log(4 * order * p ** (2 * order - 1) / delta)
    return Guarantee(
        float(n), required_tol(radius, gamma, min_strength, 1, 2, order), min_strength / 2
    )


@checked_constants
def corollary2(
    *, radius: float, gamma: float, min_strength: float, p: int, colours: int, delta: float = 0.05
) -> Guarantee:
    """The samples that bound the ℓ2 error of each node's Ising couplings (Corollary 2).

    With probability at least 1 − δ, each node's couplings are within α/2 of the truth, given

        n = 2^16 γ̂² (1 + γ̂)² χ² exp(8γ) log(8 p³ / δ) / α⁴

    samples. The gap ε is that of `theorem2`, with 1/χ in place of ρ_NPC, and q = L = 2.

    The bound holds for each node, and not for the sum over all pairs that the paper states. It is
    for the estimates before SUPRISE's threshold, `fit.rounds[0].theta`.

    Parameters
    ----------
    radius : float
        The radius γ̂ of the ℓ1 ball, which must contain each node's true parameters.
    gamma : float
        The interaction strength γ, as `interaction_strength` gives it. It may be zero.
    min_strength : float
        The accuracy α that is asked for. The error is at most α/2.
    p : int
        The number of variables.
    colours : int
        The chromatic number χ of the model, as `chromatic_number` gives it.
    delta : float, default 0.05
        The probability of failure δ that is allowed, strictly between 0 and 1.

    Returns
    -------
    Guarantee
        The named tuple `(n, tol, error)`: the number of samples, ε, and α/2.

    Raises
    ------
    InputError
        If an argument is not a finite number in its range.

    Examples
    --------
    >>> import grise
    >>> bound = grise.theory.corollary2(radius=1, gamma=0.5, min_strength=0.5, p=10, colours=2)
    >>> f"{bound.n:.1e}", bound.error
    ('1.1e+10', 0.25)
    """
    n = (
        2**16
        * sample_scale(radius, min_strength)
        * colours**2
        * np.exp(8 * gamma)
        * math.log(8 * p**3 / delta)
    )
    return Guarantee(
        float(n), required_tol(radius, gamma, min_strength, 1 / colours, 2, 2), min_strength / 2
    )


@checked_constants
def corollary3(
    *,
    radius: float,
    gamma: float,
    min_strength: float,
    p: int,
    letters: int,
    order: int = 2,
    delta: float = 0.05,
) -> Guarantee:
    """The samples with which SUPRISE recovers the structure on any alphabets (Corollary 3).

    In the indicator basis, the structure is found with probability at least 1 − δ from

        n = 2^14 q^(2L) γ̂² (1 + γ̂)² exp(4γ (L + 1)) log(4 L q^(2L) p^(2L − 1) / δ) / α⁴

    samples. The gap ε is that of `theorem2`, with ρ_NPC = exp(−2γ) / q.

    Parameters
    ----------
    radius : float
        The radius γ̂ of the ℓ1 ball, which must contain each node's true parameters.
    gamma : float
        The interaction strength γ, as `interaction_strength` gives it. It may be zero.
    min_strength : float
        A lower bound α on the ℓ2 norm of each true maximal clique's parameters.
    p : int
        The number of variables.
    letters : int
        The size q of the largest alphabet.
    order : int, default 2
        The interaction order L: the most variables in one factor.
    delta : float, default 0.05
        The probability of failure δ that is allowed, strictly between 0 and 1.

    Returns
    -------
    Guarantee
        The named tuple `(n, tol, error)`: the number of samples, ε, and α/2.

    Raises
    ------
    InputError
        If an argument is not a finite number in its range.

    Examples
    --------
    >>> import grise
    >>> bound = grise.theory.corollary3(radius=1, gamma=0.5, min_strength=0.5, p=10, letters=3)
    >>> f"{bound.n:.1e}"
    '5.6e+11'
    """
    n = (
        2**14
        * letters ** (2 * order)
        * sample_scale(radius, min_strength)
        * np.exp(4 * gamma * (order + 1))
    )
    n *= math.log(4 * order * letters ** (2 * order) * p ** (2 * order - 1) / delta)
    rho = math.exp(-2 * gamma) / letters
    return Guarantee(
        float(n), required_tol(radius, gamma, min_strength, rho, letters, order), min_strength / 2
    )


@checked_constants
def corollary4(
    *,
    radius: float,
    gamma: float,
    min_strength: float,
    p: int,
    letters: int,
    colours: int,
    delta: float = 0.05,
) -> Guarantee:
    """The samples that bound the ℓ2 error of each node's pairwise tables (Corollary 4).

    In a pairwise model in the indicator basis, each node's tables are within α/2 of the truth with
    probability at least 1 − δ, given

        n = 2^14 q⁴ γ̂² (1 + γ̂)² χ² exp(12γ) log(8 q⁴ p³ / δ) / α⁴

    samples. The gap ε is that of `theorem2`, with exp(−2γ) / (qχ) in place of ρ_NPC, and L = 2.

    The bound holds for each node, and not for the sum over all pairs that the paper states. It is
    for the estimates before SUPRISE's threshold, `fit.rounds[0].theta`.

    Parameters
    ----------
    radius : float
        The radius γ̂ of the ℓ1 ball, which must contain each node's true parameters.
    gamma : float
        The interaction strength γ, as `interaction_strength` gives it. It may be zero.
    min_strength : float
        The accuracy α that is asked for. The error is at most α/2.
    p : int
        The number of variables.
    letters : int
        The size q of the largest alphabet.
    colours : int
        The chromatic number χ of the model, as `chromatic_number` gives it.
    delta : float, default 0.05
        The probability of failure δ that is allowed, strictly between 0 and 1.

    Returns
    -------
    Guarantee
        The named tuple `(n, tol, error)`: the number of samples, ε, and α/2.

    Raises
    ------
    InputError
        If an argument is not a finite number in its range.

    Examples
    --------
    >>> import grise
    >>> bound = grise.theory.corollary4(
    ...     radius=1, gamma=0.5, min_strength=0.5, p=10, letters=3, colours=2
    ... )
    >>> f"{bound.n:.1e}", bound.error
    ('2.2e+12', 0.25)
    """
    n = 2**14 * letters**4 * sample_scale(radius, min_strength) * colours**2 * np.exp(12 * gamma)
    n *= math.log(8 * letters**4 * p**3 / delta)
    rho = math.exp(-2 * gamma) / letters / colours
    return Guarantee(
        float(n), required_tol(radius, gamma, min_strength, rho, letters, 2), min_strength / 2
    )


@checked_constants
def table1(
    *, gamma: float, min_strength: float, p: int, letters: int = 2, order: int = 2, colours: int = 2
) -> dict[str, float]:
    """The sample complexities of SUPRISE in six special cases (Table 1).

    Each value is the expression inside the table's O(). It has no constant factor, so it shows how
    the number of samples scales, and is not a number of samples.

        "Ising, structure"       exp(8γ) log(p) / α⁴
        "Ising, l2"              χ² exp(8γ) log(p) / α⁴
        "binary, structure"      4^L exp(4γL) L log(p) / α⁴
        "pairwise, structure"    q⁴ exp(12γ) log(pq) / α⁴
        "pairwise, l2"           χ² q⁴ exp(12γ) log(pq) / α⁴
        "general, structure"     q^(2L) exp(4γ (L + 1)) L log(pq) / α⁴

    The running time is Õ(p^L), where L = 2 in the Ising and pairwise rows.

    Parameters
    ----------
    gamma : float
        The interaction strength γ, as `interaction_strength` gives it. It may be zero.
    min_strength : float
        The precision α to which the parameters are recovered.
    p : int
        The number of variables.
    letters : int, default 2
        The size q of the largest alphabet.
    order : int, default 2
        The interaction order L: the most variables in one factor.
    colours : int, default 2
        The chromatic number χ of the model.

    Returns
    -------
    dict of str to float
        The value of each row, under the names above.

    Raises
    ------
    InputError
        If an argument is not a finite number in its range.

    Examples
    --------
    >>> import grise
    >>> rows = grise.theory.table1(gamma=0.5, min_strength=0.5, p=10, colours=3)
    >>> round(rows["Ising, structure"]), round(rows["Ising, l2"])
    (2011, 18103)
    """
    ising = np.exp(8 * gamma) * math.log(p)
    pairwise = letters**4 * np.exp(12 * gamma) * math.log(p * letters)
    general = letters ** (2 * order) * np.exp(4 * gamma * (order + 1)) * math.log(p * letters)
    rows = {
        "Ising, structure": ising,
        "Ising, l2": colours**2 * ising,
        "binary, structure": 4**order * np.exp(4 * gamma * order) * order * math.log(p),
        "pairwise, structure": pairwise,
        "pairwise, l2": colours**2 * pairwise,
        "general, structure": order * general,
    }
    return {row: float(size / min_strength**4) for row, size in rows.items()}
