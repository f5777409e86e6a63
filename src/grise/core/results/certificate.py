"""A claim about one node's parameters, with all that is needed to check it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from grise.core.basis.theta import Theta
from grise.core.problem.options import FEASIBLE
from grise.core.utils import disk
from grise.core.utils.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """How far some parameters are from optimal (Eq. 14) and from feasible, with the proof.

    `grise.certify` and `NodeFit.certificate` return one.

    Attributes
    ----------
    node : str
        The name of the variable u, or `"(whole model)"` for the joint problem.
    theta : Theta
        The parameters that the claim is about.
    value : float
        The loss plus any penalty, at `theta`.
    gap : float
        A proven upper bound on `value` minus the minimum over the feasible set. If `theta` is
        outside that set, its value may be below the minimum, and the gap is then about zero.
    violation : float
        How far `theta` is from feasible: the larger of its ℓ1 norm's excess over the radius, and
        its distance from the constraint set and any zero sums, in its worst entry.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples({"a": [1, -1]}, weights=[3, 1])
    >>> certificate = grise.certify(data, grise.monomials(data.variables), "a", [0.0], radius=2)
    >>> certificate.value, round(certificate.gap, 6)  # the minimum is √3 / 2
    (1.0, 0.133975)
    """

    node: str
    theta: Theta
    value: float
    gap: float
    violation: float
    _document: Callable[[], dict[str, Any]]  # the file's contents, which hold every distinct row

    def save(self, path: disk.Location) -> None:
        """Write the certificate as JSON, for `grise verify` to check in exact arithmetic.

        The file holds the whole problem, so it includes the distinct rows of the samples.

        Parameters
        ----------
        path : str or path-like
            The file to write. It is replaced whole, or not at all.

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> import json, pathlib, grise
        >>> data = grise.Samples({"a": [1, -1]}, weights=[3, 1])
        >>> node = grise.fast.solve(data, grise.monomials(data.variables), "a", radius=2)
        >>> node.certificate().save("a.json")
        >>> json.loads(pathlib.Path("a.json").read_text())["gap"] <= node.gap
        True
        """
        if str(path).endswith((".gz", ".zip")):
            raise InputError(f"{path}: the checker reads plain JSON, so do not compress it")
        text = disk.dumps(self._document())
        with disk.writing(path) as file:
            file.write(text)

    def __repr__(self) -> str:
        outside = " (outside the feasible set)" if self.violation > FEASIBLE else ""
        return (
            f"Certificate({self.node!r}, value={self.value:.9g}, gap={self.gap:.2e}, "
            f"violation={self.violation:.1e}{outside})"
        )
