"""What may make a job's results other than its author thinks."""

import math

import numpy as np

from parqmc.fem.coefficients import Data
from parqmc.fem.problem import NORMALS, Problem
from parqmc.fem.system import CutSystem, Region
from parqmc.formula.names import AXES
from parqmc.formula.program import Program
from parqmc.geometry.thin_features import find_features, unresolved_features
from parqmc.model.meshes import Meshes

_SLIVERS = 1e-6


def unresolved(meshes: Meshes, omega: np.ndarray, level: int) -> list[str]:
    """The holes and walls that this level's mesh cannot see."""
    job = meshes.job
    level_set, size = job.expression("geometry.level_set"), meshes.cell_width(level)
    return unresolved_features(level_set, job.parameter_names, job.geometry.box, size, omega)


def resolving_level(meshes: Meshes) -> int:
    """The coarsest level that sees every feature at the medians. No level sees a tip of no width."""
    job = meshes.job
    size, axes = meshes.cell_width(0), AXES[: job.dimension]
    level_set = Program([job.expression("geometry.level_set")], job.parameter_names, axes)
    needed = [each.mesh_size for each in find_features(level_set, job.geometry.box, size, job.medians)]
    return max((math.ceil(math.log2(size / each)) for each in needed if each), default=0)


def missing_neumann_boundary(problem: Problem, system: CutSystem, omega: np.ndarray) -> list[str]:
    mesh = system.mesh
    where = Data(
        mesh, {"problem.neumann_where": problem.neumann_where}, problem.parameters, NORMALS[: mesh.dimension]
    )
    neumann = whole = 0.0
    for points, weights, _, _, normals in system.quadrature(Region.BOUNDARY, np.zeros((1, system.dofs))):
        assert normals is not None
        neumann += weights[where(np.vstack([points, normals]), omega)[0] != 0].sum()
        whole += weights.sum()
    if neumann > _SLIVERS * whole:
        return []
    return [
        "problem.neumann_where holds nowhere on the boundary, so all of it is Dirichlet. Let the condition "
        "reach a little into the part, such as x > 0.99 for an edge at x = 1."
    ]
