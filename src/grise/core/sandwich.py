"""The public import path of `StandardErrors`, kept for compatibility."""

from grise.core.results.standard_errors import StandardErrors as StandardErrors
