"""What is known of a job's mesh error before its campaign."""
