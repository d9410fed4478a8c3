"""The multigrid preconditioner."""
