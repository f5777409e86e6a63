"""The paper's constants and guarantees, for a model or a family of your own."""

from grise.validation.theory import *  # noqa: F403
from grise.validation.theory import __all__ as __all__
