"""The data as the solvers see it, and the pass over it that gives losses and gradients."""
