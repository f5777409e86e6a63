"""Steps that respect the ball, the penalty and the constraint set."""
