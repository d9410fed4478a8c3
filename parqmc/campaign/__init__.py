"""Master, workers, store and stop signals: the only code that knows MPI or HDF5."""
