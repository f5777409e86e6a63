"""The scopes that a constraint set is restricted to, of which a family must have some."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from grise.data.variables import Scope
from grise.model.basis.families import Family, as_fields
from grise.model.basis.scopes import find, orders_of
from grise.problem.membership import involves
from grise.utils.arrays import Flags
from grise.utils.errors import InputError, listing


@dataclass(frozen=True)
class Reach:
    """The scopes that meet every condition. One that is None is no condition."""

    scopes: tuple[Scope, ...] | None = None
    orders: tuple[int, ...] | None = None
    least_order: int = 1
    inner: tuple[Reach, ...] = ()  # further restrictions, within this one

    def chosen(self, family: Family, node: str | None = None) -> Flags:
        """Which of the scopes of a node's family these are."""
        own = np.where(as_fields(family), 1, orders_of(family.members))
        chosen = own >= self.least_order
        if self.orders is not None:
            chosen &= np.isin(own, self.orders)
        if self.scopes is not None:
            near = (family.variables.columns(s) for s in self.scopes if involves(s, node))
            rows = [find(family.members, columns) for columns in near]
            chosen &= np.isin(np.arange(len(own)), [row for row in rows if row is not None])
        return np.asarray(chosen)

    def check(self, family: Family) -> None:
        """Raise if the family has none of these scopes, so that the set would do nothing."""
        chosen = self.chosen(family)
        if not chosen.any():
            orders = np.unique(orders_of(family.members)).tolist()
            raise InputError(
                f"a constraint set matches no scope, so it would do nothing: it applies to {self}, "
                f"and the scopes that it is given have the orders {orders}. Leave the set out, or "
                "change its scopes or orders, or the order of the model"
            )
        for each in self.inner:
            each.check(family.part(chosen))

    def __str__(self) -> str:
        which = "the scopes" if self.scopes is None else f"the scopes [{listing(self.scopes)}]"
        if self.orders is not None:
            return f"{which} of the orders {list(self.orders)}"
        return which if self.least_order == 1 else f"{which} of order {self.least_order} or more"
