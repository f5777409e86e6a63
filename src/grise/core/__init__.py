"""The data types and algorithms that every other layer builds on. None of them needs cvxpy.

Each subpackage imports only those before it: utils, data, basis, inference, model, problem and
results.
"""

from grise.core import bootstrap as bootstrap
from grise.core import duals as duals
from grise.core import sandwich as sandwich
from grise.core import theta as theta
