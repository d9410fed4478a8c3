"""The isoparametric map, which bends the cut cells so that the flat interface lands on the true one.

It is the map of ngsxfem's LevelSetMeshAdaptation (Lehrenfeld 2016): a point x moves along ∇φ to where φ
equals the linear interpolant's value at x.

That class projects φ on the whole mesh and derives its own vertex values, which
would undo the treatment of zeros and of 0/0. Here the formula itself is searched, on the cut cells alone.
"""

from collections.abc import Callable

import numpy as np

from parqmc.fem.ngsxfem.background import NgsolveBackground
from parqmc.fem.ngsxfem.domain import CutDomain

LevelSetFormula = Callable[[np.ndarray], np.ndarray]
"""Points (dim, n) → φ (n,), which need not be finite."""

_NEWTON_STEPS = 6
_DIFFERENCE = 1e-4  # of a cell's size
# A cell folds only if a length is compressed to nothing. Only corners and unresolved features reach these.
_MAX_COMPRESSION = 0.6
_MAX_STRAIN = 1.2


def displacement(domain: CutDomain, level_set: LevelSetFormula) -> np.ndarray:
    """The displacement's coefficients (nodes, dim) for a domain that has none yet."""
    background = domain.background
    mesh, basis = background.mesh, background.basis
    cut = np.flatnonzero(domain.cut)
    coefficients = np.zeros((background.node_count, mesh.dimension))
    if not len(cut):
        return coefficients
    barycentric = np.column_stack([basis.nodes, 1 - basis.nodes.sum(axis=1)])
    movable = barycentric.max(axis=1) < 1 - 1e-9  # at vertices the interpolant is exact
    batch = domain.batch(cut, basis.nodes[None, movable])
    nodes = background.cell_nodes[cut]
    free = _free_axes(domain, barycentric)
    levels = domain.phi[mesh.cells[cut]] @ barycentric[movable].T
    allowed = free[nodes[:, basis.node_functions[movable]]].reshape(-1, mesh.dimension).T
    with np.errstate(all="ignore"):
        moves = _search(level_set, batch.points, levels.ravel(), allowed, mesh.mean_size)
    coefficients[nodes] = basis.from_nodal[:, movable] @ moves.T.reshape(*batch.shape, mesh.dimension)
    coefficients[: mesh.points.shape[1]] = 0
    coefficients *= free
    _limit_strain(background, coefficients, np.flatnonzero(domain.active))
    return coefficients


def _free_axes(domain: CutDomain, barycentric: np.ndarray) -> np.ndarray:
    """(nodes, dim): False where a node must stay on a side of the box that bounds the domain."""
    background = domain.background
    free = np.ones((background.node_count, background.mesh.dimension), bool)
    cells, opposite, axes = domain.box_facets
    facets, nodes = np.nonzero(barycentric.T[opposite] < 1e-9)
    free[background.cell_nodes[cells[facets], background.basis.node_functions[nodes]], axes[facets]] = False
    return free


def _search(
    level_set: LevelSetFormula, points: np.ndarray, levels: np.ndarray, allowed: np.ndarray, size: float
) -> np.ndarray:
    """The moves (dim, n) along ∇φ's allowed components to φ = level; zero where there is none nearby."""
    step = _DIFFERENCE * size

    def rise(at: np.ndarray, direction: np.ndarray) -> np.ndarray:
        return (level_set(at + step * direction) - level_set(at - step * direction)) / 2

    directions = allowed * np.array([rise(points, axis[:, None]) for axis in np.eye(len(points))])
    directions /= np.abs(directions).max(axis=0)
    directions /= np.linalg.norm(directions, axis=0)
    distances = np.zeros(len(levels))
    for _ in range(_NEWTON_STEPS):
        moved = points + distances * directions
        update = step * (level_set(moved) - levels) / rise(moved, directions)
        distances -= update
    found = (np.abs(update) < step) & (np.abs(distances) < size)
    return np.where(found, distances * directions, 0.0)


def _limit_strain(background: NgsolveBackground, coefficients: np.ndarray, cells: np.ndarray) -> None:
    """Shrink the displacement on the cells that it would distort too much."""
    cells = cells[background.are_curved(cells, coefficients)]
    nodes = background.cell_nodes[cells]
    slopes = background.basis.gradients(background.basis.nodes).mT
    to_physical = background.mesh.gradients(cells)[:, None, :-1].mT
    suspects = np.arange(len(cells))
    while len(suspects):
        gradients = to_physical[suspects] @ (slopes @ coefficients[nodes[suspects]][:, None])
        excess = _distortion(gradients).max(axis=1)
        # The margin makes every pass shrink by a fixed factor, so that the passes end.
        strained = excess > 1.01
        factors = np.ones(len(coefficients))
        np.minimum.at(factors, nodes[suspects[strained]], 1 / excess[strained, None])
        coefficients *= factors[:, None]
        suspects = np.flatnonzero((factors[nodes] < 1).any(axis=1))


def _distortion(gradients: np.ndarray) -> np.ndarray:
    """Of each gradient of the displacement, as a share of what is allowed."""
    strains = np.linalg.norm(gradients, axis=(-2, -1))
    compressions, large = np.zeros_like(strains), strains > _MAX_COMPRESSION
    compressions[large] = -np.linalg.eigvalsh(gradients[large] + gradients[large].mT)[:, 0] / 2
    return np.maximum(strains / _MAX_STRAIN, compressions / _MAX_COMPRESSION)
