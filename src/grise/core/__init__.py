"""What every other layer builds on. It needs no cvxpy.

Each of these imports only those before it: utils, data, basis, inference, model, problem, results.
"""

from grise.core import bootstrap as bootstrap
from grise.core import duals as duals
from grise.core import sandwich as sandwich
from grise.core import theta as theta
