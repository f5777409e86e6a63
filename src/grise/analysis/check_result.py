"""What `Fit.check` returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from grise.utils.arrays import Floats
from grise.utils.text import Blocks, Reported

_BLUNT = 0.4  # a typical limit, from which the check can tell little


@dataclass(frozen=True, eq=False, repr=False)
class Figures:
    """One kind of figures, in the data and in the model, with how far each pair may differ."""

    name: str
    data: Floats
    model: Floats
    limits: Floats
    label: Callable[[int], str]

    @property
    def misses(self) -> Floats:
        """Each difference, as a multiple of its limit."""
        return np.asarray(np.abs(self.model - self.data) / self.limits.clip(1e-12))

    def moments(self) -> list[tuple[float, float]]:
        """Of a cumulative distribution: the mean and the variance in the data, then the model."""
        shares, values = np.diff([self.data, self.model], prepend=0), np.arange(len(self.data))
        means = shares @ values
        return list(zip(means.tolist(), (shares @ values**2 - means**2).tolist(), strict=True))

    def row(self) -> dict[str, Any]:
        """The verdict, with the figure that is furthest out."""
        count, worst = len(self.data), dict.fromkeys(("worst", "data", "model", "limit"))
        if count:
            k = int(self.misses.argmax())
            numbers = (float(own[k]) for own in (self.data, self.model, self.limits))
            worst = dict(zip(worst, (self.label(k), *numbers), strict=True))
        off = int(np.sum(self.misses > 1))
        return {"figures": self.name, "passed": not off, "count": count, "off": off, **worst}

    def __repr__(self) -> str:
        return f"Figures({len(self.data):,} {self.name})"


@dataclass(frozen=True, eq=False, repr=False)
class Check(Reported):
    """A model's rows against the data's, which `Fit.check` returns.

    Print it for the verdict, and draw it with `grise.plot.check`. It is true if it passed. Each
    attribute has the arrays `data` and `model`, and the `limits` on their differences.

    Attributes
    ----------
    means : Figures
        The frequency of each letter, or of the second of two.
    correlations : Figures
        The correlations of those letters, between variables.
    activity : Figures
        The cumulative distribution of total activity, from 0 up. A row's activity is the sum of its
        letters' ranks. An unordered variable adds 1, unless it has its commonest letter.

    Examples
    --------
    >>> import grise
    >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, weights=[300, 100, 100, 300])
    >>> check = grise.learn(data, structure=[]).check()
    >>> check.passed, check.correlations.data.round(2).tolist()
    (False, [0.5])
    """

    means: Figures
    correlations: Figures
    activity: Figures
    _draws: int
    _agree: bool  # whether the Gibbs chains did
    _refined: bool

    @property
    def passed(self) -> bool:
        """Whether every figure is within its limit."""
        return all(row["passed"] for row in self.rows())

    def rows(self) -> list[dict[str, Any]]:
        """List the verdict on each kind of figures.

        Returns
        -------
        list of dict
            `"figures"` is the kind, `"count"` how many there are, `"off"` how many are beyond their
            limits, and `"passed"` whether none is. `"worst"` names the one that is furthest out,
            and `"data"`, `"model"` and `"limit"` are its own.

        Examples
        --------
        >>> import grise
        >>> data = grise.Samples({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]}, [300, 100, 100, 300])
        >>> [row["passed"] for row in grise.learn(data, structure=[]).check().rows()]
        [True, False, False]
        """
        return [own.row() for own in (self.means, self.correlations, self.activity)]

    def __bool__(self) -> bool:
        return self.passed

    def _report(self) -> Blocks:
        verdict = "passed: it reproduces" if self.passed else "FAILED: it does not reproduce"
        table = [["figures", "off", "furthest out", "data", "model", "limit"]]
        for row in self.rows():
            numbers = [
                "" if row[k] is None else f"{row[k]:.3f}" for k in ("data", "model", "limit")
            ]
            table.append(
                [
                    row["figures"],
                    f"{row['off']:,} of {row['count']:,}",
                    row["worst"] or "",
                    *numbers,
                ]
            )
        (mean, variance), (ours, spread) = self.activity.moments()
        notes = [
            f"Total activity has the mean {mean:.3g} and the variance {variance:.3g} in the data, "
            f"and {ours:.3g} and {spread:.3g} in {self._draws:,} rows from the model."
        ]
        if (
            self.passed
            and np.median(np.append(self.correlations.limits, self.means.limits)) > _BLUNT
        ):
            notes.append("The limits are wide: with so few rows, only a gross misfit would fail.")
        if not self._agree:
            notes.append(
                "Its Gibbs chains disagree, so the rows that sampling gives may not be typical."
            )
        if self._refined and not self.passed:
            notes.append("Even at maximum likelihood, it needs more edges or a higher order.")
        elif not self.rows()[0]["passed"]:
            notes.append(
                "The model puts its weight where the data does not, as a fit to conditionals can. "
                "Its edges and predictions may still be right, but its samples and likelihoods are "
                "not. refine() (--refine) moves it to maximum likelihood."
            )
        elif not self.passed:
            notes.append(
                "The model lacks some dependence. Try refine() (--refine), goal='prediction' "
                "(--goal) for many weak edges, or a higher order."
            )
        return [f"The model's check {verdict} the data.", table, "\n".join(notes)]
