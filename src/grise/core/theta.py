"""The public import path of `Theta`, kept for compatibility."""

from grise.core.basis.theta import Theta as Theta
