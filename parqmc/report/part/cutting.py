"""A job's part for any ω, cut along its faces from a mesh that is chosen for a picture and not for a
solve."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array

from parqmc.errors import SampleError
from parqmc.fem.cut.clipping import ClippedMesh
from parqmc.fem.cut.cut_mesh import ELEMENT, OTHER_ZONE, ZONE, CutMesh, Simplices
from parqmc.fem.cut.cutter import Cutter
from parqmc.fem.cut.pieces.records import BOUNDARY, INTERFACE, SEAM
from parqmc.fem.formulas import Formulas, faces_of
from parqmc.fem.problem import Problem
from parqmc.formula.expression import Expression, apply, number, substitute, variable
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.job.job import Job
from parqmc.mesh.bisection import Bisection
from parqmc.mesh.mesh import Mesh
from parqmc.model.statement import shape_problem
from parqmc.report.part.labels import labels_of
from parqmc.report.part.slices import Plane

# By dimension: the vertices of the first grid, the bisections that may follow where a face is curved, and
# the cells at which they stop.
_VERTICES = {2: 16_000, 3: 12_000}
_BISECTIONS = {2: 8, 3: 6}
_MOST_CELLS = {2: 120_000, 3: 300_000}
_STRAIGHT_ENOUGH = {2: 1e-4, 3: 5e-4}
"""How far a chord may be from its arc, as a share of the picture's width."""


class PartCutter:
    """Cuts the whole part, or its slice on a plane, or only what lies in a window (2, 2) of either.

    Only the whole part has named boundaries, since their conditions may be about the box or the normal.
    """

    def __init__(self, job: Job, plane: Plane | None = None, window: np.ndarray | None = None) -> None:
        box = np.array(job.geometry.box)
        problem = _tagged_problem(job, with_boundaries=plane is None and window is None)
        shapes = [job.expressions[key] for key in job.expressions if _is_inner_shape(key)]
        shapes.append(problem.level_set)
        self.is_random = any(shape.variables.intersection(job.parameter_names) for shape in shapes)
        """Whether the part's boundary, a material's or a region's moves with ω."""
        if plane:
            plane, box = plane.nudged(box), box[plane.kept]
            shapes = [_in_plane(shape, plane) for shape in shapes]
            problem = replace(
                problem,
                level_set=shapes[-1],
                material_index=_in_plane(problem.material_index, plane),
                integrands={key: _in_plane(formula, plane) for key, formula in problem.integrands.items()},
            )
        if window is not None:
            box = np.stack([np.maximum(box, window)[:, 0], np.minimum(box, window)[:, 1]], axis=1)
        self.box, self.mesh = (
            box,
            _picture_mesh(box, Program(shapes, job.parameter_names, AXES[: len(box)]), job.medians),
        )
        faces, self._inner_keys = faces_of(problem, box), ("problem.material_index", *problem.integrands)
        self._cutter, self._formulas = Cutter(self.mesh, problem, faces), Formulas(self.mesh, problem, faces)

    def part(self, omega: np.ndarray) -> ClippedMesh:
        """Empty if the level set is not finite at this ω. A piece beyond the box is cut off."""
        return clipped_mesh(self._cut(omega), self._formulas, omega, self.mesh.dimension)

    def outline(self, omega: np.ndarray) -> np.ndarray:
        """The facets (facets, corners, coordinates) of the boundary, and those around materials and
        regions."""
        cut_mesh, dimension = self._cut(omega), self.mesh.dimension
        if cut_mesh is None:
            return _corners([], dimension, dimension)
        chunks, names = list(cut_mesh.simplices(BOUNDARY)), self._formulas(*self._inner_keys)
        for chunk in (*cut_mesh.simplices(INTERFACE), *cut_mesh.simplices(SEAM)):
            # The faces of a boundary's condition also run through the part, where they part nothing.
            centres = chunk.coordinates[:, :, : len(chunk.cells)].mean(axis=1)
            this_side, other_side = (
                names.program(names.inputs(centres, cut_mesh.truths, chunk.tags[sides]), omega)
                for sides in ([ZONE, OTHER_ZONE], [OTHER_ZONE, ZONE])
            )
            chunks.append(chunk._replace(measures=chunk.measures * (this_side != other_side).any(axis=0)))
        return _corners(chunks, dimension, dimension)

    def _cut(self, omega: np.ndarray) -> CutMesh | None:
        try:
            return self._cutter(np.asarray(omega, float))
        except SampleError:
            return None


def clipped_mesh(
    cut_mesh: CutMesh | None, formulas: Formulas, omega: np.ndarray, dimension: int
) -> ClippedMesh:
    """The cutter's pieces with their tags. Each has points of its own, which are also the unknowns.

    The points of the cells come first, in the order of `CutMesh.part`, and then those of the facets.
    """
    inner, outer = (list(cut_mesh.part()), list(cut_mesh.simplices(BOUNDARY))) if cut_mesh else ([], [])

    def indices(name: str, chunks: list[Simplices]) -> np.ndarray:
        data, found = formulas(f"problem.{name}_index"), [np.zeros(0)]
        for chunk in chunks:
            assert cut_mesh is not None
            centres = chunk.coordinates[:, :, : len(chunk.cells)].mean(axis=1)
            inputs = data.inputs(centres, cut_mesh.truths, chunk.tags[:ELEMENT], chunk.normals.T)
            found.append(data.program(inputs, omega)[0, chunk.measures > 0])
        return np.nan_to_num(np.concatenate(found)).astype(int)

    cells, facets = _corners(inner, dimension + 1, dimension), _corners(outer, dimension, dimension)
    points = np.concatenate([cells.reshape(-1, dimension), facets.reshape(-1, dimension)]).T
    numbers = np.split(np.arange(points.shape[1]), [len(cells) * (dimension + 1)])
    return ClippedMesh(
        points=np.ascontiguousarray(points),
        cells=numbers[0].reshape(-1, dimension + 1),
        materials=indices("material", inner),
        facets=numbers[1].reshape(-1, dimension),
        boundaries=indices("boundary", outer),
        facet_materials=indices("material", outer),
        interpolation=eye_array(points.shape[1], format="csr"),
    )


def _corners(chunks: Iterable[Simplices], corners: int, dimension: int) -> np.ndarray:
    """(pieces, corners, coordinates), without the pieces of no measure that fill up a chunk."""
    kept = [chunk.coordinates[:, :, np.flatnonzero(chunk.measures > 0)].T for chunk in chunks]
    return np.concatenate([np.zeros((0, corners, dimension)), *kept])


def _tagged_problem(job: Job, with_boundaries: bool) -> Problem:
    """The part, with the edges of its regions as further faces, and its boundary numbered as `Labels` has
    it."""
    problem, labels = shape_problem(job), labels_of(job)
    index = number(0)
    if with_boundaries:
        flux = apply(
            "where", job.expressions.get("problem.neumann_where", index), len(labels.boundaries) - 1, 0
        )
        index = apply("where", problem.boundary_index, problem.boundary_index, flux)
    return replace(problem, boundary_index=index, integrands=dict(labels.regions), clip_to_box=True)


def _is_inner_shape(key: str) -> bool:
    return key.endswith("inside") and not key.startswith("quantities.")


def _in_plane(formula: Expression, plane: Plane) -> Expression:
    """The formula on a plane, whose two axes become x and y."""
    coordinates = {AXES[axis]: variable(name) for axis, name in zip(plane.kept, AXES, strict=False)}
    return substitute(formula, coordinates | {AXES[plane.axis]: number(plane.position)})


def _picture_mesh(box: np.ndarray, shapes: Program, omega: np.ndarray) -> Mesh:
    """A grid, bisected around curved faces until small holes look round. Flat faces are exact on any mesh."""
    dimension, sides = len(box), np.ptp(box, axis=1)
    size = (sides.prod() / _VERTICES[dimension]) ** (1 / dimension)
    counts = np.clip(np.round(sides / size), 4, 600 if dimension == 2 else 100)
    mesh = Bisection(box, tuple(map(int, counts)))
    at_vertices = np.zeros((len(shapes.expressions), 0))
    for _ in range(_BISECTIONS[dimension]):
        new_points = mesh.points[at_vertices.shape[1] :].T
        at_vertices = np.hstack([at_vertices, shapes(new_points, omega)])
        marked = np.zeros(len(mesh.cells), bool)
        with np.errstate(all="ignore"):
            # Near a face, even one that closes inside the cell: closer than the formula varies over the cell.
            values = np.moveaxis(at_vertices[:, mesh.cells.T], 1, 0)
            variation = np.ptp(values, axis=0)
            is_near = np.abs(values).min(axis=0) < 2 * variation
            near = np.flatnonzero(is_near.any(axis=0))
            corners = mesh.points[mesh.cells[near]]
            bend = np.abs(shapes(corners.mean(axis=1).T, omega) - values[:, :, near].mean(axis=0))
            sag = bend / variation[:, near] * np.ptp(corners, axis=1).max(axis=1)
            marked[near] = (is_near[:, near] & (sag > _STRAIGHT_ENOUGH[dimension] * sides.max())).any(axis=0)
        if not marked.any() or len(marked) + 2 * marked.sum() > _MOST_CELLS[dimension]:
            break
        mesh.split(marked)
    return mesh.finished()
