"""The public import path of `Bootstrap`, kept for compatibility."""

from grise.core.results.bootstrap import Bootstrap as Bootstrap
