"""The tuned engine: P1 cut elements in Numba, written once for 2D and 3D."""
