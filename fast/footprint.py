"""How much memory a job takes at its peak, so that one that would not fit is refused at once."""

from grise.fast.design.blocks import KEPT
from grise.fast.design.layout import LARGEST_BATCH
from grise.model.basis.families import BYTES_PER_ESTIMATE
from grise.problem.posing import Problem
from grise.utils import memory
from grise.utils.errors import counted

_SOLVER_BYTES = 500  # for each parameter of a batch: mostly the history of L-BFGS
_FEATURE_BYTES = 5000  # for each feature: one block of rows
_LIVE_BYTES = 40  # for each parameter of a batch that works on live factors
_LIVE = 100  # parameters of a node that are not zero, until some nodes have shown how many
_PROCESS = 10**8  # bytes of Python and numpy, and of a batch's live factors


def of_listed(problem: Problem, workers: int) -> int:
    """The bytes of a job that holds every node's estimate of each of its factors."""
    family = problem.family
    sizes = [int(family.widths[family.rows_at(c)].sum()) for c in family.variables.node_columns]
    each = of_dense_batch(problem, max(sizes), sum(sizes) / max(1, *sizes) / workers)
    return BYTES_PER_ESTIMATE * sum(sizes) + min(workers, len(sizes)) * each


def of_dense_batch(problem: Problem, factors: int, nodes: float) -> int:
    parameters = int(max(factors, min(LARGEST_BATCH, nodes * factors)))
    features = _FEATURE_BYTES * factors + min(KEPT, len(problem.data) * factors)
    return _SOLVER_BYTES * parameters + features


def of_wide(problem: Problem, workers: int, nodes: int, nonzero: float = _LIVE) -> int:
    """The bytes of a job on an implicit family, with so many `nodes` in a batch."""
    family, rows = problem.family, len(problem.data)
    factors = family.at(family.variables.nodes[0]).size
    each = (
        _PROCESS + (family.order - 1) * factors * rows + nodes * (_LIVE_BYTES * factors + 9 * rows)
    )
    return int(BYTES_PER_ESTIMATE * nonzero * len(family.variables)) + workers * each


def require(problem: Problem, size: int, workers: int) -> None:
    """Refuse a job that needs so many bytes beside its samples, if they would not fit."""
    memory.require(
        problem.data.codes.nbytes + size,
        f"a job of {problem.family.size:,} parameters on {counted(workers, 'worker')}",
        f"Use {'fewer workers, ' if workers > 1 else ''}a lower order, fewer variables or letters, "
        "or only the scopes that matter",
    )
