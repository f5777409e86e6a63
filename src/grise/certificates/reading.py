"""Reading a certificate's files, by the checker's own rules."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numpy as np

from grise.certificates.certificate import VERSION, Certificate, Contents, of_claim
from grise.data.variables import Variables
from grise.model.basis.custom import Custom
from grise.model.basis.families import BASES, Family
from grise.model.basis.smooth import with_widths
from grise.model.basis.theta import Theta, as_vector
from grise.problem.membership import WHOLE_MODEL
from grise.utils import disk
from grise.utils.errors import InputError
from grise.utils.text import printable


@cache
def checker() -> Any:
    """validation/verify.py. It is loaded by its path, as its package would load the solvers."""
    package: Any = find_spec("grise.validation")
    spec: Any = spec_from_file_location("verify", Path(package.origin).with_name("verify.py"))
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@contextmanager
def undamaged(name: object) -> Iterator[None]:
    """Report as an InputError whatever the checker takes for damage to a file."""
    try:
        yield
    except InputError:
        raise
    except checker().DAMAGE as error:
        raise InputError(f"{name} {checker().damage(error)}") from None


def contents_of(path: disk.Location) -> Contents:
    """A certificate's file, and its rows if their file is beside it."""
    with undamaged(path):
        content = Path(path).expanduser().read_bytes()
        return _with_rows(json.loads(content, object_pairs_hook=checker().unique), path)


def _with_rows(claim: Any, path: disk.Location) -> Contents:
    beside = checker().rows_file(claim, Path(path).expanduser())
    return Contents(claim, beside.read_bytes() if beside and beside.exists() else None)


def variables_of(claim: dict[str, Any]) -> Variables:
    return Variables({each["name"]: each["alphabet"] for each in claim["variables"]})


def family_of(terms: list[Any], variables: Variables) -> Family:
    """The family whose factors are a file's terms, in the same order."""
    scopes = [tuple(term["scope"]) for term in terms]
    basis = checker().basis_of(terms, variables.sizes.tolist())
    if basis in BASES:
        family = BASES[basis](variables, scopes=map(variables.scope, scopes))
    else:
        tables = {
            scope: np.reshape([doubles(f) for f in term["tables"]], (-1, *variables.shape(scope)))
            for scope, term in zip(scopes, terms, strict=True)
        }
        family = Custom(variables, tables)
    if family.columns != scopes:
        raise InputError("the certificate's terms are repeated, or are not in the standard order")
    return family


def in_the_order_of(variables: Variables, family: Family) -> Family:
    """The same family, with its variables in another order."""
    if family.basis in BASES:
        return BASES[family.basis](variables, scopes=family.scopes)
    scopes = (tuple(sorted(variables.columns(scope))) for scope in family.scopes)
    return Custom(
        variables, {columns: family.tables(variables.scope(columns)) for columns in scopes}
    )


def with_degrees_in(path: disk.Location, family: Family) -> Family:
    """A smooth family, with as many factors as a certificate has on each scope that they share."""
    claim = contents_of(path).claim
    with undamaged(path):
        scope = variables_of(claim).scope
        theirs = {frozenset(scope(term["scope"])): len(term["tables"]) for term in claim["terms"]}
    pairs = zip(family.columns, family.scopes, strict=True)
    return with_widths(
        family.variables, {own: theirs.get(frozenset(names), 1) for own, names in pairs}
    )


def doubles(numbers: list[Any]) -> list[float]:
    return [float(checker().number(each)) for each in numbers]


def loaded(claim: dict[str, Any], path: disk.Location) -> Certificate:
    """The certificate in a parsed file. Nothing is proved here."""
    with undamaged("the certificate"):
        if claim["version"] not in range(1, VERSION + 1):
            raise InputError(
                f"the certificate has version {claim['version']!r}, and this grise reads those up "
                f"to {VERSION}: upgrade grise"
            )
        contents, variables = _with_rows(claim, path), variables_of(claim)
        if "level" in claim:
            meaning = printable(str(claim.get("comment", "some sets are refuted")))
            return of_claim(variables, contents, meaning)
        family = family_of(checker().final_terms(claim), variables)
        node = None if claim.get("node") is None else variables.names[claim["node"]]
        theta = Theta(family, as_vector(family, doubles(claim["theta"])), node)
        gap, violation = doubles([claim["gap"], claim["violation"]])
        structure = list(map(tuple, claim["structure"])) if "rounds" in claim else None
        name = WHOLE_MODEL if node is None else node
        return Certificate(name, theta, _value(claim), gap, violation, structure, lambda: contents)


def _value(claim: dict[str, Any]) -> float:
    """The value at theta, where it is known. Version 1 does not state it, but it has the rows."""
    if claim["version"] > 1:
        return doubles([claim["value"]])[0] if "value" in claim else math.nan
    check = checker()
    with suppress(check.Rejected):
        problem = check.Problem(claim, check.Data(claim, None))
        theta = list(map(check.number, claim["theta"]))
        return float(problem.at(theta)[0] + problem.penalty.at(theta))
    return math.nan
