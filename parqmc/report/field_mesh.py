"""The mesh that a campaign's field statistics live on."""

from functools import reduce

import numpy as np

from parqmc.errors import InputError
from parqmc.fem.coefficients import Data
from parqmc.job.job import Job
from parqmc.mesh.mesh import Mesh
from parqmc.model.graded.ladder import stored_meshes
from parqmc.store.results import Results


def field_mesh(results: Results) -> Mesh:
    """Level 0, built again from the job. Raises InputError where that cannot give the same mesh."""
    if not isinstance(results.job, Job) or results.fields is None:
        raise InputError("The campaign has no field statistics on a mesh of parqmc's.")
    mesh, stored = stored_meshes(results.job, results.setup)[0], len(results.fields.inside_probability)
    if mesh.points.shape[1] != stored:
        raise InputError(
            f"The campaign's mesh had {stored:,} vertices, and here its job gives one of "
            f"{mesh.points.shape[1]:,}. Use ngsolve {results.versions.get('ngsolve')}, as it did."
        )
    return mesh


def union_of_shapes(results: Results, mesh: Mesh, omegas: np.ndarray) -> np.ndarray | None:
    """At the vertices, a level set of the union of these samples' domains; None if the job cannot give it."""
    if not isinstance(results.job, Job) or not len(omegas):
        return None
    try:
        formulas = {"geometry.level_set": results.job.expression("geometry.level_set")}
    except InputError:  # a Python function, which is not stored
        return None
    level_set = Data(mesh, formulas, results.parameter_names)
    return reduce(np.minimum, (level_set(mesh.points, omega)[0] for omega in omegas))
