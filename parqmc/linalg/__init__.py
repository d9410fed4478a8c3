"""Sparse matrices, Krylov methods and factorisations."""
