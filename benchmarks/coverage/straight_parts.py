"""Slabs, whose truths are solves along a line, and parts with corners, whose truths need a graded grid."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.coverage.case import Case, around, family, log_uniform, only, uniform
from benchmarks.coverage.reference import NORMS, Fitted, graded, split
from benchmarks.coverage.round_parts import inclusion, norms, smooth

_GRID_ACCURACY = 3e-6
"""Degree 8 moves the values by less than this."""


def slab(random: Generator, parameters: dict[str, Any], shape: str, **problem: Any) -> dict[str, Any]:
    """Held at 0 on the left and the right, and insulated at the top and the bottom."""
    problem = {
        "alpha": log_uniform(random, 1e-3, 3e-2),
        "target": 1,
        "neumann_where": "abs(ny) > 0.5",
    } | problem
    geometry = {"box": [[0, 1.1], [0, 1]], "level_set": shape, "clip_to_box": True}
    return {"parameters": parameters, "geometry": geometry, "problem": problem, "mesh": {"size": 0.1}}


def fitted_slab(tables: dict[str, Any], *breaks: float, **data: Any) -> Fitted:
    return Fitted(
        [split(*breaks)], tables["problem"]["alpha"], lambda x: (x == 0) | (x == breaks[-1]), **data
    )


@family
def straight_jump(random: Generator) -> Case:
    """The diffusion, the target or the source jumps along a fixed line of the grid's direction."""
    key, place = str(random.choice(["diffusion", "target", "source"])), uniform(random, 0.15, 0.8)
    left, width = log_uniform(random, 2, 30), {"low": 0.9, "high": 1}
    tables = slab(random, {"w": width}, "x - w", **{key: f"where(x < {place}, {left}, 1)"})
    return Case(
        tables,
        norms(
            lambda w: fitted_slab(tables, 0, place, w, **{key: lambda x: np.where(x < place, left, 1)}), width
        ),
    )


@family
def small_tolerance(random: Generator) -> Case:
    """A heater's edge that moves by far less than a cell."""
    edge = {
        "distribution": "normal",
        "mean": round(random.uniform(0.2, 0.8), 2),
        "std": log_uniform(random, 1e-4, 3e-3),
    }
    tables = slab(random, {"s": edge}, "x - 1", source="where(x < s, 20, 0)")
    return Case(tables, norms(lambda s: fitted_slab(tables, 0, s, 1, source=lambda x: 20 * (x < s)), edge))


class Square:
    """The square |u|, |v| < 1, turned by a random angle or not at all, and in 3D a plate 0.5 thick.

    Its target is a random multiple t of 1, so that one solve gives the means.
    """

    def __init__(self, random: Generator, dimension: int = 2) -> None:
        self.dimension, self.alpha = dimension, log_uniform(random, 3e-3, 1e-1)
        self._angle = uniform(random, -0.25, 0.25) if random.random() < 0.5 else 0
        self._size = float(random.choice([0.1, 0.125])) if dimension == 2 else 0.125

    def tables(
        self, hole: str | None = None, parameters: dict[str, Any] | None = None, **problem: Any
    ) -> dict[str, Any]:
        square = "max(abs(u), abs(v)) - 1"
        geometry: dict[str, Any] = {
            "box": [[-1.25, 1.25]] * 2,
            "level_set": f"difference({square}, {hole})" if hole else square,
        }
        if self.dimension == 3:
            geometry |= {"box": [[-1.25, 1.25], [-1.25, 1.25], [0, 0.5]], "clip_to_box": True}
            problem["neumann_where"] = "abs(nz) > 0.5"
        turn = self._angle
        return {
            "parameters": {"t": around(1, 0.1)} | (parameters or {}),
            "definitions": {
                "u": f"cos({turn}) * x + sin({turn}) * y",
                "v": f"cos({turn}) * y - sin({turn}) * x",
            },
            "geometry": geometry,
            "problem": {"alpha": self.alpha, "target": "t"} | problem,
            "mesh": {"size": self._size},
        }

    def case(self, tables: dict[str, Any], truth: Any) -> Case:
        """`truth` gives the quantities of the flat square for t = 1."""
        volume = 0.5 if self.dimension == 3 else 1.0
        factors = dict.fromkeys(NORMS, volume**0.5) | {"cost": volume * (1 + 0.1**2 / 3)}
        return Case(
            tables, lambda: {name: value * factors[name] for name, value in truth().items()}, _GRID_ACCURACY
        )

    def without_corner(self, a: float, b: float) -> Fitted:
        edges = [graded([-1, each, 1], [each], 6) for each in (a, b)]
        return Fitted(
            edges,
            self.alpha,
            lambda u, v: on_rim(u, v) | ((u >= a) & (v >= b)),
            measure=lambda u, v: (u < a) | (v < b),
        )

    def held_along(self, low: float, high: float, elsewhere: bool) -> Fitted:
        """Held on the side v = −1 between two places; and on the other three sides, if `elsewhere`."""
        breaks = sorted({-1, low, high, 1})
        edges = [graded(breaks, breaks[1:-1]), graded([-1, 1], [-1], 8 if high - low > 0.3 else 11)]
        return Fitted(
            edges,
            self.alpha,
            lambda u, v: np.where(v == -1, (low <= u) & (u <= high), elsewhere & on_rim(u, v)),
        )


def on_rim(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.maximum(abs(u), abs(v)) == 1


@family
def fixed_corner(random: Generator, dimension: int = 2) -> Case:
    part, a, b = Square(random, dimension), uniform(random, -0.3, 0.5), uniform(random, -0.3, 0.5)
    return part.case(part.tables(f"max({a} - u, {b} - v)"), norms(lambda: part.without_corner(a, b)))


@family
def fixed_edge_3d(random: Generator) -> Case:
    return fixed_corner(random, 3)


@family
def windows_3d(random: Generator) -> Case:
    """A plate with rows of windows, whose edges alone make the coarsest graded mesh large."""
    part, held = Square(random, 3), random.random() < 0.5
    spans = [_window_spans(random) for _ in "uv"]
    windows = [
        f"max({left} - u, u - {right}, {low} - v, v - {high})"
        for (left, right), (low, high) in itertools.product(*spans)
    ]
    tables = part.tables(f"union({', '.join(windows)})")
    del tables["mesh"]
    if not held:
        tables["problem"]["neumann_where"] += " or max(abs(u), abs(v)) < 0.99"

    def in_window(*places: np.ndarray) -> np.ndarray:
        along = zip(places, spans, strict=True)
        return np.all([np.any([(a <= at) & (at <= b) for a, b in own], axis=0) for at, own in along], axis=0)

    fitted = Fitted(
        [graded([-1, *np.ravel(own), 1], np.ravel(own).tolist(), 4) for own in spans],
        part.alpha,
        lambda u, v: on_rim(u, v) | (held & in_window(u, v)),
        measure=lambda u, v: ~in_window(u, v),
    )
    return replace(part.case(tables, lambda: only(fitted.solve(4), *NORMS)), accuracy=1e-4)


def _window_spans(random: Generator) -> list[tuple[float, float]]:
    """Along one axis."""
    middles = np.linspace(-1, 1, 2 * random.integers(2, 4) + 1)[1::2]
    return [(uniform(random, at - 0.15, at - 0.05), uniform(random, at + 0.05, at + 0.15)) for at in middles]


@family
def moving_corner(random: Generator) -> Case:
    part, b = Square(random), uniform(random, -0.3, 0.5)
    place = around(uniform(random, -0.2, 0.4), log_uniform(random, 1e-3, 0.1))
    tables = part.tables(f"max(a - u, {b} - v)", {"a": place})
    return part.case(tables, norms(lambda a: part.without_corner(a, b), place, nodes=3))


@family
def fixed_switch(random: Generator) -> Case:
    part, place = Square(random), uniform(random, -0.6, 0.6)
    tables = part.tables(neumann_where=f"v < -0.999999 and u > {place}")
    return part.case(tables, norms(lambda: part.held_along(-1, place, True)))


@family
def small_contact(random: Generator) -> Case:
    """An insulated square with one cold contact."""
    part, low = Square(random), uniform(random, -0.6, 0.6)
    high = low + log_uniform(random, 0.01, 0.1)
    tables = part.tables(neumann_where=f"not (v < 0 and {low} < u < {high})")
    return part.case(tables, norms(lambda: part.held_along(low, high, False)))


@family
def material_corner(random: Generator) -> Case:
    part, a, b = Square(random), uniform(random, -0.5, 0.5), uniform(random, -0.5, 0.5)
    contrast = log_uniform(random, 0.05, 100)
    # A poor conductor has thin boundary layers.
    edges = [graded([-1, at, (at + 1) / 2, 0.95, 1], [at], 6) for at in (a, b)]
    fitted = Fitted(
        edges, part.alpha, on_rim, diffusion=lambda u, v: np.where((u > a) & (v > b), contrast, 1)
    )
    return part.case(
        part.tables(diffusion=f"where(u > {a} and v > {b}, {contrast}, 1)"), norms(lambda: fitted)
    )


@family
def single_level(random: Generator) -> Case:
    """Here the tolerance bounds the sampling error alone, and ± adds the mesh error."""
    families = [smooth, inclusion, straight_jump, fixed_corner, fixed_switch]
    return replace(
        families[random.integers(len(families))](random), sampling={"multilevel": False}, keeps_mesh=True
    )
