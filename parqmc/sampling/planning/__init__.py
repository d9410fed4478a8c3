"""What to sample next, and when to stop."""
