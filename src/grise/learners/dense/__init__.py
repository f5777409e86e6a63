"""Dense, shrunk models for prediction. docs/prediction.md has the method and its measurements."""

from grise.learners.dense.job import DenseJob

__all__ = ["DenseJob"]
