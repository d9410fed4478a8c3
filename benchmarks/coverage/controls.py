"""Controls on a region, on a boundary and by actuators, and the quantities `max` and `flux`.

The parts are discs and rings. Where the state has a closed form, Gauss's rule integrates it along the radius.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.random import Generator

from benchmarks.coverage.case import Case, around, family, log_uniform, only, uniform
from benchmarks.coverage.reference import NORMS, expectation
from benchmarks.coverage.round_parts import Round, norms

_NO_CONTROL = {"control": {"kind": "none"}}


def _best_settings(
    breaks: Sequence[float], responses: Callable[[np.ndarray], Any], sizes: Sequence[float], alpha: float
) -> tuple[dict[str, float], np.ndarray]:
    """The usual quantities and the settings, for a target of 1 and actuators that do not overlap.

    `responses` gives the state for a setting of 1 on each, and `sizes` are those of their places.
    """
    points, weights = leggauss(24)
    r = np.concatenate([(a + b + (b - a) * points) / 2 for a, b in itertools.pairwise(breaks)])
    areas = math.pi * r * np.outer(np.diff(breaks), weights).ravel()
    states = np.array(responses(r))
    settings = np.linalg.solve((states * areas) @ states.T + alpha * np.diag(sizes), states @ areas)
    state = settings @ states
    misfit, size, effort = areas @ (state - 1) ** 2, areas @ state**2, settings**2 @ sizes
    return dict(
        zip(NORMS, [*np.sqrt([misfit, size, effort]), (misfit + alpha * effort) / 2], strict=True)
    ), settings


def _heated_core(r: np.ndarray, core: float, rim: float) -> np.ndarray:
    """The state of a disc that is held at 0, under a source of 1 for r < core."""
    return core**2 / 2 * np.log(rim / np.maximum(r, core)) + np.maximum(core**2 - r**2, 0) / 4


@family
def control_region(random: Generator, dimension: int = 2) -> Case:
    """The target's ring lies apart from the control's core, or overlaps it."""
    part, core = Round(random, dimension), around(uniform(random, 0.4, 0.5), log_uniform(random, 1e-3, 0.04))
    inner, outer = uniform(random, *random.choice([(0.15, 0.3), (0.56, 0.62)])), uniform(random, 0.8, 0.88)
    tables = part.tables({"R": part.radius, "s": core}, target_inside=f"{inner} < r < {outer}")

    def fitted(R: float, s: float) -> Any:
        weights = {"control_weight": lambda r: r < s, "target_weight": lambda r: (inner < r) & (r < outer)}
        return part.fitted(*sorted([0, inner, s, outer, R]), **weights)

    return Case(tables | {"control": {"inside": "r - s"}}, norms(fitted, part.radius, core))


@family
def control_region_3d(random: Generator) -> Case:
    return control_region(random, 3)


@family
def boundary_control(random: Generator) -> Case:
    """By symmetry the best flux through the bore is the same all around it."""
    part, bore = Round(random), around(uniform(random, 0.25, 0.5), log_uniform(random, 1e-3, 0.05))
    tables = part.tables({"R": part.radius, "s": bore}, "max(r - R, s - r)")
    tables |= {"boundaries": {"wall": {"on": "r - s"}}, "control": {"boundary": "wall"}}

    def values(R: float, s: float) -> dict[str, float]:
        return _best_settings([s, R], lambda r: [s * np.log(R / r)], [2 * math.pi * s], part.alpha)[0]

    return Case(tables, lambda: expectation(values, part.radius, bore))


@family
def actuators(random: Generator) -> Case:
    part, core = Round(random), around(uniform(random, 0.2, 0.35), log_uniform(random, 1e-3, 0.05))
    inner, outer = uniform(random, 0.45, 0.55), uniform(random, 0.65, 0.85)
    heaters = {"core": {"inside": "r - s"}, "ring": {"inside": f"{inner} < r < {outer}", "setting": "total"}}

    def values(R: float, s: float) -> dict[str, float]:
        sizes = [math.pi * s**2, math.pi * (outer**2 - inner**2)]
        found, settings = _best_settings(
            [0, s, inner, outer, R],
            lambda r: [_heated_core(r, s, R), _heated_core(r, outer, R) - _heated_core(r, inner, R)],
            sizes,
            part.alpha,
        )
        return only(found, "misfit_norm", "control_norm", "cost") | {"ring": settings[1] * sizes[1]}

    tables = part.tables({"R": part.radius, "s": core}) | {"actuators": heaters}
    return Case(tables, lambda: expectation(values, part.radius, core))


@family
def maximum(random: Generator) -> Case:
    """A heated ring whose rims are held at 0 is hottest on a circle between them, and a zone at its edge."""
    part, bore = Round(random), around(uniform(random, 0.15, 0.3), log_uniform(random, 1e-3, 0.05))
    zone = uniform(random, 0.72, 0.8)

    def values(R: float, s: float) -> dict[str, float]:
        slope = (R**2 - s**2) / math.log(R / s)
        radii = {"peak": math.sqrt(slope / 2), "outer_peak": zone}
        return {name: R**2 - r**2 + slope * math.log(r / R) for name, r in radii.items()}

    quantities = {"peak": {"max": "state"}, "outer_peak": {"max": "state", "inside": f"{zone} - r"}}
    tables = part.tables({"R": part.radius, "s": bore}, "max(r - R, s - r)", source=4)
    return Case(
        tables | _NO_CONTROL | {"quantities": quantities}, lambda: expectation(values, part.radius, bore)
    )


@family
def singular_maximum(random: Generator) -> Case:
    """Under the source r^(p − 2) the state has a cusp like −r^p at the centre."""
    part, power = Round(random), uniform(random, 0.9, 1.6)
    tables = part.tables(source=f"r^({power} - 2)") | _NO_CONTROL | {"quantities": {"peak": {"max": "state"}}}
    return Case(tables, lambda: expectation(lambda R: {"peak": R**power / power**2}, part.radius))


@family
def flux(random: Generator) -> Case:
    """A lagged pipe: the resistances of its wall, its lagging and the film add up."""
    part, bore = Round(random), around(uniform(random, 0.25, 0.4), log_uniform(random, 1e-3, 0.05))
    wall, lagging, transfer = (
        uniform(random, 0.55, 0.8),
        log_uniform(random, 1e-3, 1),
        log_uniform(random, 0.3, 1e4),
    )

    def values(R: float, s: float) -> dict[str, float]:
        heat = 2 * math.pi / (math.log(wall / s) + math.log(R / wall) / lagging + 1 / (transfer * R))
        return {"heat_in": heat, "heat_out": -heat}

    tables = part.tables({"R": part.radius, "s": bore}, "max(r - R, s - r)") | _NO_CONTROL
    tables["materials"] = {"lagging": {"inside": f"{wall} - r", "diffusion": lagging}}
    tables["boundaries"] = {"air": {"transfer": transfer}, "bore": {"on": "r - s", "dirichlet": 1}}
    tables["quantities"] = {"heat_in": {"flux": "bore"}, "heat_out": {"flux": "air"}}
    return Case(tables, lambda: expectation(values, part.radius, bore))


@family
def maximum_beside_a_vertex(random: Generator) -> Case:
    """A heated slab is exact at the vertices, so levels on which the same one is hottest agree exactly."""
    source, offset = log_uniform(random, 1, 100), uniform(random, 0.002, 0.012)
    tables = {
        "geometry": {"box": [[0, 1], [0, 1]], "level_set": -1, "clip_to_box": True},
        "problem": {
            "source": source,
            "dirichlet": f"{source * offset} * x",
            "neumann_where": "abs(ny) > 0.5",
        },
        "quantities": {"peak": {"max": "state", "inside": "abs(y - 0.5) - 0.2"}},
        "mesh": {"size": float(random.choice([0.1, 0.125, 0.25]))},
    }
    return Case(tables | _NO_CONTROL, lambda: {"peak": source * (0.5 + offset) ** 2 / 2})
