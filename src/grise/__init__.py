"""Learn discrete graphical models from samples, by interaction screening.

Start with `learn`, which takes samples and returns a fitted model. `grise.reference` and
`grise.fast` are the two backends that solve the paper's problems, and `grise.validation` checks
them against each other.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from grise import constraints
from grise.certificates.certificate import Certificate
from grise.certificates.certify import certify
from grise.coevolution import contacts
from grise.comparison import compare
from grise.data.samples import Samples
from grise.data.transitions import Transitions
from grise.directed_fit import DirectedFit
from grise.fit import Fit
from grise.io.alignments import read_alignment
from grise.io.models import load, save
from grise.io.reading import read_samples
from grise.ising import rise
from grise.learning import learn
from grise.model.basis.custom import custom
from grise.model.basis.families import Family, indicators, monomials
from grise.model.basis.smooth import smooth
from grise.model.directed import DirectedModel
from grise.model.model import Model
from grise.problem.losses import Loss
from grise.proving import confidence
from grise.results.nodes import JointFit, NodeFit
from grise.utils.errors import ConvergenceWarning, DataWarning, InputError, SolverError
from grise.verification import Verdict, verify

if TYPE_CHECKING:
    from grise import course as course
    from grise import fast
    from grise import graphs as graphs
    from grise import plot as plot
    from grise import reference as reference
    from grise import theory as theory
    from grise import validation as validation
    from grise.estimator import MarkovNetwork as MarkovNetwork

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "ConvergenceWarning",
    "DataWarning",
    "DirectedFit",
    "DirectedModel",
    "Family",
    "Fit",
    "InputError",
    "JointFit",
    "Loss",
    "Model",
    "NodeFit",
    "Samples",
    "SolverError",
    "Transitions",
    "Verdict",
    "certify",
    "compare",
    "confidence",
    "constraints",
    "contacts",
    "custom",
    "fast",
    "indicators",
    "learn",
    "load",
    "monomials",
    "read_alignment",
    "read_samples",
    "rise",
    "save",
    "smooth",
    "verify",
]

# These modules are imported lazily, because they are slow to load.
_ON_FIRST_USE = ("course", "fast", "graphs", "plot", "reference", "theory", "validation")


if not TYPE_CHECKING:  # otherwise a type checker would accept any name after `grise.`

    def __getattr__(name: str) -> Any:
        if name == "MarkovNetwork":  # it needs scikit-learn, so `import *` and dir() leave it out
            return import_module("grise.estimator").MarkovNetwork
        if name in _ON_FIRST_USE:
            return import_module(f"grise.{name}")
        raise AttributeError(f"module 'grise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_ON_FIRST_USE})
