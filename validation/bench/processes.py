"""Running a job in a process of its own: for its peak memory, or under another version."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

# Linux keeps the peak in /proc.
_ALONE = r"""
import pickle, re, sys, time, pathlib, threadpoolctl, grise
setup, job, given = pickle.load(sys.stdin.buffer)
exec(setup)
start = time.perf_counter()
with threadpoolctl.threadpool_limits(1):
    result = eval(job)
status = pathlib.Path("/proc/self/status")
peak = re.search(r"VmHWM:\s*(\d+)", status.read_text())[1] if status.exists() else "nan"
pickle.dump((result, time.perf_counter() - start, float(peak) * 1024 / 1e9), sys.stdout.buffer)
"""


def alone(job: str, given: object, setup: str = "", clone: str | None = None) -> Any:
    """The value of an expression in `given`, its seconds, and the peak memory in GB.

    With a `clone` of the repository, it runs on the version that is checked out there.
    """
    task, command = pickle.dumps((setup, job, given)), [sys.executable, "-c", _ALONE]
    paths = {"PYTHONPATH": str(Path(clone, "src").resolve())} if clone else {}
    return pickle.loads(subprocess.check_output(command, input=task, env=os.environ | paths))


def gigabytes(peak: float) -> str:
    return "not measured here" if np.isnan(peak) else f"{peak:.2f}"
