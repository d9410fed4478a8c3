"""The tables of a job file, and the values in them."""
