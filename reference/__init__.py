"""The ground truth: the paper in plain code, and beneath it the same programs with a proven gap.

Read `centring`, `objective`, `estimator`, `entropic` and `structure`, in that order, beside the
paper. They take arrays, and need only numpy, cvxpy and networkx. `solve`, `solve_all`,
`solve_joint` and `suprise` run on `certified`, and take the same arguments as in `grise.fast`.
"""

from grise.reference.centring import centre, design_matrix
from grise.reference.entropic import entropic_descent, two_step_estimate
from grise.reference.estimator import grise_estimate
from grise.reference.objective import giso, giso_gradient
from grise.reference.structure import suprise_estimate
from grise.verbs import Verbs

_verbs = Verbs("reference")
solve = _verbs.solve
solve_all = _verbs.solve_all
solve_joint = _verbs.solve_joint
suprise = _verbs.suprise

__all__ = [
    "centre",
    "design_matrix",
    "entropic_descent",
    "giso",
    "giso_gradient",
    "grise_estimate",
    "solve",
    "solve_all",
    "solve_joint",
    "suprise",
    "suprise_estimate",
    "two_step_estimate",
]
