"""The pseudo-likelihood of all the pairs at once, for dense fits."""
