"""What the learners return."""
