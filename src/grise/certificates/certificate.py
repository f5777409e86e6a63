"""A claim about some parameters, with all that is needed to check it."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from grise.data.variables import Scope, Variables
from grise.model.basis.families import indicators
from grise.model.basis.theta import Theta
from grise.problem.membership import WHOLE_MODEL
from grise.problem.options import FEASIBLE
from grise.utils import disk
from grise.utils.errors import InputError, counted

FORMAT = "grise-certificate"
VERSION = 2


class Contents(NamedTuple):
    """A certificate's two files."""

    claim: dict[str, Any]
    rows: bytes | None  # None in version 1, whose claim has them, or if their file is not at hand

    def text(self, name: str) -> str:
        """The JSON, for rows in a file of this name."""
        if not math.isfinite(self.claim.get("gap", 0)):
            raise InputError("no finite gap was proved, so there is no certificate: give a radius")
        if self.rows is None:
            return disk.dumps(self.claim)
        named = {"file": name, "sha256": hashlib.sha256(self.rows).hexdigest()}
        return disk.dumps(self.claim | {"data": named})


def rows_path(path: disk.Location) -> Path:
    """Where a certificate's rows are saved. It raises if the certificate cannot be saved there."""
    disk.check_writable(path)
    target = Path(path).expanduser()
    if target.suffix.lower() in disk.PACKED:
        raise InputError(f"{path}: the checker reads plain JSON, so do not compress it")
    if disk.is_descriptor(path) or (target.exists() and not target.is_file()):
        raise InputError(f"{path}: a certificate has its rows beside it, so it needs a plain file")
    stem = target.stem if target.suffix == ".json" else target.name
    return target.with_name(f"{stem}.rows.csv")


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """How far some parameters are from optimal (Eq. 14) and from feasible, with the proof.

    `grise.certify`, `NodeFit.certificate` and `Fit.certificate` return one. `grise.load` reads one
    from its file, and `grise.verify` checks it.

    Attributes
    ----------
    node : str
        The name of the variable u, or `"(whole model)"` for the joint problem and for SUPRISE.
    theta : Theta
        The parameters that the claim is about. For SUPRISE, the last round's averages.
    value : float
        The loss plus any penalty, at `theta`. SUPRISE has one for each problem, so it is NaN.
    gap : float
        A proven upper bound on `value` minus the minimum over the feasible set. If `theta` is
        outside that set, its value may be below the minimum, and the gap is then about zero. For
        SUPRISE, this and `violation` are the largest in any problem of any round.
    violation : float
        How far `theta` is from feasible: the larger of its ℓ1 norm's excess over the radius, and
        its distance from the constraint set and any zero sums, in its worst entry.
    structure : list of tuple of str, or None
        For SUPRISE, the maximal cliques that are left.
    claim : str or None
        For a claim of a confidence region, what it says. The other attributes are then empty.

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
    structure: list[Scope] | None
    _contents: Callable[[], Contents]
    claim: str | None = None

    def save(self, path: disk.Location) -> None:
        """Write the certificate as JSON, for `grise verify` to check in exact arithmetic.

        The distinct rows of the samples go into a CSV file beside it, which it names with their
        SHA-256: `a.rows.csv` for `a.json`. The JSON holds no row.

        Parameters
        ----------
        path : str or path-like
            The file to write. Each of the two is replaced whole, or not at all.

        Raises
        ------
        InputError
            If a file cannot be written.

        Examples
        --------
        >>> import pathlib, grise
        >>> data = grise.Samples({"a": [1, -1]}, weights=[3, 1])
        >>> node = grise.fast.solve(data, grise.monomials(data.variables), "a", radius=2)
        >>> node.certificate().save("a.json")
        >>> grise.load("a.json").gap <= node.gap, pathlib.Path("a.rows.csv").read_text().split()
        (True, ['count,a', '1,-1', '3,1'])
        """
        beside, contents = rows_path(path), self._contents()
        text = contents.text(beside.name)
        with disk.writing(path) as file:
            file.write(text)
            file.flush()  # so that a full disk shows before either file is replaced
            if contents.rows is not None:
                with disk.writing_bytes(beside) as rows:
                    rows.write(contents.rows)

    def __repr__(self) -> str:
        if self.claim is not None:
            return f"Certificate({self.claim})"
        outside = " (outside the feasible set)" if self.violation > FEASIBLE else ""
        subject = f"{self.node!r}, value={self.value:.9g}"
        if self.structure is not None:
            subject = f"SUPRISE, {counted(len(self.structure), 'clique')}"
        return (
            f"Certificate({subject}, gap={self.gap:.2e}, violation={self.violation:.1e}{outside})"
        )


def of_claim(variables: Variables, contents: Contents, meaning: str) -> Certificate:
    """The certificate of a confidence region's claim, which has no θ and no gap."""
    nothing = Theta(indicators(variables, scopes=[]), np.zeros(0))
    return Certificate(WHOLE_MODEL, nothing, math.nan, 0.0, 0.0, None, lambda: contents, meaning)
