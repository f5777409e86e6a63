"""What solvers and `learn` return."""

from grise.core.results.rounds import Round as Round  # its released name is here
