"""The campaign folder: its HDF5 files, its lock, and the results in it."""
