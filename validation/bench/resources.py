"""Large jobs and large files, extreme inputs, and the cost of starting."""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from grise import fast
from grise.data.samples import Samples, from_codes
from grise.data.variables import Variables
from grise.model.basis.families import monomials
from grise.model.model import Model
from grise.problem.options import TOL
from grise.utils.errors import ConvergenceWarning
from grise.validation.bench.cases import Cases, glass
from grise.validation.bench.processes import alone, gigabytes
from grise.validation.bench.tables import Table, timed
from grise.validation.theory.standard import grid_edges


def reading(cases: Cases) -> Table:
    rows, rng = 1000 if cases.quick else 10**6, np.random.default_rng(0)
    header = ["letters", "seconds", "pandas, seconds", "ratio", "peak, GB", "pandas, GB", "right"]
    table = Table(f"Reading {rows:,} rows by 100 columns of CSV", header)
    for letters in ((0, 1), ("no", "sometimes", "yes")):
        variables = Variables({f"q{k}": letters for k in range(100)})
        data = from_codes(variables, rng.integers(len(letters), size=(rows, 100), dtype=np.uint8))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            alone("grise.save(*given)", (data, path))
            ours = "grise.read_samples(given).codes.sum()"
            total, seconds, peak = alone(ours, path, "import pandas")
            _, theirs, their_peak = alone("len(pandas.read_csv(given))", path, "import pandas")
        figures = [f"{seconds:.1f}", f"{theirs:.1f}", f"{seconds / theirs:.1f}"]
        memory = [gigabytes(peak), gigabytes(their_peak)]
        right = table.check(total == data.codes.sum())
        table.rows.append([", ".join(map(str, letters)), *figures, *memory, right])
    return table


def extreme_samples(n: int, rng: np.random.Generator) -> dict[str, Samples]:
    """Samples of 16 or 17 spins that invite overflow."""
    spins = np.asarray(glass(4, rng).sample(n, rng))
    frozen = Model.from_terms({edge: rng.choice([-3, 3]) for edge in grid_edges((4, 4))})
    return {
        "couplings of 3": frozen.sample(n, rng),
        "separable": Samples(np.column_stack([spins, np.sign(spins[:, :3].sum(axis=1))])),
        "a duplicated column": Samples(np.column_stack([spins, spins[:, 0]])),
        "weights from 1e-12 to 1e12": Samples(spins, 10 ** rng.uniform(-12, 12, n)),
    }


def extremes(cases: Cases) -> Table:
    table = Table("Extreme inputs", ["samples", "radius", "seconds", "worst gap", "finite"])
    for label, data in extreme_samples(
        200 if cases.quick else 20_000, np.random.default_rng(0)
    ).items():
        for radius in (10, 1000):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # the table has the gap
                seconds, fits = timed(
                    partial(fast.solve_all, data, monomials(data.variables), radius, tol=TOL), 1
                )
            gap = max(fit.gap for fit in fits.values())
            numbers = [[fit.objective, fit.gap, *fit.theta.vector] for fit in fits.values()]
            finite = table.check(bool(np.isfinite(numbers).all()))
            table.rows.append([label, f"{radius:,}", f"{seconds:.2f}", f"{gap:.1e}", finite])
    return table


def startup(cases: Cases) -> Table:
    table = Table("Starting up", ["command", "seconds", "ratio"])
    commands = {
        "import numpy, scipy": ["-c", "import numpy, scipy"],
        "import grise": ["-c", "import grise"],
        "grise --help": ["-m", "grise", "--help"],
    }
    times = []
    with tempfile.TemporaryDirectory() as folder:  # bytecode is cached, as it is once installed
        cached = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        for label, arguments in commands.items():
            command = [sys.executable, *arguments]
            run = partial(subprocess.run, command, capture_output=True, check=True, env=cached)
            times.append(timed(run, 1 if cases.quick else 20)[0])
            table.rows.append([f"`{label}`", f"{times[-1]:.3f}", f"{times[-1] / times[0]:.2f}"])
    return table
