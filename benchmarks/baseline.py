"""The speed baseline: one sample as a careful ngsxfem user writes it.

Forms are built once, data are compiled, and by default one sparse LU solves the coupled system.
"""

import statistics
import time
from collections.abc import Callable
from math import pi
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
import scipy.sparse as sparse
import xfem
from ngsolve import cos, grad, sin, x, y, z
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

ALPHA = 0.1


class System(NamedTuple):
    K: Any
    M: Any
    d: np.ndarray
    b: np.ndarray
    vertices: np.ndarray


Solver = Callable[[System], tuple[np.ndarray, np.ndarray]]
"""System → (state, control)."""


def sparse_lu(system: System) -> tuple[np.ndarray, np.ndarray]:
    shift = ALPHA**-0.5
    matrix = (system.K + 1j * shift * system.M).tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    both = factors.solve(system.d + 1j * shift * system.b)
    return both.real, shift * both.imag


class Script:
    """P1 cut elements on a grid of spacing h, with Dirichlet data g."""

    def __init__(
        self, mesh: Any, h: float, level_set: Callable[..., np.ndarray], data: tuple[Any, ...]
    ) -> None:
        f, g, target = data
        self.mesh, self._level_set = mesh, level_set
        self.points = np.array(mesh.ngmesh.Coordinates())[:, : mesh.dim]
        self.space = space = ng.H1(mesh, order=1, dgjumps=True)
        self._phi = phi = ng.GridFunction(ng.H1(mesh, order=1))
        phi.vec.FV().NumPy()[:] = level_set(self.points)
        self._cut = xfem.CutInfo(mesh, phi)
        self._active = self._cut.GetElementsOfType(xfem.HASNEG)
        self._crossed = self._cut.GetElementsOfType(xfem.IF)
        self._ghost = xfem.GetFacetsWithNeighborTypes(mesh, a=self._active, b=self._crossed)

        def dx(order: int) -> Any:
            return xfem.dCut(phi, xfem.NEG, definedonelements=self._active, order=order)

        def ds(order: int) -> Any:
            return xfem.dCut(phi, xfem.IF, definedonelements=self._crossed, order=order)

        n, facets = ng.Normalize(grad(phi)), ng.dx(skeleton=True, definedonelements=self._ghost)
        u, v = space.TnT()
        u_jump, v_jump = ((grad(w) - grad(w.Other())) * ng.specialcf.normal(mesh.dim) for w in (u, v))
        where = {"element_restriction": self._active, "facet_restriction": self._ghost, "check_unused": False}
        self.K, self.M = (xfem.RestrictedBilinearForm(space, **where) for _ in range(2))
        self.K += (grad(u) * grad(v)).Compile() * dx(0)
        self.K += (10 / h * u * v - grad(u) * n * v - grad(v) * n * u).Compile() * ds(2)
        self.K += (0.1 * h * u_jump * v_jump).Compile() * facets
        self.M += u * v * dx(2)
        self.d, self.b = ng.LinearForm(space), ng.LinearForm(space)
        self.d += (f * v).Compile() * dx(4) + (g * (10 / h * v - grad(v) * n)).Compile() * ds(4)
        self.b += (target * v).Compile() * dx(4)
        self._target_squared = (target * target).Compile() * dx(4)

    def assemble(self, *omega: float) -> System:
        self._phi.vec.FV().NumPy()[:] = self._level_set(self.points, *omega)
        self._cut.Update(self._phi)
        self._ghost.Clear()
        self._ghost |= xfem.GetFacetsWithNeighborTypes(self.mesh, a=self._active, b=self._crossed)
        matrices = []
        for form in (self.K, self.M):
            form.Assemble(reallocate=True)
            matrices.append(sparse.csr_matrix(tuple(map(np.array, form.mat.CSR())), shape=form.mat.shape))
        vertices = np.nonzero(matrices[0].diagonal())[0]
        K, M = (matrix[vertices][:, vertices] for matrix in matrices)
        d, b = (form.Assemble().vec.FV().NumPy()[vertices] for form in (self.d, self.b))
        return System(K, M, d, b, vertices)

    def sample(self, *omega: float, solver: Solver = sparse_lu) -> np.ndarray:
        """‖y − y_d‖, ‖y‖, ‖u‖ and J."""
        system = self.assemble(*omega)
        state, control = solver(system)
        yy, uu = state @ (system.M @ state), control @ (system.M @ control)
        misfit = yy - 2 * state @ system.b + ng.Integrate(self._target_squared, self.mesh)
        return np.array([misfit**0.5, yy**0.5, uu**0.5, (misfit + ALPHA * uu) / 2])


def gasket_script(nx: int = 80, ny: int = 68) -> Script:
    _be_quiet()
    mesh = MakeStructured2DMesh(quads=False, nx=nx, ny=ny, mapping=lambda a, b: (6 * a - 3, 5 * b - 2.5))
    sx, r = sin(pi * x / 2), x * x + y * y - 1
    g = sx * sin(pi * y / 2)
    target = 0.025 * ((pi**2 * r - 16) * sx - 8 * pi * x * cos(pi * x / 2)) + g
    return Script(mesh, (30 / nx / ny) ** 0.5, _gasket, (pi**2 / 2 * g - r * sx, g, target))


def ball_script(n: int = 40) -> Script:
    _be_quiet()
    mesh = MakeStructured3DMesh(
        hexes=False, nx=n, ny=n, nz=n, mapping=lambda *point: tuple(2.2 * t - 1.1 for t in point)
    )
    sx, r = sin(pi * x / 2), x * x + y * y + z * z - 1
    g = sx * sin(pi * y / 2) * sin(pi * z / 2)
    target = g + (0.025 * pi**2 * r - 0.6) * sx - 0.2 * pi * x * cos(pi * x / 2)
    return Script(mesh, 2.2 / n, _ball, (0.75 * pi**2 * g - r * sx, g, target))


def seconds_per_sample(count: int = 40, solver: Solver = sparse_lu, script: Script | None = None) -> float:
    """The median time of a gasket sample on 80×68 cells."""
    script, times = script or gasket_script(), []
    with threadpool_limits(1):
        for a, b in np.random.default_rng(0).random((count + 1, 2)):
            start = time.perf_counter()
            script.sample(9 + 3 * a, 2 + b, solver=solver)
            times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def _be_quiet() -> None:
    ng.SetNumThreads(1)
    ng.ngsglobals.msg_level = 0


def _gasket(points: np.ndarray, w1: float = 10.0, w2: float = 2.5) -> np.ndarray:
    px, py = points.T
    r = np.hypot(px, 5 * py)
    cosine = np.abs(px) / np.where(r > 0, r, 1) + (r == 0)
    holes = (px**2 + py**2 - 1) * ((px - 1.5) ** 2 + py**2 - 0.02) * ((px + 1.5) ** 2 + py**2 - 0.02)
    return holes * (4 / 9 * px**2 + py**2 / 16 - 1 / w1 - w2 * cosine)


def _ball(points: np.ndarray, radius: float = 1.0) -> np.ndarray:
    return np.sqrt((points**2).sum(axis=1)) - radius
