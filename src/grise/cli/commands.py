"""The commands that need little code. A docstring here is the command's help."""

import logging
import sys
from argparse import Namespace
from itertools import combinations
from pathlib import Path

from grise import coevolution, verification
from grise.certificates.reading import with_degrees_in
from grise.cli import documents
from grise.cli.inputs import (
    curve_of,
    given_of,
    intersection_of,
    names_in,
    network_style,
    node_problem,
    reading_of,
    samples_of,
    with_orders,
)
from grise.cli.outputs import check_outputs, draw, in_convention, print_parts
from grise.data.columns import takes_numbers
from grise.data.samples import Samples
from grise.io import alignments, reading
from grise.io.edges import read_structure
from grise.io.models import FORMATS, check_ending, format_of, load_model, save
from grise.io.options import Options
from grise.io.reading import read, read_samples
from grise.io.writing import as_seen, write_table
from grise.learners.families import choose_family, given_family
from grise.model.directed import DirectedModel
from grise.model.model import Model, as_model
from grise.utils import disk
from grise.utils.disk import dumps
from grise.utils.errors import InputError, listing, positive, warn, whole, worker_count

log = logging.getLogger("grise")


def contacts(options: Namespace) -> int:
    """Score an alignment's pairs of sites, in plmc's lines: i, residue, j, residue, 0, score."""
    check_outputs([options.alignment], options.output, pictures=[options.plot])
    check_ending(options.output or "", samples=False)
    penalty = None if options.penalty is None else positive("--penalty", options.penalty)
    data, residues = alignments.read(
        options.alignment, options.focus, options.alphabet, options.identity
    )
    fit = coevolution.potts_fit(data, penalty, options.tol, options.jobs)
    log.info("fitted with the penalty %g, to a gap of %.1e", fit.penalty.level, fit.gap)
    scores, sites = coevolution.contacts(fit), data.variables.names
    if options.output is not None:
        save(fit, options.output)
    draw(options.plot, "contacts", scores, sites)
    for i, j in combinations(range(len(sites)), 2):
        print(sites[i], residues[i], sites[j], residues[j], 0, f"{scores[i, j]:f}")
    return 0


def describe(options: Namespace) -> int:
    """Print a table's codebook: what each column is taken for, and why."""
    check_outputs([options.data, options.codebook], options.output)
    text, unsure = reading.describe(options.data, reading_of(options))
    if options.output is None:
        sys.stdout.write(text)
    else:
        with disk.writing(options.output) as file:
            file.write(text)
    if unsure:
        warn(f'the lines "unsure" have questions about {listing(unsure)}, which stop any fit')
    return 0


def sample(options: Namespace) -> int:
    """Draw samples from a model, as CSV. A directed model gives a series."""
    check_outputs([options.model, options.start], options.output)
    seed = None if options.seed is None else whole("--seed", options.seed, 0)
    model, start = load_model(options.model, options.floor), None
    if options.start is not None:
        variables = model.variables
        numeric = {name for name in variables if takes_numbers(variables[name])}
        start = read(options.start, Options(numeric=numeric, as_is=variables.keys() - numeric))
    if isinstance(model, Model) and not options.glauber:
        given = given_of(options.given, model.variables)
        chains = {"burn_in": options.burn_in, "thin": options.thin, "start": start}
        settings = {name: value for name, value in chains.items() if value is not None}
        # So that a small sample needs no codebook for the letters it lacks.
        samples = as_seen(model.sample(options.n, seed, given=given, **settings))
    else:
        samples = _in_time(model, options, seed, start)
    if options.output is None:
        write_table(samples, sys.stdout)
    else:
        save(samples, options.output)
    return 0


def _in_time(
    model: Model | DirectedModel, options: Namespace, seed: int | None, start: Samples | None
) -> Samples:
    """A directed model's series, or an undirected one's Glauber steps."""
    if options.given or (options.burn_in, options.thin) != (None, None):
        raise InputError("--given, --burn-in and --thin are for independent rows, and not steps")
    if isinstance(model, Model):
        return model.trajectory(
            options.n, seed, start=start, restarts=options.glauber == "restarts"
        )
    if options.glauber:
        raise InputError("a directed model redraws all its variables at once: leave --glauber out")
    return as_seen(model.trajectory(options.n, seed, start=start))


def show(options: Namespace) -> int:
    """Print a model's variables and cliques."""
    check_outputs([options.model], pictures=[options.plot])
    model = load_model(options.model, options.floor)
    curve = curve_of(options, model.variables)
    if curve:
        draw(options.plot, "curve", model, *curve)
    else:
        draw(options.plot, "network", model, **network_style(options))
    if options.json:
        sys.stdout.write(dumps(documents.of_model(model, options.convention)))
    else:
        print_parts(model.summary(options.tables), in_convention(model, options.convention))
    return 0


def convert(options: Namespace) -> int:
    """Write a model in another format, which the name of OUT picks."""
    check_outputs([options.model], options.output)
    if (format := options.to or format_of(options.output)) is None:
        endings = ", ".join(ending for ending, _ in FORMATS.values())
        raise InputError(f"{options.output} does not end in one of {endings}: pass --to")
    save(load_model(options.model, options.floor), options.output, format)
    return 0


def check(options: Namespace) -> int:
    """Solve every node in both backends, and compare them."""
    from grise.validation import cross_check

    check_outputs([options.data, options.codebook])
    samples = samples_of(options)
    family = choose_family(samples, options.basis, options.order)
    chosen = None if options.nodes is None else names_in(options.nodes)
    result = cross_check(
        samples, family, **node_problem(options), nodes=chosen, n_jobs=options.jobs
    )
    nodes = [
        {
            "node": name,
            "reference": {"value": node.reference.value, "gap": node.reference.gap},
            "fast": {"value": node.fast.value, "gap": node.fast.gap},
            "violation": node.violation,
            "energy_difference": node.energy_difference,
            "faults": node.faults,
        }
        for name, node in result.nodes.items()
    ]
    document = {"variables": samples.variables, "passed": result.passed, "nodes": nodes}
    sys.stdout.write(dumps(document) if options.json else f"{result}\n")
    return 0 if result.passed else 1


def verify(options: Namespace) -> int:
    """Check a certificate in exact arithmetic, and that it is about your table, set and gap."""
    samples = None
    if options.data is not None:
        samples = with_orders(samples_of(options), options.ordered)
    for name, default in options.reading_defaults.items():
        if options.data is None and getattr(options, name) != default:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} says how to read a table, so it needs --data")
    constraints: object = (
        [] if options.constraint == ["none"] else intersection_of(options.constraint)
    )
    family = None
    if options.structure is not None:
        if samples is None:
            raise InputError("--structure names a table's columns, so it needs --data")
        cliques = read_structure(options.structure, samples.variables)
        family = given_family(samples, None, cliques, None).detached()
        if family.basis == "smooth":  # a structure says nothing of the degrees
            family = with_degrees_in(options.certificate, family)
    verdict = verification.verify(
        options.certificate, samples, constraints, options.max_gap, family=family, full=options.all
    )
    print(verdict)
    return 0 if verdict.passed else 1


def check_solver(options: Namespace) -> int:
    """Test a solver in any language: a program that reads a problem and answers, in JSON."""
    from grise import validation

    result = validation.check_solver(
        options.program,
        options.tol,
        options.seed,
        task=options.task,
        constraints=intersection_of(options.constraint),
        timeout=options.timeout,
    )
    print(result)
    return 0 if result.passed else 1


def bound(options: Namespace) -> int:
    """Print a model's constants, and the samples that it needs in theory and in simulation."""
    from grise.cli import bound as bounds

    check_outputs([options.model])
    priors = options.radius, options.min_strength, options.delta
    trials, seed = whole("--trials", options.trials, 0), whole("--seed", options.seed, 0)
    order = None if options.order is None else whole("--order", options.order)
    model = as_model(load_model(options.model, options.floor))
    found = bounds.figures(model, *priors, order, trials, seed)
    sys.stdout.write(dumps(found) if options.json else bounds.describe(found) + "\n")
    return 0


def validate(options: Namespace) -> int:
    """Test the paper's claims and both backends, and write a report."""
    from grise.validation import suite

    if options.data is not None and not Path(options.data, "dynamics").is_dir():
        raise InputError(f"--data {options.data} has no folder 'dynamics'")
    seed, jobs = whole("--seed", options.seed, 0), worker_count(options.jobs)
    lab = suite.Lab(options.quick, seed, jobs, data=options.data)
    return suite.main(options.names, lab, options.output, options.resume, sys.stdout)


def problems(options: Namespace) -> int:
    """Write test problems with certified answers, for a solver in any language."""
    from grise.validation import export_problems

    seed = whole("--seed", options.seed, 0)
    print(*export_problems(options.folder, seed, task=options.task), sep="\n")
    return 0


def bench(options: Namespace) -> int:
    """Measure speed and accuracy, beside the peers that are installed."""
    from grise.validation import bench as benchmarks

    given = options.names, options.data, options.output, sys.stdout, options.quick
    return benchmarks.main(*given, read_samples, options.against)
