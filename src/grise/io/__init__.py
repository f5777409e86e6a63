"""Reading and writing samples and models."""
