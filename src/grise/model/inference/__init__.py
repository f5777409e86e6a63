"""Exact inference and Gibbs sampling, on tables of log-potentials."""
