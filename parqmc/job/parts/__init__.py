"""The shapes that a job takes from files, and its holes."""
