"""The lessons, in Markdown, and the model that they share."""
