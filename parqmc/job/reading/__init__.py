"""The text of a job file and of `--set`, and the messages about their faults."""
