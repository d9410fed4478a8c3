"""Assemble the matrices and loads of one sample with ngsxfem."""

from dataclasses import replace

import numpy as np

from parqmc.fem.boundary import with_tolerance
from parqmc.fem.coefficients import Data
from parqmc.fem.cut.level_set import LevelSet, require_usable
from parqmc.fem.formulas import Formulas, faces_of
from parqmc.fem.ngsxfem.background import NgsolveBackground
from parqmc.fem.ngsxfem.curving import displacement
from parqmc.fem.ngsxfem.domain import CutDomain
from parqmc.fem.ngsxfem.forms import Forms
from parqmc.fem.ngsxfem.library import undisturbed
from parqmc.fem.ngsxfem.patches import add_patch_penalty
from parqmc.fem.ngsxfem.pointwise import BatchData, PointwiseTerms
from parqmc.fem.ngsxfem.scatter import Scatter
from parqmc.fem.ngsxfem.system import NgsxfemSystem
from parqmc.fem.problem import Discretization, Problem
from parqmc.fem.system import NO_SAFEGUARDS, Safeguards
from parqmc.mesh.mesh import Mesh


class NgsxfemEngine:
    """Cut elements of order 1 to 3 with Nitsche's terms and a ghost penalty; curved above order 1."""

    def __init__(self, mesh: Mesh, problem: Problem, discretization: Discretization) -> None:
        self._mesh, self._discretization = mesh, discretization
        self._level_set, self._clip_to_box = (
            LevelSet(mesh, problem.level_set, problem.parameters),
            problem.clip_to_box,
        )
        self._formulas = Formulas(mesh, problem, faces_of(problem, mesh.box, all_faces=False))
        self._between_vertices = Data(mesh, {"geometry.level_set": problem.level_set}, problem.parameters)
        self._data = BatchData(
            mesh, replace(problem, neumann_where=with_tolerance(problem.neumann_where, mesh.box))
        )
        with undisturbed():
            self._background = NgsolveBackground(mesh, discretization.order)
            self._forms = Forms(self._background, discretization)

    def assemble(self, omega: np.ndarray, safeguards: Safeguards = NO_SAFEGUARDS) -> NgsxfemSystem:
        settings = self._discretization
        phi = self._level_set(omega)
        require_usable(self._mesh, phi, self._clip_to_box)
        with undisturbed():
            domain = CutDomain(self._background, phi)
            if settings.order > 1:
                program = self._between_vertices.program
                domain.displacement = displacement(domain, lambda points: program(points, omega)[0])
            terms = PointwiseTerms(domain, self._data, settings, omega)
            coefficients, pencil = terms.by_cell(), domain.zero_pencil()
            K, M = Scatter(pencil, pencil.K), Scatter(pencil, pencil.M)
            self._forms.assemble(domain, coefficients, K, M)
            terms.complete(K)
            if settings.order > 1:
                # Without the k², K is indefinite for a square whose sides lie just past the grid lines.
                gamma = settings.ghost_penalty * settings.order**2
                add_patch_penalty(K, domain, gamma * coefficients.ghost / self._mesh.sizes**2)
        return NgsxfemSystem(
            self._mesh,
            omega,
            self._formulas,
            np.ones((1, 1), bool),
            pencil,
            terms.d,
            terms.b,
            terms.target_squared,
            domain.hierarchy(),
            domain,
        )
