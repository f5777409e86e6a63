"""The commands that analyse a table. A command's docstring is its help."""

from __future__ import annotations

import logging
import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import numpy as np

from grise import comparison, learning
from grise.certificates.certificate import rows_path
from grise.cli import documents, methods, report
from grise.cli.findings import Findings
from grise.cli.inputs import (
    cluster,
    curve_of,
    files_read,
    names_in,
    network_style,
    node_problem,
    ordered_of,
    samples_of,
)
from grise.cli.outputs import check_outputs, draw, in_convention, print_parts, save_certificate
from grise.data.samples import MISSING, Samples, rows_of, without
from grise.data.transitions import is_parallel
from grise.fit import NEEDS_COMPLETE_ROWS, NOT_AFTER_REFINING, Fit
from grise.io.edges import read_structure
from grise.io.matrix import check_fits_a_matrix
from grise.io.models import UNDIRECTED, check_ending, format_of, save
from grise.learners.modes import mode_of
from grise.model.inference.filling import has_gaps
from grise.model.potentials import polynomial
from grise.problem.options import FEASIBLE, MAX_REPEATS
from grise.proving import confidence
from grise.utils.disk import dumps
from grise.utils.errors import (
    DataWarning,
    InputError,
    SolverError,
    counted,
    listing,
    positive,
    warn,
    whole,
)
from grise.utils.text import as_text

if TYPE_CHECKING:
    from grise.regions.region import Region

log = logging.getLogger("grise")

_UNCHECKED = "Whether the model reproduces the data is not yet known: --check tests that."


def learn(options: Namespace) -> int:
    """Learn a model's structure and parameters from samples."""
    arguments = _arguments(options)
    mode_of(options.goal, arguments)  # so that a wrong flag shows before a large table is read
    if options.plot_path is not None and (options.goal == "structure" or options.penalty):
        raise InputError("--plot-path needs --goal prediction, and no --penalty")
    style = network_style(options)
    pictures = [options.plot, options.plot_path, options.plot_check]
    files = [options.output, options.report]
    if options.certificate is not None:
        if options.refine:
            raise InputError(NOT_AFTER_REFINING)
        files += [options.certificate, str(rows_path(options.certificate))]
    check_outputs(files_read(options), *files, pictures=pictures)
    check_ending(options.output or "", samples=False)
    report.check_name(options.report)
    jobs = -1 if options.scheduler and options.jobs is None else options.jobs
    for flag in ("tables", "seed"):
        whole(f"--{flag}", getattr(options, flag), 0)
    whole("--bootstrap", options.bootstrap, 0, MAX_REPEATS)
    whole("--stability", options.stability, 8 * bool(options.stability), MAX_REPEATS)
    samples = samples_of(options)
    curve = curve_of(options, samples.variables)
    if options.lag is not None or is_parallel(samples):
        _check_directed(options)
    elif options.certificate and options.missing == "impute" and has_gaps(samples):
        raise InputError(NEEDS_COMPLETE_ROWS)
    if options.convention:
        polynomial(samples.variables, {}, options.convention)
    if options.output is not None and format_of(options.output) == "matrix":
        check_fits_a_matrix(samples.variables, options.order)
    region = None if options.prove is None else _region(samples, options)
    with cluster(options.scheduler):
        fit = _fit(samples, options, arguments | {"n_jobs": jobs})
        if options.output is not None:
            save(fit, options.output)
        if options.certificate is not None:
            _certify(fit, options.certificate)
        if curve:
            draw(options.plot, "curve", fit, *curve)
        else:
            draw(options.plot, "network", fit, **style)
        found = Findings.of(fit, region, options, jobs)
    draw(options.plot_check, "check", found.check)
    if options.json:
        sys.stdout.write(dumps(documents.of_findings(found, options.convention)))
    else:
        more = [*map(as_text, found.sections().values()), *[_UNCHECKED] * (found.check is None)]
        terms = in_convention(fit.estimate, options.convention)
        print_parts(fit.summary(options.tables, region), terms, *more)
    if options.report is not None:
        report.of_findings(found, samples, options, methods.of_findings(found, samples, options))
    return int(options.check and not found.check)


def compare(options: Namespace) -> int:
    """Test whether groups of the rows have different networks, and in which edges."""
    check_outputs([options.data, options.codebook], options.report, pictures=[options.plot])
    report.check_name(options.report)
    whole("--permutations", options.permutations, most=MAX_REPEATS)
    seed, style = whole("--seed", options.seed, 0), network_style(options)
    samples = samples_of(options, options.by)
    groups = _groups(samples, options.by, options.groups and names_in([options.groups]))
    result = comparison.compare(
        groups,
        permutations=options.permutations,
        rng=seed,
        order=options.order,
        max_doubt=options.max_doubt,
        ordered=ordered_of(options.ordered, samples.variables),
        serial=options.serial,
    )
    draw(options.plot, "groups", result, **style)
    sys.stdout.write(dumps(documents.of_comparison(result)) if options.json else f"{result}\n")
    if options.report is not None:
        report.of_comparison(
            result, samples, options, methods.of_comparison(result, samples, options)
        )
    return 0


def _check_directed(options: Namespace) -> None:
    """Refuse, before the work, what only an undirected model has."""
    for flag in ("curve", "refine"):
        if getattr(options, flag):
            raise InputError(f"--{flag} is for an undirected model, and this one has a lag")
    if options.output is not None and format_of(options.output) in ("uai", "matrix"):
        raise InputError(UNDIRECTED)


def _region(samples: Samples, options: Namespace) -> Region:
    """The region of --prove. It assumes no constraint, as one may be only a guess."""
    missing = options.missing if options.missing in ("drop", "letter") else "refuse"
    radius = positive("--prove", options.prove)
    same = {name: getattr(options, name) for name in ("order", "lag", "serial")}
    return confidence(samples, radius, family=options.basis, missing=missing, **same)


def _arguments(options: Namespace) -> dict[str, Any]:
    """The options of `learn` that depend on its mode. The structure is still a file's name."""
    same = {name: getattr(options, name) for name in ("min_strength", "max_doubt", "structure")}
    tuned = options.goal == "prediction" and not options.penalty  # else the seed is for analyses
    return node_problem(options) | same | {"rng": options.seed if tuned else 0}


def _fit(samples: Samples, options: Namespace, arguments: dict[str, Any]) -> Fit:
    """The fit that the flags ask for. The path of its penalties is drawn before any refinement."""
    same = ("backend", "missing", "goal", "serial", "lag", "pooled")
    if options.structure is not None:
        lagged = options.lag is not None or is_parallel(samples)
        arguments["structure"] = read_structure(options.structure, samples.variables, lagged)
    fit = learning.learn(
        samples,
        options.order,
        options.basis,
        ordered=ordered_of(options.ordered, samples.variables),
        **{name: getattr(options, name) for name in same} | arguments,
    )
    draw(options.plot_path, "path", fit)
    return fit.refine(options.seed) if options.refine else fit


def _certify(fit: Fit, path: str) -> None:
    certificate = fit.certificate()
    if certificate.violation > FEASIBLE:
        raise SolverError(
            f"an estimate is {certificate.violation:.1e} outside its ball or its set, so no "
            "certificate can prove it: use --method auto"
        )
    save_certificate(certificate, path)


def _groups(samples: Samples, by: str, wanted: list[str] | None) -> dict[str, Samples]:
    """The rows that have each letter in a column, without that column."""
    variables, column = samples.variables, samples.variables.column(by)
    letters, codes = list(map(str, variables[by])), samples.codes[:, column]
    wanted = wanted or letters
    if not 2 <= len(wanted) <= comparison.MOST_GROUPS or len({*wanted} & {*letters}) != len(wanted):
        remedy = f"Name 2 to {comparison.MOST_GROUPS} of them with --groups A,B"
        remedy = remedy if len(letters) > 1 else "That is one group"
        raise InputError(f"the column {by!r} has {listing(letters, 12)}. {remedy}")
    if len(variables) < 3:
        raise InputError(f"a network needs two variables besides {by!r}")
    if blank := int(np.sum(codes == MISSING)):
        warn(f"left out {counted(blank, 'row')} in which {by!r} is missing", DataWarning)
    if other := int(np.sum(~np.isin(codes, [MISSING, *map(letters.index, wanted)]))):
        log.info("left out %s of other groups", counted(other, "row"))
    rest = without(samples, [by])
    return {f"{by} = {x}": rows_of(rest, codes == letters.index(x)) for x in wanted}
