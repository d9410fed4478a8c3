"""The accuracy baseline: what an expert does without cut elements.

Each sample is meshed afresh by Netgen and solved with curved elements of high order, on the cheapest mesh
that was found to be accurate enough. A tent-folded lattice doubles until its 95 % interval is half the
tolerance. `python -m benchmarks.remeshing.script CASE` prints the four means and the samples as JSON, and
with `truth` after the case, the means to more digits.
"""

import json
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import ngsolve as ng
import numpy as np
from netgen import occ

_LATTICE = np.array([1, 182667])
_SHIFTS, _STUDENT = 8, 2.365


def plate(cx: float, r: float) -> Any:
    return occ.Rectangle(2, 1).Face() - occ.Circle((cx, 0.5), r).Face()


def l_shape(a: float, b: float) -> Any:
    face = (
        occ.MoveTo(-1, -1).LineTo(1, -1).LineTo(1, b).LineTo(a, b).LineTo(a, 1).LineTo(-1, 1).Close().Face()
    )
    face.vertices.Nearest((a, b, 0)).hpref = 1
    return face


def block(cx: float, r: float) -> Any:
    return occ.Box((0, 0, 0), (2, 1, 0.6)) - occ.Cylinder((cx, 0.5, -1), occ.Z, r=r, h=3)


class Case(NamedTuple):
    """Minimise ½‖y − 1‖² + ½ alpha ‖u‖², where −Δy = u and y = 0 on the boundary. Parameters are uniform."""

    shape: Callable[[float, float], Any]
    low: tuple[float, float]
    high: tuple[float, float]
    alpha: float
    tolerance: float
    """Relative, on all four means."""
    size: float
    order: int
    corner_layers: int = 0
    dimension: int = 2


CASES = {
    "plate": Case(plate, (0.55, 0.2), (0.65, 0.25), 1e-3, 1e-5, size=0.3, order=4),
    "l-shape": Case(
        l_shape, (-0.007, -0.027), (0.033, 0.013), 1e-2, 1e-4, size=1.0, order=5, corner_layers=3
    ),
    "block": Case(block, (0.55, 0.2), (0.65, 0.25), 1e-3, 1e-3, size=0.3, order=3, dimension=3),
}


def sample(case: Case, omega: np.ndarray) -> np.ndarray:
    """The norms of the misfit, the state and the control, and the cost."""
    mesh = ng.Mesh(occ.OCCGeometry(case.shape(*omega), dim=case.dimension).GenerateMesh(maxh=case.size))
    if case.corner_layers:
        mesh.RefineHP(case.corner_layers, 0.25)
    mesh.Curve(case.order)
    space = ng.H1(mesh, order=case.order, complex=True, dirichlet=".*")
    w, v = space.TnT()
    k = 1j / case.alpha**0.5
    form = ng.BilinearForm(ng.grad(w) * ng.grad(v) * ng.dx + k * w * v * ng.dx, symmetric=True).Assemble()
    load, z = ng.LinearForm(k * v * ng.dx).Assemble(), ng.GridFunction(space)
    z.vec.data = form.mat.Inverse(space.FreeDofs(), "sparsecholesky") * load.vec
    squares = ng.CF(((z.real - 1) ** 2, z.real**2, z.imag**2 / case.alpha))
    misfit, state, control = ng.Integrate(squares, mesh, order=2 * case.order)
    return np.array([misfit**0.5, state**0.5, control**0.5, (misfit + case.alpha * control) / 2])


def means(case: Case) -> tuple[np.ndarray, int]:
    """The four means, and how many samples they took."""
    shifts = np.random.default_rng(0).random((_SHIFTS, 1, 2))
    sums, points, new = np.zeros((_SHIFTS, 4)), 0, np.arange(4) / 4
    while True:
        folded = 1 - abs(2 * ((new[:, None] * _LATTICE + shifts) % 1) - 1)
        omegas = np.array(case.low) + folded * np.subtract(case.high, case.low)
        sums += np.sum([[sample(case, omega) for omega in row] for row in omegas], axis=1)
        points += len(new)
        mean = sums.mean(0) / points
        if np.all(_STUDENT * (sums / points).std(0, ddof=1) / _SHIFTS**0.5 <= case.tolerance / 2 * mean):
            return mean, _SHIFTS * points
        new = (np.arange(points) + 0.5) / points


def true_means(case: Case) -> np.ndarray:
    """By a Gauss rule, on meshes far finer than the tolerance needs."""
    layers, more = 2 * case.corner_layers, 2 if case.dimension == 2 else 1
    fine = case._replace(size=case.size / 2, order=case.order + more, corner_layers=layers)
    nodes, weights = np.polynomial.legendre.leggauss(1 + 2 * more)
    first, second = (
        low + (high - low) * (nodes + 1) / 2 for low, high in zip(case.low, case.high, strict=True)
    )
    values = [[sample(fine, np.array([a, b])) for b in second] for a in first]
    return np.einsum("i,j,ijq->q", weights / 2, weights / 2, values)


if __name__ == "__main__":
    ng.SetNumThreads(1)
    ng.ngsglobals.msg_level = 0
    if sys.argv[2:] == ["truth"]:
        print(true_means(CASES[sys.argv[1]]).tolist())
    else:
        found, samples = means(CASES[sys.argv[1]])
        print(json.dumps({"means": found.tolist(), "samples": samples}))
