"""What each command does. A docstring here is the command's help."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from grise import learning
from grise.core.errors import InputError
from grise.core.files import disk
from grise.core.files.models import dumps, load, save
from grise.core.files.tables import read_samples, write_table
from grise.core.model import Model
from grise.core.report import by_strength, describe_model


def learn(options: Namespace) -> int:
    """Learn a model's structure and parameters from samples."""
    learning.priors(options.radius, options.min_strength)
    _check_output(options.output, options.data)
    fit = learning.learn(
        read_samples(options.data, options.format, options.header),
        options.order,
        options.basis,
        options.wing,
        radius=options.radius,
        min_strength=options.min_strength,
        tol=options.tol,
        method=options.method,
    )
    if options.output is not None:
        save(fit, options.output)
    if not options.json:
        print(fit.summary())
        return 0
    run = {
        "n": fit.n,
        "radius": fit.radius,
        "min_strength": fit.min_strength,
        "gap": fit.gap,
        "binds": [name for name, node in fit.nodes.items() if node.binds],
        "rounds": [{"scopes": len(r.keep), "removed": int((~r.keep).sum())} for r in fit.rounds],
    }
    sys.stdout.write(dumps(_as_json(fit.model) | run))
    return 0


def sample(options: Namespace) -> int:
    """Draw samples from a model, as CSV."""
    _check_output(options.output, options.model)
    samples = load(options.model).sample(
        options.n, options.seed, burn_in=options.burn_in, thin=options.thin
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
    result = cross_check(samples, family, options.radius, tol=options.tol, method=options.method)
    nodes = [
        {
            "node": name,
            "reference": {"objective": node.reference.objective, "gap": node.reference.gap},
            "fast": {"objective": node.fast.objective, "gap": node.fast.gap},
            "violation": node.violation,
            "energy_difference": node.energy_difference,
            "faults": node.faults,
        }
        for name, node in result.nodes.items()
    ]
    document = {"variables": samples.variables, "passed": result.passed, "nodes": nodes}
    sys.stdout.write(dumps(document) if options.json else f"{result}\n")
    return 0 if result.passed else 1


def _check_output(output: str | None, source: str) -> None:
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
