"""Optimal control problems whose solution is chosen first."""

import sympy

from parqmc.studies.convergence import study_convergence
from tests.fem.problems import model_of


def manufactured(dimension, state, control, alpha=0.1, diffusion="1", reaction="0", bounds=None):
    """The job's keys for this y and this −p/α, which must meet the homogeneous boundary conditions."""
    axes = sympy.symbols("x y z")[:dimension]
    names = {"r2": sum(axis**2 for axis in axes)}
    y, free, a, c = (sympy.sympify(text, names) for text in (state, control, diffusion, reaction))

    def operator(w):
        return c * w - sum(sympy.diff(a * sympy.diff(w, axis), axis) for axis in axes)

    u = f"clip({free}, {bounds[0]}, {bounds[1]})" if bounds else f"{free}"
    return {
        "problem.alpha": alpha,
        "problem.source": f"{operator(y)} - ({u})",
        "problem.target": f"{y + alpha * operator(free)}",
        "problem.dirichlet": f"{y}",
        "problem.diffusion": f"{a}",
        "problem.reaction": f"{c}",
        "problem.control_bounds": bounds,
        "exact.state": f"{y}",
        "exact.control": u,
    }


def neumann_part(dimension, where, state, diffusion="1", normal=("nx", "ny", "nz")):
    """The keys that prescribe this state's flux there. The Dirichlet data become useless on that part."""
    y, axes = sympy.sympify(state), sympy.symbols("x y z")[:dimension]
    flux = " + ".join(f"({sympy.diff(y, axis)}) * {n}" for axis, n in zip(axes, normal, strict=False))
    return {
        "problem.neumann_where": where,
        "problem.neumann": f"({diffusion}) * ({flux})",
        "problem.dirichlet": f"where({where}, 100, {y})",
    }


def convergence(dimension, levels, *changes):
    job = model_of(dimension, *changes).job
    return study_convergence(job, job.medians, levels)
