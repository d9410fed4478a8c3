"""Graded meshes: every cell is halved until the error expected on it is no larger than on a plain cell.

Elements of order p leave about (h/L)^(2p) of the energy in a cell of width h as error, where L is the length
over which the solution varies. In the bulk of a part, that is `Grading.length`, D. Near a spot where the
solution behaves like r^λ, it is the distance to the spot, and the energy density is (L/D)^(2λ−2) times the
bulk's. Spreading the error evenly over the cells (Babuška and Rheinboldt 1979) with a width H in the bulk,
a cell is too wide if

    weight · chance · (h/H)^(2p+dim) · (D/L)^(2p+2−2λ) > 1.

`chance` is the probability that the spot comes as near as L, for it moves from one shape to the next.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.jit.decorators import kernel
from parqmc.mesh.bisection import Bisection
from parqmc.mesh.mesh import Mesh

# A cell that holds a singular point errs like a smooth one at this many widths from it.
_NEAREST = 0.5
# Of the box's extent or its distance from the origin: narrower cells would be lost in rounding.
_NARROWEST = 1e-7
_MOST_ROOTS = 4096
# By order: the widest cells that are of use in the bulk, over its length.
_WIDEST = {1: 0.6, 2: 0.8, 3: 1.1}


class Spots(NamedTuple):
    """Places that need small cells. Each is a segment, of no length but along an edge in 3D."""

    centres: NDArray[np.float64]
    """(spots, dim)"""
    half_spans: NDArray[np.float64]
    """(spots, dim): from the centre to one end."""
    radii: NDArray[np.float64]
    """The spot may lie anywhere this near the segment."""
    scales: NDArray[np.float64]
    """L at the spot itself: a radius of curvature or a width, and zero at a singular point."""
    exponents: NDArray[np.float64]
    """λ"""
    weights: NDArray[np.float64]
    sweeps: NDArray[np.float64]
    """The width of the region that the spot moves about in: its chance is (L / this)², or 1."""
    widest: NDArray[np.float64]
    """No cell at the spot may be wider, whatever the bulk's are; may be infinite."""

    @classmethod
    def at(cls, centres: NDArray[np.float64], **columns: NDArray[np.float64] | float) -> "Spots":
        """Spots that are fixed, singular and of unit weight in all that `columns` leave out."""
        given = {
            "radii": 0.0,
            "scales": 0.0,
            "exponents": 1.0,
            "weights": 1.0,
            "sweeps": 0.0,
            "widest": np.inf,
        }
        spans = np.zeros_like(centres) + columns.pop("half_spans", 0.0)
        return cls(centres, spans, **{k: np.zeros(len(centres)) + v for k, v in (given | columns).items()})

    @classmethod
    def joined(cls, parts: "list[Spots]") -> "Spots":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Grading:
    """All that the meshes of a job are built from. The narrower the bulk's cells, the finer everywhere."""

    box: NDArray[np.float64]
    length: float
    """D"""
    cover: NDArray[np.float64]
    """(balls, dim + 1): centres and radii of balls that cover the likely shapes. All else stays coarse."""
    spots: Spots

    @property
    def roots(self) -> tuple[int, ...]:
        """The grid that bisection starts from: few rectangles, each near a square."""
        sides = np.ptp(self.box, axis=1)
        side = max(sides.min(), (sides.prod() / _MOST_ROOTS) ** (1 / len(sides)))
        grids = [np.maximum(np.round(sides * count / side), 1) for count in (1, 2)]
        # Stretched cells cost accuracy and iterations, but a finer grid leaves less room to coarsen.
        best = min(grids, key=lambda counts: max((sides / counts).max() / (sides / counts).min(), 1.2))
        return tuple(map(int, best))

    @property
    def narrowest(self) -> float:
        """No spot gets narrower cells."""
        return _NARROWEST * float(max(np.ptp(self.box, axis=1).max(), np.abs(self.box).max()))

    def width(self, generation: int) -> float:
        """h = (dim!·|T|)^(1/dim) of the cells that have been halved so many times."""
        volume = np.prod(np.ptp(self.box, axis=1) / self.roots)
        return float((volume / 2.0**generation) ** (1 / len(self.box)))

    def generation_for(self, width: float) -> int:
        """The first whose cells are no wider."""
        return max(math.ceil(len(self.box) * math.log2(self.width(0) / width) - 1e-9), 0)

    def coarsest(self, order: int) -> int:
        """The first generation on which elements of this order can follow the solution in the bulk."""
        return self.generation_for(_WIDEST[order] * self.length)

    def mesh(self, generation: int, order: int, most_cells: float = np.inf) -> Mesh:
        """The mesh whose bulk has this generation. Raises InputError rather than exceed `most_cells`."""
        return self._tree(generation, order, most_cells).finished()

    def meshes(self, first: int, step: int, order: int, most_cells: float = np.inf) -> Iterator[Mesh]:
        """Nested meshes for the generations first, first + step, …

        Each halves every cell of the last at least `step` times. A cell that stayed as it was would keep its
        error, which the change from one mesh to the next would then not show.
        """
        tree = self._tree(first, order, most_cells)
        for generation in itertools.count(first + step, step):
            yield tree.finished()
            for _ in range(step):
                tree.split_all()
            tree.include(self._tree(generation, order, most_cells))

    def _tree(self, generation: int, order: int, most_cells: float) -> Bisection:
        tree, bulk = Bisection(self.box, self.roots, most_cells), self.width(generation)
        # The cover's balls come first, then the spots. Each keeps a list of the cells that it is to split.
        balls = Spots.at(self.cover[:, :-1], radii=self.cover[:, -1])
        places = Spots.joined([balls, self.spots])
        askers, cells = None, np.arange(len(tree.cells))
        for depth in itertools.count():
            width = self.width(depth)
            reach = np.concatenate(
                [balls.radii if depth < generation else balls.radii - np.inf, self._reach(width, bulk, order)]
            )
            if askers is None:
                askers, cells = _first_pairs(tree, places, reach)
            else:
                near = _within_reach(tree, cells, places, askers, reach)
                askers, cells = askers[near], cells[near]
            if not len(cells) or width < self.narrowest:
                break
            marked = np.zeros(len(tree.cells), bool)
            marked[cells] = True
            first_child = tree.split(marked)[cells]
            askers, cells = np.tile(askers, 2), np.concatenate([first_child, first_child + 1])
        return tree

    def _reach(self, width: float, bulk: float, order: int) -> NDArray[np.float64]:
        """How far from each spot's segment a cell of this width is too wide; −∞ if nowhere."""
        spots, length = self.spots, self.length
        excess = spots.weights * (width / bulk) ** (2 * order + len(self.box))
        # To elements of an order below λ − 1, a spot is as smooth as the bulk.
        decay = np.maximum(2 * order + 2 - 2 * spots.exponents, 0.0)
        with np.errstate(divide="ignore", over="ignore"):
            if_certain = excess ** (1 / decay)
            by_chance = (excess * (length / spots.sweeps) ** 2) ** (1 / np.maximum(decay - 2, 0.5))
        farthest = length * np.minimum(if_certain, by_chance)
        # With λ < 0 the energy sits at the spot itself, and all of it is missed by a cell that is too wide.
        nearest = np.maximum(spots.scales, _NEAREST * width * (spots.exponents >= 0))
        distance = np.maximum(np.minimum(farthest, length) - nearest, 0)  # beyond D, the bulk takes over
        return np.where((farthest >= nearest) | (width > spots.widest), distance + spots.radii, -np.inf)


def _first_pairs(tree: Bisection, places: Spots, reach: NDArray[np.float64]) -> tuple[np.ndarray, np.ndarray]:
    """Each place with each cell of the first grid that is within its reach."""
    step = max(2**18 // len(tree.cells), 1)
    found = []
    for start in range(0, len(reach), step):
        askers, cells = np.indices((min(step, len(reach) - start), len(tree.cells))).reshape(2, -1)
        near = _within_reach(tree, cells, places, askers + start, reach)
        found.append((askers[near] + start, cells[near]))
    askers, cells = map(np.concatenate, zip(*found, strict=True))
    return askers, cells


def _within_reach(
    tree: Bisection, cells: np.ndarray, places: Spots, askers: np.ndarray, reach: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Whether each of these cells may come within reach of its place."""
    asked = np.zeros(len(tree.cells), bool)
    asked[cells] = True
    corners, rows = tree.points[tree.cells[asked]], (np.cumsum(asked) - 1)[cells]
    centres = corners.mean(axis=1)
    radii = np.sqrt(((corners - centres[:, None]) ** 2).sum(axis=2).max(axis=1, initial=0))
    near, segments = np.empty(len(cells), bool), np.stack([places.centres, places.half_spans], axis=1)
    _mark_near(centres, radii, rows, segments, reach, np.ascontiguousarray(askers), near)
    return near


@kernel
def _mark_near(
    centres: np.ndarray,
    radii: np.ndarray,
    rows: np.ndarray,
    segments: np.ndarray,
    reach: np.ndarray,
    askers: np.ndarray,
    near: np.ndarray,
) -> None:
    """Most of a cell counts, and all of it if it may hold the spot. `segments` is [place, centre or span]."""
    for pair in range(len(near)):
        row, place = rows[pair], askers[pair]
        along = span = squared = 0.0
        for axis in range(centres.shape[1]):
            along += (centres[row, axis] - segments[place, 0, axis]) * segments[place, 1, axis]
            span += segments[place, 1, axis] ** 2
        along = min(max(along / max(span, 1e-300), -1.0), 1.0)
        for axis in range(centres.shape[1]):
            squared += (centres[row, axis] - segments[place, 0, axis] - along * segments[place, 1, axis]) ** 2
        near[pair] = reach[place] >= 0 and math.sqrt(squared) <= max(
            reach[place] + radii[row] / 2, radii[row]
        )
