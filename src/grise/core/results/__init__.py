"""What solvers and `learn` return."""

from grise.core.results.rounds import Round as Round  # this is its public import path
