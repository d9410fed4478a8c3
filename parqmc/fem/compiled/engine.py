"""The compiled engine: cuts the mesh for one sample, numbers its unknowns, and has its forms assembled."""

import numpy as np

from parqmc.fem.compiled.assembly import Assembler
from parqmc.fem.compiled.conditions import Conditions, Penalties
from parqmc.fem.compiled.linear.assembler import LinearAssembler
from parqmc.fem.compiled.nodes import LagrangeNodes
from parqmc.fem.compiled.system import CompiledSystem
from parqmc.fem.cut.cutter import Cutter
from parqmc.fem.cut.dof_map import DofMap, number_unknowns
from parqmc.fem.cut.pieces.records import INTERFACE
from parqmc.fem.formulas import Formulas, faces_of
from parqmc.fem.problem import Discretization, Problem
from parqmc.fem.system import NO_SAFEGUARDS, Safeguards
from parqmc.jit.decorators import kernel
from parqmc.linalg.sparse import Hierarchy
from parqmc.mesh.mesh import Mesh


class CompiledEngine:
    """Cut elements with Nitsche's terms and a ghost penalty."""

    def __init__(self, mesh: Mesh, problem: Problem, discretization: Discretization) -> None:
        faces = faces_of(problem, mesh.box, discretization.faces)
        self._mesh, self._formulas = mesh, Formulas(mesh, problem, faces)
        self._cutter = Cutter(mesh, problem, faces)
        self._conditions = Conditions(self._formulas)
        given = (discretization.nitsche, discretization.neumann_penalty, discretization.ghost_penalty)
        self._penalties = Penalties(*map(float, given))
        self._nodes = LagrangeNodes(self._cutter.background, discretization.order)
        self._assembler = self._assembler_of(discretization.order)

    def assemble(self, omega: np.ndarray, safeguards: Safeguards = NO_SAFEGUARDS) -> CompiledSystem:
        cut_mesh = self._cutter(omega)
        self._cutter.require_usable(cut_mesh)
        dof_map = number_unknowns(cut_mesh, self._cutter.connected_only)
        hierarchy = self._hierarchy(dof_map, has_interfaces=cut_mesh.counts[INTERFACE] > 0)
        assembly = self._assembler(cut_mesh, dof_map, hierarchy, omega, safeguards)
        return CompiledSystem(
            self._mesh,
            omega,
            self._formulas,
            cut_mesh.truths,
            assembly.pencil,
            assembly.loads[0],
            assembly.loads[1],
            assembly.target_squared,
            assembly.hierarchy,
            cutter=self._cutter,
            cut_mesh=cut_mesh,
            dof_map=dof_map,
            space=assembly.space,
            geometry=assembly.geometry,
            conditions=self._conditions,
            penalties=self._penalties,
            nodes=self._nodes,
            owners=assembly.owners,
        )

    def _assembler_of(self, order: int) -> Assembler:
        if order == 1:
            return LinearAssembler(self._cutter.background, self._formulas, self._conditions, self._penalties)
        from parqmc.fem.compiled.tabulated.assembler import TabulatedAssembler

        self._penalties = self._penalties._replace(nitsche=self._penalties.nitsche * order**2, neumann=0.0)
        return TabulatedAssembler(self._cutter, self._formulas, self._conditions, self._penalties, order)

    def _hierarchy(self, dof_map: DofMap, has_interfaces: bool) -> Hierarchy:
        start, repeats = _survey(self._mesh.points, dof_map.vertices)
        materials = dof_map.materials if repeats or has_interfaces else None
        return Hierarchy(
            dof_map.vertices.view(np.int32), dof_map.cut_dofs, self._mesh.parents, start, materials
        )


@kernel
def _survey(points: np.ndarray, vertices: np.ndarray) -> tuple[int, bool]:
    """The lowest unknown along the axis on which the part is longest, and whether a vertex has several."""
    ordering_start, longest, repeats = 0, 0.0, False
    for axis in range(len(points)):
        lowest, low, high = 0, np.inf, -np.inf
        for unknown in range(len(vertices)):
            place = points[axis, vertices[unknown]]
            if place < low:
                lowest, low = unknown, place
            high = max(high, place)
        if high - low > 1.01 * longest:  # of near ties, the first
            ordering_start, longest = lowest, high - low
    for unknown in range(len(vertices) - 1):
        repeats |= vertices[unknown] == vertices[unknown + 1]
    return ordering_start, repeats
