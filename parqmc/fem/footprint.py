"""How large a mesh is, and how much memory solving on it takes, before anything is built."""

import math
from collections.abc import Sequence

_INTERPRETER_BYTES = 250_000_000

# Peak bytes a background cell by (engine, dimension, order), for a domain that fills the box.
_BYTES_PER_CELL = {
    ("compiled", 2, 1): 500,
    ("compiled", 3, 1): 500,
    ("ngsxfem", 2, 1): 2_500,
    ("ngsxfem", 2, 2): 7_000,
    ("ngsxfem", 2, 3): 18_000,
    ("ngsxfem", 3, 1): 3_000,
    ("ngsxfem", 3, 2): 20_000,
    ("ngsxfem", 3, 3): 90_000,
}


def grid_counts(box: Sequence[Sequence[float]], size: float) -> tuple[int, ...]:
    """Rectangles along each axis: the smallest even number that makes none longer than `size`."""
    return tuple(2 * math.ceil((high - low) / size / 2 * (1 - 1e-9)) for low, high in box)


def bytes_needed(dimension: int, cells: int, order: int = 1, engine: str = "auto") -> int:
    """About the most that one rank needs to solve on a background mesh of this many simplices."""
    if engine == "auto":
        engine = "compiled" if order == 1 else "ngsxfem"
    return _INTERPRETER_BYTES + int(cells) * _BYTES_PER_CELL[engine, dimension, order]
