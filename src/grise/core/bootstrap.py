"""The released path of `Bootstrap`."""

from grise.core.results.bootstrap import Bootstrap as Bootstrap
