"""Tables over the whole background mesh, of which a domain may use only a small part."""

import mmap

import numpy as np


def lazy_table(rows: int, columns: int) -> np.ndarray:
    """Only the pages that get written take memory. NumPy's own arrays would round these up to 2 MB each."""
    memory = mmap.mmap(-1, 8 * rows * columns, flags=mmap.MAP_PRIVATE)
    return np.frombuffer(memory).reshape(rows, columns)
