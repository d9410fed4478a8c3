"""MPI libraries, launchers, SLURM and memory."""
