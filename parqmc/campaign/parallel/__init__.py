"""The master, the workers and their messages."""
