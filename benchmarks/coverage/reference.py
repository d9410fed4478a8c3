"""True values by fitted elements of high degree, on a line or a grid. It shares no code with parqmc.

A line serves slabs, discs and balls. A grid, refined geometrically towards singular points, serves corners
and mixed boundary conditions.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import block_array, coo_array, diags_array
from scipy.sparse.linalg import splu

Field = float | Callable[..., Any]
"""A number, or a function of one array for each axis. It may jump only where elements meet."""

NORMS = ("misfit_norm", "state_norm", "control_norm", "cost")


@dataclass(frozen=True)
class Fitted:
    """Minimise ½‖y − target‖² + ½α‖u‖², where −∇·(diffusion ∇y) + reaction·y = source + u."""

    edges: Sequence[Sequence[float]]
    """Of the elements, along one or two axes."""
    alpha: float
    is_held: Callable[..., Any]
    """Where y = 0. The rest of the boundary is insulated."""
    target: Field = 1.0
    source: Field = 0.0
    diffusion: Field = 1.0
    reaction: Field = 0.0
    measure: Field = 1.0
    """The weight of all integrals: 2πr for a disc, and 0 off the part."""
    control_weight: Field = 1.0
    target_weight: Field = 1.0
    """These two are 1 in the region of the control or of the target, and 0 elsewhere."""
    transfer: float = 0.0
    ambient: float = 0.0
    """These two hold at the far end of a line."""

    def solve(self, degree: int | None = None) -> dict[str, float]:
        """The four usual quantities; also `first`, the state at the first node, and its `integral`."""
        space = _Space(self.edges, degree or (8 if len(self.edges) == 1 else 6))
        weights = space.weights * space.at_points(self.measure)
        target, observed, controlled = map(
            space.at_points, (self.target, self.target_weight, self.control_weight)
        )
        stiffness = space.matrix(weights * space.at_points(self.reaction), space.values)
        for slopes in space.slopes:
            stiffness += space.matrix(weights * space.at_points(self.diffusion), slopes)
        load = space.load(weights * space.at_points(self.source))
        if self.transfer:
            at_end = np.zeros(len(load))
            at_end[-1] = self.transfer * _values(self.measure, space.nodes)[-1]
            stiffness, load = stiffness + diags_array(at_end), load + self.ambient * at_end
        free = np.flatnonzero((stiffness.diagonal() > 0) & ~self.is_held(*space.nodes))
        K, Mc, Mt = (
            each.tocsc()[np.ix_(free, free)]
            for each in (
                stiffness,
                *(space.matrix(weights * w, space.values) for w in (controlled, observed)),
            )
        )
        d, b = load[free], space.load(weights * observed * target)[free]
        state, control = np.zeros((2, len(load)))
        if self.control_weight == self.target_weight == 1:
            # The two equations are the real and imaginary parts of one.
            scale = self.alpha**-0.5
            both = _solved(K + 1j * scale * Mc, d + 1j * scale * b)
            state[free], control[free] = both.real, scale * both.imag
        else:
            both = _solved(block_array([[K, -Mc], [Mt / self.alpha, K]]), np.append(d, b / self.alpha))
            state[free], control[free] = np.split(both, 2)
        y, u = space.interpolate(state), space.interpolate(control)
        squares = [np.sum(weights * each) for each in (observed * (y - target) ** 2, y**2, controlled * u**2)]
        norms = [*np.sqrt(squares), (squares[0] + self.alpha * squares[2]) / 2]
        return dict(zip(NORMS, norms, strict=True)) | {"first": state[0], "integral": np.sum(weights * y)}


def split(*breaks: float, pieces: int = 3) -> list[float]:
    """Equal elements between each two breaks."""
    return sorted(
        {*itertools.chain(*(np.linspace(*pair, pieces + 1) for pair in itertools.pairwise(breaks)))}
    )


def graded(breaks: Sequence[float], singular: Sequence[float], layers: int = 8) -> list[float]:
    """Elements that shrink fourfold, layer by layer, towards those breaks that are singular."""
    edges = set(split(*breaks, pieces=2))
    for low, high in itertools.pairwise(breaks):
        steps = (high - low) / 2 * 0.25 ** np.arange(1, layers + 1)
        edges |= {*(low + steps if low in singular else ()), *(high - steps if high in singular else ())}
    return sorted(edges)


def expectation(
    function: Callable[..., dict[str, float]], *parameters: dict[str, Any], nodes: int = 6
) -> dict[str, float]:
    """The means by Gauss's rules, over uniform, normal and lognormal parameters as a job writes them."""
    total: dict[str, float] = {}
    for pairs in itertools.product(*(zip(*_rule(each, nodes), strict=True) for each in parameters)):
        weight = np.prod([weight for _, weight in pairs])
        for name, value in function(*(float(point) for point, _ in pairs)).items():
            total[name] = total.get(name, 0.0) + float(weight * value)
    return total


def _rule(parameter: dict[str, Any], nodes: int) -> tuple[np.ndarray, np.ndarray]:
    if "low" in parameter:
        points, weights = legendre.leggauss(nodes)
        return parameter["low"] + (parameter["high"] - parameter["low"]) * (points + 1) / 2, weights / 2
    if "sigma" in parameter:
        # The trapezoidal rule: a norm of a lognormal source bends too sharply for Gauss–Hermite.
        scores = np.arange(-6, 6 + 2 * parameter["sigma"], 0.125)
        weights = np.exp(-(scores**2) / 2)
        return np.exp(parameter["mu"] + parameter["sigma"] * scores), weights / weights.sum()
    scores, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return parameter["mean"] + parameter["std"] * scores, weights / weights.sum()


def _solved(matrix: Any, load: np.ndarray) -> np.ndarray:
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve(load)


def _values(field: Field, points: np.ndarray) -> np.ndarray:
    return np.broadcast_to(field(*points) if callable(field) else field, points.shape[1:]).astype(float)


class _Space:
    """Lagrange elements on Lobatto nodes. Arrays at quadrature points are (elements, points)."""

    def __init__(self, edges: Sequence[Sequence[float]], degree: int) -> None:
        lobatto = np.array([-1, *legendre.Legendre.basis(degree).deriv().roots(), 1])
        points, weights = legendre.leggauss(degree + 3)
        basis = np.linalg.inv(legendre.legvander(lobatto, degree))
        values, slopes = (legendre.legval(points, each).T for each in (basis, legendre.legder(basis)))
        halves = [np.diff(axis)[:, None] / 2 for axis in edges]
        starts = [np.array(axis[:-1])[:, None] for axis in edges]
        nodes = [
            np.append((start + half * (lobatto[:-1] + 1)).ravel(), axis[-1])
            for start, half, axis in zip(starts, halves, edges, strict=True)
        ]
        self.nodes = np.reshape(np.meshgrid(*nodes, indexing="ij"), (len(edges), -1))
        self.points = _tensor(
            [start + half * (points + 1) for start, half in zip(starts, halves, strict=True)]
        )
        self.weights = _tensor([half * weights for half in halves]).prod(axis=0)
        local = _tensor([degree * np.arange(len(half))[:, None] + np.arange(degree + 1) for half in halves])
        self.dofs = np.ravel_multi_index(tuple(local), [len(axis) for axis in nodes])
        self.values = functools.reduce(np.kron, [values] * len(edges))[None]
        self.slopes = [
            functools.reduce(np.kron, [slopes if k == axis else values for k in range(len(edges))])
            / half[..., None]
            for axis, half in enumerate(_tensor(halves))
        ]

    def at_points(self, field: Field) -> np.ndarray:
        return _values(field, self.points)

    def matrix(self, weights: np.ndarray, functions: np.ndarray) -> Any:
        blocks = (weights[..., None] * functions).transpose(0, 2, 1) @ functions
        rows, columns = np.broadcast_arrays(self.dofs[:, :, None], self.dofs[:, None, :])
        return coo_array((blocks.ravel(), (rows.ravel(), columns.ravel()))).tocsc()

    def load(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self.dofs.ravel(), (weights @ self.values[0]).ravel())

    def interpolate(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients[self.dofs] @ self.values[0].T


def _tensor(tables: list[np.ndarray]) -> np.ndarray:
    """From (elements, entries) for each axis to (axes, elements, entries) of their products."""
    if len(tables) == 1:
        return tables[0][None]
    across = np.broadcast_arrays(tables[0][:, None, :, None], tables[1][None, :, None, :])
    return np.reshape(across, (2, len(tables[0]) * len(tables[1]), -1))
