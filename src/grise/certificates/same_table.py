"""Whether a certificate is about a given table, and in the basis that the table implies."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from grise.certificates.reading import STANDARD, checker, doubles
from grise.core.basis.families import Family
from grise.core.data.samples import MISSING, Samples, aligned, from_codes, merged, rows_of
from grise.core.data.variables import Variables
from grise.core.utils.errors import listing

_ROUNDING = 1e-12  # by which sums of fractional weights may depend on the order of the rows


def other_variables(claim: dict[str, Any], own: Family, given: Variables) -> Iterator[str]:
    """How the certificate's names and letters differ from the `given` ones."""
    theirs = own.variables
    absent = [name for name in theirs if name not in given]
    if absent:
        yield f"the certificate has the variables {listing(absent)}, and the table does not"
    extra = [name for name in given if name not in theirs]
    if extra and not only_neighbours(claim):
        yield (
            f"the table has the variables {listing(extra)}, and the certificate leaves them out. "
            "If that is meant, leave them out too (--drop)"
        )
    # An indicator is named by its letters, so only a set could depend on their order.
    rules = (each for posed in claim.get("problems", [claim]) for each in posed["constraints"])
    ordered = not own.zero_sum or len(list(rules)) > _zero_sums(claim, own)
    for name in (name for name in theirs if name in given):
        both = f"{listing(theirs[name], 12)} in the certificate, and {listing(given[name], 12)}"
        if set(theirs[name]) != set(given[name]):
            yield f"the letters of {name!r} are {both} in the table"
        elif ordered and theirs[name] != given[name]:
            yield f"the order of the letters of {name!r} is {both} in the table"


def only_neighbours(claim: dict[str, Any]) -> bool:
    """Whether a certificate lists only its node's neighbours, as version 1 does."""
    return bool(claim["version"] == 1 and claim["node"] is not None)


def _zero_sums(claim: dict[str, Any], own: Family) -> int:
    """How many constraints the certificate has if they are only the zero sums."""
    check, sizes = checker(), own.variables.sizes.tolist()
    nodes = (posed["node"] for posed in claim.get("problems", [claim]))
    return sum(len(check.zero_sums(check.terms_at(u, claim["terms"]), sizes)) for u in nodes)


def complete_rows(data: Samples, variables: Variables) -> Samples:
    """The distinct rows of some variables in which none of them is missing."""
    own = aligned(data, variables)
    return merged(rows_of(own, own.codes.max(axis=1) != MISSING))


def other_rows(claim: dict[str, Any], rows: bytes | None, data: Samples, own: Family) -> str | None:
    """How the certificate's rows differ from the table's, if they do."""
    stated = checker().Data(claim, rows)
    codes, weights = np.array(stated.rows, np.uint8), np.array(stated.weights, float)
    theirs = _counts(from_codes(own.variables, codes, weights))
    candidates = [data]
    if only_neighbours(claim):  # a missing cell in any other column may have cost a row too
        candidates.append(rows_of(data, data.codes.max(axis=1) != MISSING))
    found = [_counts(complete_rows(each, own.variables)) for each in candidates if len(each)]
    misses = [
        [row for row in {*theirs, *ours} if _differ(theirs[row], ours[row])] for ours in found
    ]
    if not all(misses):
        return None
    ours = found[0]
    totals = [f"{sum(each.values()):,.10g}" for each in (theirs, ours)]
    margins = [_margins(each, own.variables) for each in (theirs, ours)]
    columns = [name for name in own.variables if _differ(margins[0][name], margins[1][name])]
    found_out = f"the rows are not the table's: {len(misses[0]):,} have other counts"
    if totals[0] != totals[1]:
        return f"{found_out}. The certificate has {totals[0]} samples, and the table {totals[1]}"
    if columns:
        return f"{found_out}, and so have the letters of {listing(columns)}"
    return found_out


def _counts(data: Samples) -> dict[bytes, float]:
    counts = defaultdict[bytes, float](float)
    for row, weight in zip(data.codes, data.weights.tolist(), strict=True):
        counts[row.tobytes()] += weight
    return counts


def _margins(counts: Mapping[bytes, float], variables: Variables) -> dict[str, Any]:
    codes = np.frombuffer(b"".join(counts), np.uint8).reshape(-1, len(variables))
    columns = zip(variables, codes.T, strict=True)
    return {name: np.bincount(own, [*counts.values()], MISSING) for name, own in columns}


def _differ(first: Any, second: Any) -> bool:
    return bool(np.any(np.abs(first - second) > _ROUNDING * np.maximum(first, second)))


def other_basis(claim: dict[str, Any], own: Family, expected: Family | None) -> str | None:
    """Why the certificate's tables are not those of the `expected` family, or of any fair one."""
    if expected is not None:
        return _other_family(claim, own, expected)
    if "rounds" in claim:  # one problem may be a later round's, with few scopes left
        count = len(own.variables)
        absent = sum(math.comb(count, size + 1) for size in range(own.order)) - len(own.scopes)
        if absent:
            return (
                f"SUPRISE began without {absent:,} of the scopes, so it could not find those. If "
                "that is meant, give grise.verify the family"
            )
    if own.basis in STANDARD:
        return None
    largest = max(np.abs(own.locally_centred(s, u)).max() for s in own.scopes for u in s)
    if largest > 1 + 1e-9:
        return f"a table of its basis reaches |g| = {largest:.7g}, and GRISE's are at most 1"
    for basis in STANDARD:
        if all(_is_multiple(term, basis, own.variables) for term in claim["terms"]):
            return (
                f"its tables are {basis}s in other units, which changes what θ, the radius and the "
                "set mean. If that is meant, give grise.verify the family"
            )
    return None


def _is_multiple(term: dict[str, Any], basis: str, variables: Variables) -> bool:
    """Whether each of a term's tables is a multiple of that of a standard basis."""
    shape = variables.shape(term["scope"])
    if len(term["tables"]) != (1 if basis == "monomial" else np.prod(shape)):
        return False
    pairs = zip(map(doubles, term["tables"]), checker().standard_tables(basis, shape), strict=True)
    return all(
        np.allclose(np.dot(f, g) ** 2, np.dot(f, f) * np.dot(g, g), atol=0) for f, g in pairs
    )


def _other_family(claim: dict[str, Any], own: Family, expected: Family) -> str | None:
    node = None if claim.get("node") is None else own.variables.names[claim["node"]]
    wanted = (expected if node is None else expected.at(node)).scopes
    odd = set(map(frozenset, wanted)) ^ set(map(frozenset, own.scopes))
    if odd:
        scopes = listing(sorted(tuple(sorted(scope)) for scope in odd))
        return f"only one of the certificate and the family has the scopes {scopes}"
    for scope in wanted:
        theirs, ours = own.tables(scope), expected.tables(scope)
        if theirs.shape != ours.shape or np.abs(theirs - ours).max() > _ROUNDING:
            return f"the tables of {scope} are not the family's"
    return None
