"""What each command does. A docstring here is the command's help."""

import csv
import logging
import operator
import runpy
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial, reduce
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path
from typing import Any, cast

from grise import coevolution, learning
from grise.cli import documents
from grise.cli.named_sets import parse_constraint
from grise.core.data.samples import Samples
from grise.core.data.variables import Variables
from grise.core.model.model import Model
from grise.core.model.potentials import polynomial
from grise.core.problem.sets import ConstraintSet
from grise.core.utils import disk
from grise.core.utils.disk import dumps
from grise.core.utils.errors import InputError, positive, whole, worker_count
from grise.core.utils.text import label, table
from grise.io import alignments
from grise.io.edges import read_structure
from grise.io.matrix import check_fits_a_matrix
from grise.io.models import FORMATS, check_ending, format_of, load, save
from grise.io.tables import read_samples, write_table

log = logging.getLogger("grise")


def learn(options: Namespace) -> int:
    """Learn a model's structure and parameters from samples."""
    if options.goal == "structure":
        learning.has_priors(options.radius, options.min_strength, options.penalty)
    if options.plot_path is not None and (options.goal == "structure" or options.penalty):
        raise InputError("--plot-path needs --goal prediction, and no --penalty")
    problem = _node_problem(options) | {
        "min_strength": options.min_strength,
        "max_doubt": options.max_doubt,
    }
    _check_output(options.output, options.data)
    _check_picture(options.plot, options.data, options.output)
    _check_picture(options.plot_path, options.data, options.output, options.plot)
    check_ending(options.output or "", samples=False)
    jobs = -1 if options.scheduler and options.jobs is None else options.jobs
    for flag, least in (("tables", 0), ("seed", 0), ("bootstrap", 0)):
        whole(f"--{flag}", getattr(options, flag), least)
    samples = _samples(options)
    if options.convention:
        polynomial(samples.variables, {}, options.convention)
    if options.output is not None and format_of(options.output) == "matrix":
        check_fits_a_matrix(samples.variables, options.order)
    with _cluster(options.scheduler):
        fit = learning.learn(
            samples,
            options.order,
            options.basis,
            options.wing or learning.UNSET,
            backend=options.backend,
            structure=None
            if options.structure is None
            else read_structure(options.structure, samples.variables),
            missing=options.missing,
            n_jobs=jobs,
            goal=options.goal,
            ordered=_ordered(options.ordered, samples.variables),
            rng=options.seed,
            serial=options.serial,
            **problem,
        )
        if options.output is not None:
            save(fit, options.output)
        _draw(options.plot, "network", fit)
        _draw(options.plot_path, "path", fit)
        resampled = (
            fit.bootstrap(options.bootstrap, options.seed, jobs) if options.bootstrap else None
        )
    if options.json:
        sys.stdout.write(dumps(documents.of_fit(fit, options.convention, resampled)))
    else:
        _print(
            fit.summary(options.tables), _in_convention(fit.model, options.convention), resampled
        )
    return 0


def contacts(options: Namespace) -> int:
    """Score an alignment's pairs of sites, in plmc's lines: i, residue, j, residue, 0, score."""
    _check_output(options.output, options.alignment)
    _check_picture(options.plot, options.alignment, options.output)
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
    _draw(options.plot, "contacts", scores, sites)
    for i, j in combinations(range(len(sites)), 2):
        print(sites[i], residues[i], sites[j], residues[j], 0, f"{scores[i, j]:f}")
    return 0


def sample(options: Namespace) -> int:
    """Draw samples from a model, as CSV."""
    _check_output(options.output, options.model)
    seed = None if options.seed is None else whole("--seed", options.seed, 0)
    samples = load(options.model, options.floor).sample(
        options.n, seed, burn_in=options.burn_in, thin=options.thin
    )
    if options.output is None:
        write_table(samples, sys.stdout)
    else:
        save(samples, options.output)
    return 0


def show(options: Namespace) -> int:
    """Print a model's variables and cliques."""
    _check_picture(options.plot, options.model)
    model = load(options.model, options.floor)
    _draw(options.plot, "network", model)
    if options.json:
        sys.stdout.write(dumps(documents.of_model(model, options.convention)))
    else:
        _print(model.summary(options.tables), _in_convention(model, options.convention))
    return 0


def convert(options: Namespace) -> int:
    """Write a model in another format, which the name of OUT picks."""
    _check_output(options.output, options.model)
    if (format := options.to or format_of(options.output)) is None:
        endings = ", ".join(ending for ending, _ in FORMATS.values())
        raise InputError(f"{options.output} does not end in one of {endings}: pass --to")
    save(load(options.model, options.floor), options.output, format)
    return 0


def check(options: Namespace) -> int:
    """Solve every node in both backends, and compare them."""
    from grise.validation import cross_check

    samples = _samples(options)
    family = learning.choose_family(samples, options.basis, options.order)
    chosen = None if options.nodes is None else _names(options.nodes)
    result = cross_check(
        samples, family, **_node_problem(options), nodes=chosen, n_jobs=options.jobs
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
    """Check a certificate in exact arithmetic. The status is 0 only if its claim is proved."""
    # The checker is run by its path, since importing its package would load the solvers.
    package = cast(ModuleSpec, find_spec("grise.validation"))
    checker = runpy.run_path(str(Path(str(package.origin)).with_name("verify.py")))
    return int(checker["main"](options.certificate))


def check_solver(options: Namespace) -> int:
    """Test a solver in any language: a program that reads a problem and answers, in JSON."""
    from grise import validation

    result = validation.check_solver(
        options.program,
        options.tol,
        options.seed,
        task=options.task,
        constraints=_constraints(options),
        timeout=options.timeout,
    )
    print(result)
    return 0 if result.passed else 1


def bound(options: Namespace) -> int:
    """Print a model's constants, and the samples that it needs in theory and in simulation."""
    from grise.cli import bound as bounds

    priors = options.radius, options.min_strength, options.delta
    trials, seed = whole("--trials", options.trials, 0), whole("--seed", options.seed, 0)
    order = None if options.order is None else whole("--order", options.order)
    found = bounds.figures(load(options.model, options.floor), *priors, order, trials, seed)
    sys.stdout.write(dumps(found) if options.json else bounds.describe(found) + "\n")
    return 0


def validate(options: Namespace) -> int:
    """Test the paper's claims and both backends, and write a report."""
    from grise.validation import suite

    lab = suite.Lab(options.quick, whole("--seed", options.seed, 0), worker_count(options.jobs))
    return suite.main(options.names, lab, options.output, options.resume, sys.stdout)


def problems(options: Namespace) -> int:
    """Write test problems with certified answers, for a solver in any language."""
    from grise.validation import export_problems

    seed = whole("--seed", options.seed, 0)
    print(*export_problems(options.folder, seed, task=options.task), sep="\n")
    return 0


def assignment(options: Namespace) -> int:
    """Hand out the course's assignments: a handout and a starter file for each."""
    from grise.course import submissions

    written = submissions.hand_out(options.names, options.output, whole("--seed", options.seed, 0))
    print("\n".join(map(str, written)) or "The files are all there already, and were left alone.")
    return 0


def grade(options: Namespace) -> int:
    """Mark a submission, or a folder of them. This runs their code, and is no sandbox."""
    from grise.course import marking, submissions

    run = partial(marking.in_a_child, positive("--timeout", options.timeout))
    name, path, seed = options.assignment, Path(options.file), whole("--seed", options.seed, 0)
    _check_output(options.output, options.file)
    as_json = options.json or str(options.output).endswith(".json")
    path = path / f"{name}.py" if (path / f"{name}.py").is_file() else path  # one student's folder
    if not path.is_dir() and (as_json or path.exists()):  # Gradescope needs a result regardless
        marks = marking.grade(name, path, seed, run)
        text = (
            dumps(submissions.gradescope(marks, seed))
            if as_json
            else submissions.report(marks) + "\n"
        )
    elif as_json:
        raise InputError(f"Gradescope's JSON is for one submission, and {path} has no {name}.py")
    elif path.is_dir():
        marks, text = [], submissions.mark_sheet(name, path, seed, run)
    else:
        raise InputError(f"there is no file or folder {path}")
    with nullcontext(sys.stdout) if options.output is None else disk.writing(options.output) as out:
        out.write(text)
    return int(any(mark.earned < mark.points for mark in marks))


def bench(options: Namespace) -> int:
    """Measure speed and accuracy, beside the peers that are installed."""
    from grise.validation import bench as benchmarks

    return benchmarks.main(
        options.names, options.data, options.output, sys.stdout, options.quick, read_samples
    )


def _names(texts: list[str]) -> list[str]:
    """The names in some comma-separated lists."""
    return [cell.strip() for text in texts for cell in next(csv.reader([text]), [])]


def _samples(options: Namespace) -> Samples:
    lists: dict[str, Any] = {
        name: _names(given)
        for name in ("columns", "drop", "na")
        if (given := getattr(options, name)) is not None
    }
    plain = ("format", "header", "weights", "bins", "merge_case", "separator", "sheet", "weighting")
    return read_samples(options.data, **{name: getattr(options, name) for name in plain} | lists)


def _ordered(texts: list[str] | None, variables: Variables) -> dict[str, Any] | None:
    """`learn`'s argument `ordered`, from the values of --ordered."""
    ordered: dict[str, Any] = {}
    for text in texts or ():
        name, equals, scale = (part.strip() for part in text.partition("="))
        if equals and text not in variables:
            letters = {str(letter): letter for letter in variables[name]}
            ordered[name] = [
                letters.get(word, word)
                for word in map(str.strip, scale.split(" < " if " < " in scale else "<"))
            ]
        else:
            ordered |= dict.fromkeys(_names([text]))
    return None if texts is None else ordered


def _check_picture(path: str | None, source: str, *outputs: str | None) -> None:
    if path is not None:
        from grise.plot.canvas import picture_format

        picture_format(path)
        _check_output(path, source)
        if any(Path(output).resolve() == Path(path).resolve() for output in filter(None, outputs)):
            raise InputError(f"{path} cannot hold both a picture and another output")


def _draw(path: str | None, kind: str, *arguments: Any) -> None:
    """Save one of `grise.plot`'s pictures, if there is a path for it."""
    if path is not None:
        import matplotlib

        from grise import plot
        from grise.plot.canvas import save

        matplotlib.use("agg")
        save(getattr(plot, kind)(*arguments), path)


def _node_problem(options: Namespace) -> dict[str, Any]:
    """The arguments of the node problem."""
    plain = ["radius", "tol", "loss", "penalty", "penalty_norm", "method"]
    plain += ["joint", "max_solves", "time_limit"]
    return {name: getattr(options, name) for name in plain} | {"constraints": _constraints(options)}


def _constraints(options: Namespace) -> ConstraintSet | None:
    sets = [parse_constraint(text) for text in options.constraint]
    return reduce(operator.and_, sets) if sets else None


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    """Send joblib's work to the Dask scheduler at an address, if there is one."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: in the clone, pip install ".[dask]"') from None
    from joblib import parallel_config

    try:
        client = Client(address, timeout=10)
        client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot use the Dask scheduler at {address}: {error}") from None
    with client, parallel_config(backend="dask"):
        yield


def _check_output(output: str | None, source: str) -> None:
    if output == "-":
        raise InputError("-o needs the name of a file, not -")
    if output is not None:
        disk.check_writable(output)
        if Path(output).resolve() == Path(source).resolve():
            raise InputError(f"{output} is the input: writing there would destroy it")


def _in_convention(model: Model, convention: str | None) -> str | None:
    """Every parameter of a model of two-letter variables, as a table."""
    if not convention:
        return None
    heading = "in spins -1 and +1" if convention == "spin" else "in 0 and 1 (the + letter)"
    rows = [[label(scope), f"{c:+.3f}"] for scope, c in model.terms(convention).items()]
    return table([[f"term, {heading}", "coefficient"], *rows])


def _print(*parts: object) -> None:
    print(*(part for part in parts if part is not None), sep="\n\n")
