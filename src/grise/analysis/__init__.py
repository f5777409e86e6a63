"""How far to trust a fit: standard errors, the bootstrap, the check, and refinement."""
