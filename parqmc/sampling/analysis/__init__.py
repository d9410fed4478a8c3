"""Quantiles, probabilities and Sobol' indices of stored samples."""
