"""The boundaries and interfaces of some sample shapes as flat facets, and the true faces behind them."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.fem.cut.cut_mesh import FACE, OTHER_ZONE, ZONE, CutMesh, Simplices
from parqmc.fem.cut.cutter import Cutter
from parqmc.fem.cut.face_code import FaceCode, evaluate_face
from parqmc.fem.cut.pieces.records import BOUNDARY, INTERFACE, SEAM
from parqmc.fem.formulas import Formulas, faces_of
from parqmc.fem.problem import SOLUTION, Problem
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.geometry.faces.structure import Attribute, degree
from parqmc.jit.decorators import kernel
from parqmc.mesh.mesh import Mesh

_ON_PART = ("problem.diffusion", "problem.reaction", "problem.source")
_ON_BOUNDARY = (
    "problem.neumann_where",
    "problem.dirichlet",
    "problem.neumann",
    "problem.transfer",
    "problem.ambient",
)
# Of a cell's width: the step of finite differences.
_STEP = 1e-2


class Facets(NamedTuple):
    """The last axis runs over them."""

    kinds: NDArray[np.int64]
    """BOUNDARY, INTERFACE or SEAM."""
    cells: NDArray[np.int64]
    faces: NDArray[np.int64]
    """−1 on a facet of the mesh."""
    zones: NDArray[np.int64]
    """(2, facets): inside, and beyond."""
    corners: NDArray[np.float64]
    """(axis, corner, facets)"""
    normals: NDArray[np.float64]
    """(axis, facets)"""
    diffusion: NDArray[np.float64]
    """(2, facets): inside, and beyond."""
    reaction: NDArray[np.float64]
    """Inside; on a seam, by how much it jumps."""
    loaded: NDArray[np.bool_]
    """Whether the source, the reaction, a control or the target changes across the facet, within the part."""
    dirichlet: NDArray[np.bool_]
    """Whether the facet is boundary of that kind."""
    values: NDArray[np.float64]
    """(corner, facets): the boundary's Dirichlet or Neumann data."""
    transfer: NDArray[np.float64]
    ambient: NDArray[np.float64]
    """(corner, facets): the value that a Dirichlet condition holds, or that a transfer draws towards."""

    def take(self, chosen: np.ndarray) -> "Facets":
        return Facets._make(column[..., chosen] for column in self)

    def one_a_cell(self) -> "Facets":
        """Only the first on each face in each cell."""
        return self.take(np.unique(self.cells << 32 | self.faces + 1, return_index=True)[1])

    @property
    def centres(self) -> NDArray[np.float64]:
        return self.corners.mean(axis=1)


class LocalShape(NamedTuple):
    """Of true faces, seen from points near them."""

    normals: NDArray[np.float64]
    distances: NDArray[np.float64]
    curvatures: NDArray[np.float64]
    """The principal one of largest size, positive if the face bends away from its normal, like a ball."""


class Surfaces:
    """Cuts one mesh for any ω. What it tells of true faces is for the ω that was cut last."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        faces = faces_of(problem, mesh.box)
        self.mesh, self._cutter, self._formulas = (
            mesh,
            Cutter(mesh, problem, faces),
            Formulas(mesh, problem, faces),
        )
        drivers = (key for key in problem.integrands if not key.startswith(("quantities.", "materials.")))
        self._on_part = (
            *_ON_PART,
            *(key for key in drivers if problem.integrands[key].variables.isdisjoint(SOLUTION)),
        )
        flatness, rough = Attribute(degree), set(faces.rough)
        self.curved = np.array(
            [*(flatness(face) > 1 and face not in rough for face in faces.tree.faces), False]
        )
        """By face, whether it is smooth and not flat; the last entry stands for the facets of the mesh."""
        self._exact = Program(
            [problem.level_set, problem.diffusion], problem.parameters, AXES[: mesh.dimension]
        )

    def cut(self, omega: np.ndarray) -> Facets | None:
        """None if the shape has no surface on this mesh."""
        cut_mesh = self._cutter(omega)
        self._omega, self._code = omega, cut_mesh.code
        kinds = (BOUNDARY, INTERFACE, SEAM)
        parts = [self._facets(cut_mesh, kind, chunk) for kind in kinds for chunk in cut_mesh.simplices(kind)]
        return (
            Facets(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))) if parts else None
        )

    def local_shape(self, facets: Facets, points: NDArray[np.float64]) -> LocalShape:
        """Of each facet's face at one point (axis, facets). Normals point the way that the facets' do."""
        shape = LocalShape(facets.normals.copy(), *np.zeros((2, points.shape[1])))
        if len(chosen := np.flatnonzero(self.curved[facets.faces])):
            step = _STEP * self.mesh.sizes[facets.cells[chosen]]
            value, gradient, hessian = self._derivatives(facets.faces[chosen], points[:, chosen], step)
            with np.errstate(all="ignore"):
                slope = np.linalg.norm(gradient, axis=1) * np.sign(
                    np.vecdot(gradient, facets.normals.T[chosen])
                )
                normals = gradient / slope[:, None]
                across = np.eye(len(points)) - normals[:, None] * normals[..., None]
                bending = across @ hessian @ across / slope[:, None, None]
            usable = np.isfinite(bending).all(axis=(1, 2))
            principal, chosen = np.linalg.eigvalsh(bending[usable]), chosen[usable]
            shape.normals[:, chosen], shape.distances[chosen] = (
                normals[usable].T,
                np.abs(value / slope)[usable],
            )
            shape.curvatures[chosen] = np.where(
                principal[:, -1] > -principal[:, 0], principal[:, -1], principal[:, 0]
            )
        return shape

    def are_true(self, facets: Facets, points: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether the part or its material really ends at these points, across each facet's normal."""
        offset = 1e-6 * self.mesh.sizes[facets.cells] * facets.normals
        sides = np.clip(
            np.hstack([points - offset, points + offset]), self.mesh.box[:, :1], self.mesh.box[:, 1:]
        )
        phi, diffusion = self._exact(sides, self._omega).reshape(2, 2, -1)
        jumps = np.abs(diffusion[0] - diffusion[1]) > 1e-3 * diffusion[0]
        return np.asarray((phi[0] < 0) & np.where(facets.kinds == BOUNDARY, phi[1] >= 0, jumps))

    def diffusion_at(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._exact(np.clip(points, self.mesh.box[:, :1], self.mesh.box[:, 1:]), self._omega)[1]

    def _facets(self, cut_mesh: CutMesh, kind: int, pieces: Simplices) -> Facets:
        dimension, count = self.mesh.dimension, len(pieces.cells)
        corners, normals = pieces.coordinates[..., :count], pieces.normals.T
        zones, truths = pieces.tags[[ZONE, OTHER_ZONE]], cut_mesh.truths
        on_part, centres = self._formulas(*self._on_part), corners.mean(axis=1)
        inner, outer = (
            on_part.program(on_part.inputs(centres, truths, each), self._omega)
            for each in (zones, zones[::-1])
        )
        conditions = np.ones((5, dimension, count)) * np.reshape([1, 0, 0, 0, 0], (5, 1, 1))
        if kind == BOUNDARY:
            data = self._formulas(*_ON_BOUNDARY)
            # A little inside the facet, as a condition may change at its corners.
            points = (corners + 1e-6 * (centres[:, None] - corners)).reshape(dimension, -1)
            inputs = data.inputs(points, truths, zones, np.tile(normals, dimension))
            conditions = np.nan_to_num(data.program(inputs, self._omega)).reshape(conditions.shape)
        dirichlet = conditions[0].mean(axis=0) < 0.5
        return Facets(
            np.full(count, kind),
            pieces.cells.astype(np.int64),
            pieces.tags[FACE].astype(np.int64),
            zones.astype(np.int64),
            corners,
            normals,
            np.array([inner[0], inner[0] if kind == BOUNDARY else outer[0]]),
            np.abs(inner[1] - outer[1]) if kind == SEAM else inner[1],
            (kind != BOUNDARY) & (inner[1:] != outer[1:]).any(axis=0),
            dirichlet,
            np.where(dirichlet, conditions[1], conditions[2]),
            np.where(dirichlet, 0.0, conditions[3].mean(axis=0)),
            np.where(dirichlet, conditions[1], conditions[4]),
        ).take(pieces.measures > 1e-9 * self.mesh.sizes[pieces.cells] ** (dimension - 1))

    def _derivatives(
        self, faces: np.ndarray, points: NDArray[np.float64], step: NDArray[np.float64]
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each face's value, gradient and Hessian at its point, from a quadratic through points around it."""
        dimension, box = len(points), self.mesh.box
        offsets = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=dimension)))
        offsets = offsets[np.abs(offsets).sum(axis=1) <= 2]
        centres = np.clip(points, box[:, :1] + step, box[:, 1:] - step)
        around = (centres[:, None] + offsets.T[..., None] * step).reshape(dimension, -1)
        values = np.empty((len(offsets), len(faces)))
        code = self._cutter.values.at_points(self._code, np.ascontiguousarray(around), self._omega)
        numbers = np.arange(values.size, dtype=np.uint32).reshape(-1, 1)
        _evaluate_faces(code, np.tile(faces, len(offsets)), numbers, values.reshape(-1, 1))
        squares = (offsets[:, None] * offsets[..., None]).reshape(len(offsets), -1) / 2
        fit = (np.linalg.pinv(np.column_stack([np.ones(len(offsets)), offsets, squares])) @ values).T
        hessian = fit[:, 1 + dimension :].reshape(-1, dimension, dimension) / step[:, None, None] ** 2
        return fit[:, 0], fit[:, 1 : 1 + dimension] / step[:, None], hessian


@kernel
def _evaluate_faces(code: FaceCode, faces: np.ndarray, points: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(faces)):
        evaluate_face(code, faces[i], points[i], values[i])
