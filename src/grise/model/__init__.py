"""A graphical model, with its graphs and its summary."""
