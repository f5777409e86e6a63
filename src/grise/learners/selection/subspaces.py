"""Constraint sets that only hold each table to a subspace, which then needs no cone solver."""

import numpy as np
from scipy import linalg

from grise.data.variables import Columns
from grise.model.basis.coordinates import Coordinates
from grise.model.basis.families import BASES, Family
from grise.problem.pieces import Span, only_zero
from grise.problem.sets import ConstraintSet, everywhere
from grise.utils.arrays import Floats


def spans_of(family: Family, constraints: ConstraintSet) -> dict[Columns, Floats] | None:
    """Orthonormal columns that span each constrained scope's beta. None if the set is not such."""
    coordinates, rules = Coordinates(family), dict[Columns, list[Span]]()
    if constraints.across:
        return None
    for piece in everywhere(constraints, family):
        if piece.span is None or not (family.basis in BASES or piece.span is only_zero):
            return None
        for scope in piece.family.columns:
            own = rules.setdefault(scope, [])
            if piece.span not in own:
                own.append(piece.span)
    variables, spans, known = family.variables, {}, dict[object, Floats]()
    for scope, own in rules.items():
        if only_zero in own or not coordinates.size(scope):
            spans[scope] = np.zeros((1, 0))
            continue
        names = variables.scope(scope)
        # Scopes with the same rules and the same letters, in the same order, share their work.
        letters = [(variables[name], variables.stated.get(name)) for name in names]
        key = (*own, *letters, *(variables.ranks[u] for u in scope))
        if key not in known:
            each = [coordinates.coefficients(scope, span(names, variables)) for span in own]
            known[key] = _intersection(each)
        if known[key].shape[1] < coordinates.size(scope):
            spans[scope] = known[key]
    return spans


def _intersection(spans: list[Floats]) -> Floats:
    common, *others = (linalg.orth(span, 1e-10) for span in spans)
    for other in others:
        _, cosines, rows = np.linalg.svd(other.T @ common, full_matrices=False)
        common = common @ rows[cosines > 1 - 1e-10].T
    return common
