"""What runs a student's function: a script, in a process of its own, that does not import grise."""

import itertools
import json
import pickle
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

COUNTS = "estimate"  # the argument that arrives as counts, and is handed on as a function


def estimator(counts: Sequence[float]) -> Callable[[int, Any], dict[Any, float]]:
    """GRISE with no ball, by Newton's method, for counts of every configuration of some spins."""
    spins = np.array(list(itertools.product((-1, 1), repeat=len(counts).bit_length() - 1)))

    def estimate(node: int, scopes: Any) -> dict[Any, float]:
        own = [tuple(scope) for scope in scopes if node in scope]
        g = np.reshape([spins[:, scope].prod(axis=1) for scope in own], (len(own), len(spins)))
        theta = np.zeros(len(own))
        for _ in range(10):
            terms = counts * np.exp(-theta @ g)
            theta += np.linalg.solve((g * terms) @ g.T, g @ terms)
        return dict(zip(own, theta.tolist(), strict=True))

    return estimate


def plain(value: Any) -> Any:
    """A value as JSON can hold it. A dict becomes a list of pairs."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, list | tuple | set | frozenset):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, int | float) else f"a {type(value).__name__}"


def outcomes(file: str, function: str, cases: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """An "answer" for each case, until one ends in an "error"."""
    names = None
    try:
        if function not in (names := runpy.run_path(file)):
            raise NameError(f"the file does not define {function}")
        for case in cases:
            arguments = [estimator(v) if name == COUNTS else v for name, v in case.items()]
            yield {"answer": plain(names[function](*arguments))}
    except (Exception, SystemExit) as error:
        lines = [
            each.lineno
            for each in traceback.extract_tb(error.__traceback__)
            if each.filename == file
        ]
        where = "".join(f" (line {line})" for line in lines[-1:])
        yield {"error": f"{type(error).__name__}: {error}"[:300] + where, "loaded": bool(names)}


if __name__ == "__main__":
    file, function, cases = pickle.loads(Path(sys.argv[1], "task").read_bytes())
    sys.path[0] = str(Path(file).parent)  # so that earlier assignments can be imported
    sys.modules["grise"] = None  # type: ignore[assignment]
    with Path(sys.argv[1], "outcomes").open("w") as out:
        for outcome in outcomes(file, function, cases):
            print(json.dumps(outcome), file=out, flush=True)
