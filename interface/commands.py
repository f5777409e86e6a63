"""What each command does. A docstring here is the command's help."""

import operator
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from grise import learning
from grise.core.errors import InputError, whole
from grise.core.files import disk
from grise.core.files.models import dumps, load, save
from grise.core.files.tables import read_samples, write_table
from grise.core.model import Model
from grise.core.report import by_strength, describe_model
from grise.named_sets import parse_constraint


def learn(options: Namespace) -> int:
    """Learn a model's structure and parameters from samples."""
    learning.check_priors(options.radius, options.min_strength, options.penalty)
    terms = _terms(options)
    _check_output(options.output, options.data)
    with _cluster(options.scheduler):
        fit = learning.learn(
            read_samples(options.data, options.format, options.header),
            options.order,
            options.basis,
            options.wing,
            min_strength=options.min_strength,
            n_jobs=-1 if options.scheduler and options.jobs is None else options.jobs,
            **terms,
        )
    if options.output is not None:
        save(fit, options.output)
    if not options.json:
        print(fit.summary())
        return 0
    run = {
        "n": fit.n,
        "radius": options.radius,
        "min_strength": fit.min_strength,
        "gap": fit.gap,
        "binds": [name for name, node in fit.nodes.items() if node.binds],
        "violations": fit.violations,
        "rounds": [{"scopes": len(r.keep), "removed": int((~r.keep).sum())} for r in fit.rounds],
    }
    sys.stdout.write(dumps(_as_json(fit.model) | run))
    return 0


def sample(options: Namespace) -> int:
    """Draw samples from a model, as CSV."""
    _check_output(options.output, options.model)
    seed = None if options.seed is None else whole("--seed", options.seed, 0)
    samples = load(options.model).sample(
        options.n, seed, burn_in=options.burn_in, thin=options.thin
    )
    if options.output is None:
        write_table(samples, sys.stdout)
    else:
        with disk.writing(options.output) as file:
            write_table(samples, file)
    return 0


def show(options: Namespace) -> int:
    """Print a model's variables and cliques."""
    model = load(options.model)
    sys.stdout.write(dumps(_as_json(model)) if options.json else describe_model(model) + "\n")
    return 0


def check(options: Namespace) -> int:
    """Solve every node in both wings, and compare them."""
    from grise.validation import cross_check

    samples = read_samples(options.data, options.format, options.header)
    family = learning.choose_family(samples, options.basis, options.order)
    result = cross_check(samples, family, **_terms(options))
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


def bench(options: Namespace) -> int:
    """Time the fast wing, beside the peers that are installed."""
    from grise.validation import bench as benchmarks

    return benchmarks.main(options.names, options.data, options.output, sys.stdout, options.quick)


def _terms(options: Namespace) -> dict[str, Any]:
    """The arguments of the node problem."""
    plain = ("radius", "tol", "loss", "penalty", "penalty_norm", "method")
    sets = [parse_constraint(text) for text in options.constraint]
    constraints = reduce(operator.and_, sets) if sets else None
    return {name: getattr(options, name) for name in plain} | {"constraints": constraints}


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


def _as_json(model: Model) -> dict[str, Any]:
    cliques = [
        {
            "scope": c,
            "strength": model.theta.strength(c),
            "theta": np.array(model.theta[c]).tolist(),
        }
        for c in by_strength(model)
    ]
    return {
        "variables": model.variables,
        "basis": model.family.basis,
        "structure": model.structure,
        "cliques": cliques,
    }
