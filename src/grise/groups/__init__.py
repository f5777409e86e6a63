"""Whether the networks of two groups differ."""
