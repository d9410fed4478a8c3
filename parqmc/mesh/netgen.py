"""Unstructured background meshes: a coarse one from Netgen, refined uniformly."""

import numpy as np

from parqmc.availability import require_netgen
from parqmc.mesh.mesh import Box, Mesh, unstructured_mesh

# The coarse mesh has between this many and twice as many cells across a box of equal sides: few enough
# for multigrid to solve on directly, and enough for Netgen to shape them well.
_CELLS_ACROSS = {2: 8, 3: 4}


def netgen_mesh(box: Box, size: float) -> Mesh:
    """Netgen's mesh of the box with maxh = size·2^r, refined r times."""
    require_netgen()
    box = np.array(box, float)
    sides = box[:, 1] - box[:, 0]
    # Netgen has absolute tolerances and amplifies rounding, so it gets the same numbers in any unit.
    shape, maxh = np.array([_rounded(side / sides.max()) for side in sides]), size / sides.max()
    coarsest = min(np.prod(shape) ** (1 / len(shape)) / _CELLS_ACROSS[len(shape)], shape.min())
    refinements = max(0, int(np.floor(np.log2(coarsest / maxh) + 1e-6)))
    points, cells = _generate(shape, _rounded(maxh * 2**refinements))
    mesh = unstructured_mesh(box, (box[:, 0] + points / shape * sides).T, cells)
    for _ in range(refinements):
        mesh = mesh.refined()
    return mesh


def _rounded(number: float) -> float:
    return float(f"{number:.9g}")


def _generate(shape: np.ndarray, maxh: float) -> tuple[np.ndarray, np.ndarray]:
    """Points (vertices, dim) and cells of a box with one corner at the origin."""
    from netgen import csg, geom2d

    if len(shape) == 2:
        geometry = geom2d.SplineGeometry()
        geometry.AddRectangle((0, 0), tuple(shape))
    else:
        geometry = csg.CSGeometry()
        geometry.Add(csg.OrthoBrick(csg.Pnt(0, 0, 0), csg.Pnt(*shape)))
    # Threads would make the mesh differ from rank to rank.
    mesh = geometry.GenerateMesh(maxh=maxh, parallel_meshing=False)
    elements = mesh.Elements2D() if len(shape) == 2 else mesh.Elements3D()
    cells = elements.NumPy()["nodes"][:, : len(shape) + 1].astype(np.int32) - 1
    return np.array(mesh.Coordinates())[:, : len(shape)], cells
