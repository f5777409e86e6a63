"""`grise prove`. The command's docstring is its help."""

from __future__ import annotations

import sys
from argparse import Namespace
from typing import TYPE_CHECKING

from grise.certificates.certificate import Certificate, rows_path
from grise.cli import documents
from grise.cli.inputs import files_read, intersection_of, names_in, samples_of, with_orders
from grise.cli.outputs import check_outputs, draw, print_parts, save_certificate
from grise.problem.options import MAX_SOLVES
from grise.proving import confidence
from grise.regions.report import REFUTED
from grise.utils.disk import dumps
from grise.utils.errors import InputError, positive, warn

if TYPE_CHECKING:
    from grise.regions.region import Region
    from grise.regions.testing import SetTest


def prove(options: Namespace) -> int:
    """Prove which cliques are there and which are not, or that a constraint set is false."""
    _check(options)
    tested, strength = intersection_of(options.constraint), options.min_strength
    samples = with_orders(samples_of(options), options.ordered)
    same = ("missing", "lag", "serial", "max_solves")
    region = confidence(
        samples,
        options.radius,
        options.level,
        options.order,
        options.basis,
        constraints=intersection_of(options.assume),
        **{name: getattr(options, name) for name in same},
    )
    of_set = None if tested is None else region.test(tested)
    if region.caveat:
        warn(region.caveat)
    draw(options.plot, "region", region, strength)
    if options.json:
        sys.stdout.write(dumps(documents.of_region(region, strength, of_set)))
    else:
        of_order = region.test_order() if region.caveat in ("", REFUTED) else None
        print_parts(region.summary(strength), of_order, of_set)
    if options.certificate is not None:
        save_certificate(_certificate(region, of_set, options), options.certificate)
    return 0


def _check(options: Namespace) -> None:
    """Refuse, before the work, the flags that cannot be used."""
    if options.min_strength is not None:
        positive("--min-strength", options.min_strength)
    if options.certificate is None and options.claim:
        raise InputError("--claim says what --certificate is to prove, so it needs that")
    if options.certificate is not None and bool(options.claim) == bool(options.constraint):
        raise InputError("--certificate proves one claim: give either --claim or --constraint")
    if options.max_solves != MAX_SOLVES and not (options.constraint or options.assume):
        raise InputError("--max-solves would do nothing without a set")
    files = (
        [options.certificate, str(rows_path(options.certificate))] if options.certificate else []
    )
    sources = files_read(options, *options.assume)
    check_outputs(sources, *files, pictures=[options.plot])


def _certificate(region: Region, test: SetTest | None, options: Namespace) -> Certificate:
    """That of the set's refutation, or of what is proved of the clique that --claim names."""
    if not options.claim:
        assert test is not None
        return test.certificate()
    scope, strength = tuple(names_in([options.claim])), options.min_strength
    if set(scope) in map(set, region.present):
        return region.certificate(scope)
    if strength and set(scope) in map(set, region.excluded(strength)):
        return region.certificate(scope, "excluded", strength)
    return region.certificate(scope, "interval")
