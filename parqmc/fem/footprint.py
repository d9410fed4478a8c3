"""How large a mesh is, and how much memory solving on it takes, before anything is built."""

import math
from collections.abc import Sequence

INTERPRETER_BYTES = 300_000_000

# Peak bytes a background cell by (engine, dimension, order), for a domain that fills the box: about a quarter
# more than measured.
_BYTES_PER_CELL = {
    ("compiled", 2, 1): 540,
    ("compiled", 3, 1): 420,
    ("compiled", 2, 2): 2_800,
    ("compiled", 2, 3): 7_300,
    ("compiled", 3, 2): 8_000,
    ("ngsxfem", 2, 1): 1_500,
    ("ngsxfem", 2, 2): 5_500,
    ("ngsxfem", 2, 3): 14_500,
    ("ngsxfem", 3, 1): 1_700,
    ("ngsxfem", 3, 2): 16_000,
    ("ngsxfem", 3, 3): 75_000,
}
_BYTES_OF_QUADRATURE = {2: 650, 3: 900}


def grid_counts(box: Sequence[Sequence[float]], size: float) -> tuple[int, ...]:
    """Rectangles along each axis: the smallest even number that makes none longer than `size`."""
    return tuple(2 * math.ceil((high - low) / size / 2 * (1 - 1e-9)) for low, high in box)


def bytes_per_cell(dimension: int, order: int, engine: str, keeps_quadrature: bool) -> int:
    """About the most that one rank needs. Bounds on the control and varying materials keep more."""
    return _BYTES_PER_CELL[engine, dimension, order] + keeps_quadrature * _BYTES_OF_QUADRATURE[dimension]
