"""The record of a solver's passes over the data."""

import numpy as np

HISTORY = np.dtype([("value", float), ("gap", float)])
