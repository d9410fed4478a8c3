"""Convergence, preconditioner and sampling-rate tables."""
