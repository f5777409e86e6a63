"""What experiments are made of: models, estimates with intervals, figures, and the report."""
