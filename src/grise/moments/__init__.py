"""A model's moments against the data's: the check of a fit, and its refinement."""
