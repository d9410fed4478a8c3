"""Conjugate gradients, multigrid and optimal-control methods. Knows only matrices."""
