"""Dense, shrunk models for prediction. docs/prediction.md has the method and its measurements."""

from grise.prediction.job import DenseJob

__all__ = ["DenseJob"]
