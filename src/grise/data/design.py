"""How the rows were drawn: their weights, clusters, strata and time order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import Any

import numpy as np

from grise.data.columns import Column
from grise.utils.arrays import Flags, Floats, Ints
from grise.utils.errors import InputError, counted

LABELS = "clusters", "strata", "updated"  # the fields of a design that have a number for each row
NAMED = "you named them"  # as a reason
LEAST_CLUSTERS = 3  # with two, a variance has one degree of freedom, and nothing could be shown


@dataclass(frozen=True, eq=False)
class Design:
    """The sampling design. By default, a weight counts independent repeats of its row.

    `grise.data.units` turns it into the variance of a sum, and `resampling` into resamples.
    """

    sampling: bool = False  # whether each row is one sample, whatever its weight
    serial: bool = False  # whether the rows are a time series
    stacked: bool = False  # whether it also has a few long parts, which are taken as fixed
    clusters: Ints | None = None  # (rows,): equal for the rows of one cluster
    strata: Ints | None = None  # (rows,): likewise. Clusters are numbered within their strata
    updated: Ints | None = None  # (rows,): in Glauber steps, the one column that was drawn
    counted: tuple[int, ...] = ()  # the nodes whose losses a joint problem has, if not all
    clocks: Mapping[str, Column] = field(default_factory=dict)  # times that are no variables
    longest_step: float | None = None  # between two rows in time, beyond which there is a gap
    # Why each of "weights", "clusters", "strata", "clocks", "time" and "steps" is as it is.
    reasons: Mapping[str, str] = field(default_factory=dict)
    guessed: bool = False  # whether `sampling` was judged from the weights alone
    unsure: bool = False  # whether they could as well be counts

    @property
    def grouped(self) -> bool:
        """Whether the rows come in clusters or strata."""
        return self.clusters is not None or self.strata is not None

    @property
    def plain(self) -> bool:
        """Whether equal rows can be merged with no loss."""
        return not (self.sampling or self.serial or self.grouped)

    def of_rows(self, rows: Ints | Flags | slice) -> Design:
        """The design of some of the rows."""
        labels = {name: getattr(self, name) for name in LABELS}
        own: dict[str, Any] = {name: x[rows] for name, x in labels.items() if x is not None}
        clocks = {name: c._replace(picks=c.picks[rows]) for name, c in self.clocks.items()}
        return replace(self, clocks=clocks, **own)

    def weighed_as(self, other: Design) -> Design:
        """The design, with another's meaning of the weights, and with no time order."""
        design = replace(self, sampling=other.sampling, guessed=other.guessed, unsure=other.unsure)
        return replace(design, serial=False, stacked=False)

    def because(self, aspect: str, why: str, **changes: Any) -> Design:
        """The design with some changes, and the reason for them."""
        return replace(self, reasons={**self.reasons, aspect: why}, **changes)


COUNTS = Design()


def guessed_from(name: str) -> str:
    """The reason for clusters that nobody named."""
    return f"{name!r} has ids that repeat"


def keys_of(column: Column) -> Ints:
    """(rows,): a number for each label, which is the same in any table. It is -1 for none.

    Only these are kept, as a label may be someone's name.
    """
    keys = [-1 if label is None else _key(str(label)) for label in column.letters]
    return np.array(keys, dtype=np.int64)[column.picks]


def _key(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(errors="replace"), digest_size=7).digest())


def with_clusters(design: Design, keys: Ints, why: str) -> Design:
    """The design with clusters. A row with no label is a cluster of its own."""
    blank = keys < 0
    if 2 * blank.sum() >= len(keys):
        raise InputError(
            f"{counted(int(blank.sum()), 'row')} of {len(keys):,} have no cluster ({why}). If a "
            "label stands only in the first row of each cluster, fill it down. If the rows are "
            "independent, pass --no-cluster (cluster=False in read_samples)"
        )
    return design.because("clusters", why, clusters=blanks_apart(keys))


def blanks_apart(keys: Ints) -> Ints:
    """The keys, with a negative one of its own for each row that has no label."""
    return np.where(keys < 0, -1 - np.arange(len(keys)), keys)


def with_strata(design: Design, keys: Ints, why: str) -> Design:
    """The design with strata, which every row must have."""
    if (keys < 0).any():
        raise InputError(f"{counted(int(np.sum(keys < 0)), 'row')} with no stratum ({why})")
    return design.because("strata", why, strata=keys)


def effective_size(weights: Floats) -> float:
    """The number of equal rows that are as informative as rows with these weights (Kish, 1965)."""
    shares = weights / weights.sum()
    return float(1 / (shares @ shares))
