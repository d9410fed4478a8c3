"""Means, variances and their errors."""
