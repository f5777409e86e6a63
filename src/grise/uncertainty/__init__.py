"""How far to trust an estimate: standard errors and the bootstrap."""
