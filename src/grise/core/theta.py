"""The released path of `Theta`."""

from grise.core.basis.theta import Theta as Theta
