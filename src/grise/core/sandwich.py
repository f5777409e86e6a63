"""The released path of `StandardErrors`."""

from grise.core.results.standard_errors import StandardErrors as StandardErrors
