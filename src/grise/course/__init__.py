"""The course's assignments, and `grise grade`."""
