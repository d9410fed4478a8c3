"""A problem's formulas by their keys, on the branches that the cutter has found."""

import functools
from collections.abc import Sequence

import numpy as np

from parqmc.fem.boundary import tie_holds, with_tolerance
from parqmc.fem.coefficients import Data
from parqmc.fem.problem import NORMALS, SOLUTION, Problem
from parqmc.formula.expression import Expression, number, substitute
from parqmc.geometry.faces.survey import Survey
from parqmc.geometry.faces.tags import Faces, find_faces, inner_tag, outer_tag, single_face
from parqmc.mesh.mesh import Mesh

_ON_PART = ("source", "target", "diffusion", "reaction", "material_index")
_ON_BOUNDARY = (
    "neumann_where",
    "dirichlet",
    "neumann",
    "transfer",
    "ambient",
    "natural_where",
    "boundary_index",
)

Named = tuple[tuple[str, Expression], ...]
Box = tuple[tuple[float, ...], ...]


def faces_of(problem: Problem, box: Sequence[Sequence[float]] | np.ndarray, all_faces: bool = True) -> Faces:
    """The faces, and the formulas under "problem.NAME" and under the keys of the integrands."""
    on_part = {f"problem.{name}": getattr(problem, name) for name in _ON_PART} | dict(problem.integrands)
    on_boundary = {f"problem.{name}": getattr(problem, name) for name in _ON_BOUNDARY}
    on_boundary |= problem.boundary_integrands
    ends = tuple(tuple(map(float, axis)) for axis in box)
    if not all_faces:
        on_boundary["problem.neumann_where"] = with_tolerance(problem.neumann_where, ends)
        return single_face(problem.level_set, on_part | on_boundary)
    nominal = problem.nominal or (0.0,) * len(problem.parameters)
    named = tuple(on_part.items()), tuple(on_boundary.items())
    return _find_once(problem.level_set, *named, ends, problem.parameters, nominal)


@functools.lru_cache(maxsize=4)
def _find_once(
    level_set: Expression,
    on_part: Named,
    on_boundary: Named,
    box: Box,
    parameters: tuple[str, ...],
    nominal: tuple[float, ...],
) -> Faces:
    """All levels of a job have the same faces."""
    survey, tie = Survey(box, parameters, nominal), functools.partial(tie_holds, box=box)
    faces = find_faces(level_set, survey, dict(on_part), dict(on_boundary), {"problem.diffusion"}, tie)
    # What is left of the boundary's comparisons is about its normal.
    return faces.with_formulas({key: with_tolerance(faces.formulas[key], box) for key, _ in on_boundary})


class TaggedData(Data):
    """Formulas whose last inputs are the truths of conditions.

    The normal and the solution come before these.
    """

    def __init__(self, mesh: Mesh, faces: Faces, keys: Sequence[str], parameters: Sequence[str]) -> None:
        formulas = {key: faces.formulas[key] for key in keys}
        names = frozenset().union(*(formula.variables for formula in formulas.values()))
        self.needs_normals, self.needs_solution = (
            not names.isdisjoint(NORMALS),
            not names.isdisjoint(SOLUTION),
        )
        conditions = range(len(faces.conditions))
        self._inner, self._outer = (
            [i for i in conditions if tag(i) in names] for tag in (inner_tag, outer_tag)
        )
        inputs = [
            *(NORMALS[: mesh.dimension] if self.needs_normals else ()),
            *(SOLUTION if self.needs_solution else ()),
        ]
        super().__init__(
            mesh, formulas, parameters, [*inputs, *map(inner_tag, self._inner), *map(outer_tag, self._outer)]
        )
        self._vanishes: dict[bytes, bool] = {}

    def inputs(
        self,
        points: np.ndarray,
        truths: np.ndarray,
        zones: np.ndarray,
        normals: np.ndarray | None = None,
        solution: np.ndarray | None = None,
    ) -> np.ndarray:
        """`zones` is (inner and outer, pieces).

        Points run through all pieces once for each point of the rule.
        """
        rows = [points]
        for needed, given in ((self.needs_normals, normals), (self.needs_solution, solution)):
            if needed:
                assert given is not None, f"{self.keys} need more than the points"
                rows.append(given)
        for conditions, side in ((self._inner, 0), (self._outer, 1)):
            if conditions:
                rows.append(np.tile(truths.T[conditions][:, zones[side]], points.shape[1] // zones.shape[1]))
        return np.concatenate(rows) if len(rows) > 1 else points

    def support(self, truths: np.ndarray) -> np.ndarray:
        """By zone, whether any of the formulas may be other than zero there."""
        return np.array([not self._is_zero(each) for each in truths[:, self._inner]], bool)

    def _is_zero(self, truths: np.ndarray) -> bool:
        if (key := truths.tobytes()) not in self._vanishes:
            tags = {inner_tag(i): number(truth) for i, truth in zip(self._inner, truths, strict=True)}
            self._vanishes[key] = all(
                substitute(each, tags).constant == 0 for each in self.program.expressions
            )
        return self._vanishes[key]


class Formulas:
    """Each set of keys is translated once."""

    def __init__(self, mesh: Mesh, problem: Problem, faces: Faces) -> None:
        self.faces, self._mesh, self._parameters = faces, mesh, problem.parameters
        self.on_boundary = {*(f"problem.{name}" for name in _ON_BOUNDARY), *problem.boundary_integrands}
        self._data: dict[tuple[str, ...], TaggedData] = {}

    def __call__(self, *keys: str) -> TaggedData:
        if keys not in self._data:
            self._data[keys] = TaggedData(self._mesh, self.faces, keys, self._parameters)
        return self._data[keys]
