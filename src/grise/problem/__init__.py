"""What is solved at a node: the loss, the constraint set and the other options."""
