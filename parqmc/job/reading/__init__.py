"""From a file, a dictionary or `--set` to a job."""
