"""Compilation with Numba: decorators, cache and vector registers."""
