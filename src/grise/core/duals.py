"""The released path of `Dual`."""

from grise.core.results.duals import Dual as Dual
