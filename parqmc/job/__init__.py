"""From a job file to a frozen, validated job."""
