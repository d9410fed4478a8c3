"""Outlines: closed loops, and the signed distance to them."""

import hashlib

import numpy as np

from parqmc.formula.expression import External
from parqmc.geometry.loops import Points, check_loops, following_corners, nesting_depths, signed_area
from parqmc.geometry.side_tree import build_side_tree, signed_distances


class Outline(External):
    """The region inside an odd number of loops, so that a loop inside another is a hole."""

    lipschitz = 1.0

    def __init__(self, loops: list[Points]) -> None:
        """Loops may run in either direction. Raises CrossingError if two sides meet."""
        check_loops(loops)
        # One form for each region, so that a file's direction and starting point change no bit.
        oriented = [
            loop if (signed_area(loop) > 0) == (depth % 2 == 0) else loop[::-1]
            for loop, depth in zip(loops, nesting_depths(loops), strict=True)
        ]
        rolled = [np.roll(loop, -np.lexsort(loop.T[::-1])[0], axis=0) + 0.0 for loop in oriented]
        self.loops = sorted(rolled, key=lambda loop: tuple(loop[0]))
        """The region lies to the left of each loop."""
        self.key = hashlib.sha256(b"loop".join(loop.tobytes() for loop in self.loops)).digest()
        self._tree = build_side_tree(np.concatenate(self.loops), following_corners(self.loops))

    def evaluate(self, arguments: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        distances = np.empty(arguments.shape[1])
        signed_distances(self._tree, arguments, np.empty(64, dtype=np.int64), np.empty(64), distances)
        return distances
