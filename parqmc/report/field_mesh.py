"""The mesh that a campaign's field statistics live on."""

from parqmc.campaign.results import Results
from parqmc.errors import InputError
from parqmc.fem.mesh import Mesh
from parqmc.job.spec import Job
from parqmc.model.meshes import job_mesh


def field_mesh(results: Results) -> Mesh:
    """Level 0, built again from the job. Raises InputError where that cannot give the same mesh."""
    if not isinstance(results.job, Job) or results.fields is None:
        raise InputError("The campaign has no field statistics on a mesh of parqmc's.")
    mesh, stored = job_mesh(results.job), len(results.fields.inside_probability)
    if mesh.points.shape[1] != stored:
        raise InputError(
            f"The field statistics are for a mesh of {stored:,} vertices, and the job gives one of "
            f"{mesh.points.shape[1]:,} here. Use ngsolve {results.versions.get('ngsolve')}, as the campaign did."
        )
    return mesh
