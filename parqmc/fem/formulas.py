"""A problem's formulas by their keys, on the branches that the cutter has found."""

import functools
from collections.abc import Sequence

import numpy as np

from parqmc.errors import SampleError
from parqmc.fem.boundary import tie_holds, with_tolerance
from parqmc.fem.coefficients import Data
from parqmc.fem.problem import NORMALS, SOLUTION, Problem
from parqmc.formula.expression import Expression, apply, number, substitute
from parqmc.formula.program import Program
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
    on_part, on_boundary = _by_key(problem)
    ends = tuple(tuple(map(float, axis)) for axis in box)
    if not all_faces:
        on_boundary["problem.neumann_where"] = with_tolerance(problem.neumann_where, ends)
        return single_face(problem.level_set, on_part | on_boundary)
    nominal = problem.nominal or (0.0,) * len(problem.parameters)
    named = tuple(on_part.items()), tuple(on_boundary.items())
    return _find_once(problem.level_set, *named, ends, problem.parameters, nominal)


def _by_key(problem: Problem) -> tuple[dict[str, Expression], dict[str, Expression]]:
    """The formulas on the part, and those on its boundary."""
    on_part = {f"problem.{name}": getattr(problem, name) for name in _ON_PART}
    on_boundary = {f"problem.{name}": getattr(problem, name) for name in _ON_BOUNDARY}
    return on_part | dict(problem.integrands), on_boundary | dict(problem.boundary_integrands)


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

    def __init__(self, mesh: Mesh, faces: Faces, keys: Sequence[str], problem: Problem) -> None:
        self._faces, self._problem, self._box = faces, problem, mesh.box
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
            mesh,
            formulas,
            problem.parameters,
            [*inputs, *map(inner_tag, self._inner), *map(outer_tag, self._outer)],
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
        if len(self.program.inputs) == len(points):
            return points
        inputs, first = np.empty((len(self.program.inputs), points.shape[1])), sum(map(len, rows))
        np.concatenate(rows, out=inputs[:first])
        for conditions, side in ((self._inner, 0), (self._outer, 1)):
            if conditions:
                tags = inputs[first : first + len(conditions)].reshape(len(conditions), -1, zones.shape[1])
                tags[:] = truths.T[conditions].astype(float).take(zones[side], axis=1)[:, None]
                first += len(conditions)
        return inputs

    def replace_nonfinite(self, values: np.ndarray, inputs: np.ndarray, omega: np.ndarray) -> None:
        """A flat piece juts a little beyond a curved face, where its branch of a formula may be undefined.

        Such a point takes the branch that holds at the point itself.
        """
        try:
            super().replace_nonfinite(values, inputs, omega)
        except SampleError:
            rows, columns = np.nonzero(~np.isfinite(values))
            found = self._pointwise(inputs.take(columns, axis=1), omega)
            values[rows, columns] = found[rows, np.arange(len(rows))]
            super().replace_nonfinite(values, inputs, omega)

    @functools.cached_property
    def _pointwise(self) -> Program:
        (on_part, on_boundary), problem = _by_key(self._problem), self._problem
        is_flux = with_tolerance(self._faces.pointwise(problem.neumann_where), self._box)
        formulas = []
        for key in self.keys:
            formula = self._faces.pointwise(on_part[key] if key in on_part else on_boundary[key])
            if key == "problem.dirichlet":
                formula = apply("where", is_flux, 0, formula)
            elif key in ("problem.neumann", "problem.transfer", "problem.ambient"):
                formula = apply("where", is_flux, formula, 0)
            # What tagging has dropped does not matter to the formula.
            unknown = formula.variables.difference(self.program.inputs, problem.parameters)
            formulas.append(substitute(formula, dict.fromkeys(unknown, number(0))))
        return Program(formulas, problem.parameters, self.program.inputs)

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
        self.faces, self._mesh, self._problem = faces, mesh, problem
        self.on_boundary = {*(f"problem.{name}" for name in _ON_BOUNDARY), *problem.boundary_integrands}
        self._data: dict[tuple[str, ...], TaggedData] = {}

    def __call__(self, *keys: str) -> TaggedData:
        if keys not in self._data:
            self._data[keys] = TaggedData(self._mesh, self.faces, keys, self._problem)
        return self._data[keys]
