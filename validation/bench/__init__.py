"""`grise bench`: speed, memory and selection's accuracy. docs/benchmarks.md has the method."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TextIO

from threadpoolctl import threadpool_limits

from grise.utils import disk
from grise.utils.errors import InputError, one_of
from grise.validation.bench import (
    adequacy,
    certificates,
    designs,
    dynamics,
    estimates,
    groups,
    hard,
    measurements,
    mixed,
    parallel,
    prototyping,
    real,
    recovery,
    regions,
    resources,
    scaling,
    selection,
    sets,
    speed,
    wide,
)
from grise.validation.bench.cases import Cases, Reader
from grise.validation.bench.tables import Table, machine

BENCHMARKS: dict[str, Callable[[Cases], Table]] = {
    "passes": speed.passes,
    "hard": hard.hard,
    "peers": speed.against_peers,
    "reference": speed.cone_programs,
    "constraints": prototyping.constrained,
    "one-liners": prototyping.one_liners,
    "joint": sets.joint,
    "spectral": sets.spectral,
    "branching": sets.branching,
    "lattice": sets.lattice,
    "hidden": sets.hidden,
    "certificates": certificates.certificates,
    "proofs": regions.proofs,
    "proof-rows": regions.rows_needed,
    "proof-tables": regions.real,
    "selection": selection.selection,
    "recovery": recovery.recovery,
    "doubt": recovery.doubt,
    "moral-graphs": recovery.moral_graphs,
    "coverage": estimates.coverage,
    "intervals": estimates.intervals,
    "designs": designs.designs,
    "missing": recovery.missing,
    "measured": measurements.errors,
    "measured-lasso": measurements.lasso,
    "measured-tables": mixed.tables,
    "measured-speed": measurements.speed,
    "dynamics": dynamics.errors,
    "next-row": dynamics.next_row,
    "lag-speed": dynamics.speed,
    "check": adequacy.check,
    "refine": adequacy.refine,
    "annealing": adequacy.annealing,
    "inference": adequacy.inference,
    "compare": groups.compare,
    "held-out": estimates.held_out,
    "density": real.density,
    "questionnaire": real.questionnaire,
    "contacts": real.contacts,
    "letters": real.letters,
    "bootstrap": selection.bootstrap,
    "scaling": scaling.scaling,
    "large": wide.large,
    "widest": wide.widest,
    "reading": resources.reading,
    "workers": parallel.workers,
    "dask": parallel.dask,
    "cluster": parallel.cluster,
    "extremes": resources.extremes,
    "startup": resources.startup,
}


def main(
    names: Sequence[str],
    data: str | None,
    folder: str | None,
    out: TextIO,
    quick: bool,
    read: Reader,
    against: str | None = None,
) -> int:
    """Print each benchmark's table as it finishes. The status is 1 if an answer was wrong."""
    chosen = [one_of("benchmark", name, BENCHMARKS) for name in names] or list(BENCHMARKS)
    if data is not None and not Path(data).is_dir():
        raise InputError(f"--data {data} is not a folder")
    if against is not None and not Path(against, "src", "grise").is_dir():
        raise InputError(f"--against {against} is not a clone of grise")
    if against is not None and "hard" not in chosen:
        raise InputError("--against would do nothing: only the benchmark 'hard' takes it")
    if folder is not None:
        disk.folder(folder)
    cases, parts, wrong = Cases(data, quick, read, against), [machine(quick)], False
    print(parts[0], file=out, flush=True)
    for name in chosen:
        with threadpool_limits(1):
            table = BENCHMARKS[name](cases)
        wrong |= table.wrong
        parts.append(table.markdown(name))
        print(f"\n{parts[-1]}", file=out, flush=True)
        if folder is None:
            continue
        if table.figure is not None:
            picture = io.StringIO()
            table.figure.savefig(picture, format="svg", metadata={"Date": None})
            with disk.writing(Path(folder, f"{name}.svg")) as file:
                file.write(picture.getvalue())
            parts.append(f"![{table.title}]({name}.svg)")
        with disk.writing(Path(folder, "results.md")) as file:
            file.write("\n\n".join(parts) + "\n")
    return int(wrong)
