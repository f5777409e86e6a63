"""Parametric completeness (Definition 2): can a set match the local energy of every theta?"""

from typing import Any

import numpy as np

from grise.constraints.conic.cones import Zero
from grise.constraints.conic.form import ConicSet
from grise.constraints.conic.optimise import nearest, witness
from grise.model.basis.families import Family
from grise.model.basis.theta import Theta, as_vector
from grise.utils.arrays import Floats
from grise.validation.theory.identifiability import energy_map

_SIZES = (1.0, 1e2, 1e4)


def is_linear(form: ConicSet) -> bool:
    """Whether the set is given by equations alone."""
    return bool(form.rows_of(Zero).all())


def unmatched(family: Family, node: str, form: ConicSet) -> Floats | None:
    """A theta with at most one non-zero entry whose local energy no point of the set has, if any.

    A convex set that matches the vertices of an ℓ1 ball matches the whole ball. For a linear set
    one ball decides completeness. Any other set is tested up to a radius of 10,000.
    """
    energy = energy_map(family, node)
    if not len(energy):
        return None
    for size in _SIZES[:1] if is_linear(form) else _SIZES:
        for corner in size * np.vstack([np.eye(family.size), -np.eye(family.size)]) + 0.0:
            x = witness(form, corner, energy)
            if x is None or np.abs(energy @ (x[: form.size] - corner)).max() > 1e-6 * size:
                return np.array(corner)
    return None


class EquiCost:
    """The equi-cost projection onto a complete linear set: the nearest point of equal energy."""

    def __init__(self, family: Family, node: str, form: ConicSet) -> None:
        self._family, self._node = family, node
        self._origin = nearest(form, np.zeros(family.size))
        projector = np.array([nearest(form, unit) - self._origin for unit in np.eye(family.size)])
        values, vectors = np.linalg.eigh((projector + projector.T) / 2)
        self._span, self._energy = vectors[:, values > 0.5], energy_map(family, node)

    def __call__(self, theta: Any) -> Theta:
        offset = as_vector(self._family, theta) - self._origin
        near, energy = offset @ self._span, self._energy @ self._span
        mend = np.linalg.lstsq(energy, self._energy @ offset - energy @ near, rcond=1e-8)[0]
        return Theta(self._family, self._origin + self._span @ (near + mend), self._node)
