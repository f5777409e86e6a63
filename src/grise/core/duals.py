"""The public import path of `Dual`, kept for compatibility."""

from grise.core.results.duals import Dual as Dual
