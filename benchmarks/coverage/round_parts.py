"""Discs and balls, whose truths are solves along the radius."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq

from benchmarks.coverage.case import Case, around, family, log_uniform, only, uniform
from benchmarks.coverage.reference import NORMS, Fitted, expectation, split


class Round:
    """A disc or ball of radius R, held at 0, somewhere on its grid. r is the distance from its centre."""

    def __init__(self, random: Generator, dimension: int = 2) -> None:
        self.dimension, self.alpha = dimension, log_uniform(random, 3e-3, 1e-1)
        self.radius = around(1.0, log_uniform(random, 0.003, 0.1))
        # Half of them sit at the origin, as most that people write do.
        self.centre = (
            [uniform(random, -0.1, 0.1) for _ in range(dimension)]
            if random.random() < 0.5
            else [0] * dimension
        )
        self._size = float(random.choice([0.1, 0.125, 0.2] if dimension == 2 else [0.25, 0.3125]))

    def tables(
        self, parameters: dict[str, Any] | None = None, shape: str = "r - R", **problem: Any
    ) -> dict[str, Any]:
        offsets = ", ".join(f"{axis} - {at}" for axis, at in zip("xyz", self.centre, strict=False))
        return {
            "parameters": {"R": self.radius} if parameters is None else parameters,
            "definitions": {"r": f"hypot({offsets})"},
            "geometry": {"box": [[-1.25, 1.25]] * self.dimension, "level_set": shape},
            "problem": {"alpha": self.alpha, "target": 1} | problem,
            "mesh": {"size": self._size},
        }

    def fitted(self, *breaks: float, **data: Any) -> Fitted:
        """The radii of the centre, of all jumps, and of the rim."""
        sphere = 2 * math.pi * (self.dimension - 1)
        data = {"is_held": lambda r: r == breaks[-1]} | data
        return Fitted(
            [split(*breaks)], self.alpha, measure=lambda r: sphere * r ** (self.dimension - 1), **data
        )


def norms(
    fitted: Callable[..., Fitted], *parameters: dict[str, Any], nodes: int = 6
) -> Callable[[], dict[str, float]]:
    return lambda: only(expectation(lambda *omega: fitted(*omega).solve(), *parameters, nodes=nodes), *NORMS)


@family
def smooth(random: Generator, dimension: int = 2) -> Case:
    part, reaction = Round(random, dimension), uniform(random, 0, 5)
    source = {"distribution": "normal", "mean": uniform(random, -1, 1), "std": uniform(random, 0.05, 0.3)}
    tables = part.tables({"R": part.radius, "q": source}, source="q * cos(r^2)", reaction=reaction)
    return Case(
        tables,
        norms(
            lambda R, q: part.fitted(0, R, source=lambda r: q * np.cos(r**2), reaction=reaction),
            part.radius,
            source,
        ),
    )


@family
def smooth_3d(random: Generator) -> Case:
    return smooth(random, 3)


@family
def inclusion(random: Generator, dimension: int = 2) -> Case:
    part, contrast = Round(random, dimension), log_uniform(random, 0.05, 1000)
    size = around(uniform(random, 0.45, 0.65), log_uniform(random, 1e-3, 0.1))
    tables = part.tables({"s": size}, "r - 1", diffusion=f"where(r < s, {contrast}, 1)")
    return Case(
        tables, norms(lambda s: part.fitted(0, s, 1, diffusion=lambda r: np.where(r < s, contrast, 1)), size)
    )


@family
def inclusion_3d(random: Generator) -> Case:
    return inclusion(random, 3)


@family
def thin_layer(random: Generator) -> Case:
    part, inner, low = Round(random), uniform(random, 0.3, 0.75), log_uniform(random, 1e-3, 0.1)
    outer = inner + log_uniform(random, 1e-3, 0.02)

    def fitted(R: float) -> Fitted:
        return part.fitted(
            0, inner, outer, R, diffusion=lambda r: np.where((inner < r) & (r < outer), low, 1)
        )

    return Case(part.tables(diffusion=f"where({inner} < r < {outer}, {low}, 1)"), norms(fitted, part.radius))


@family
def flat_level_set(random: Generator) -> Case:
    part = Round(random)
    shape = str(random.choice(["(r^2 - R^2)^3", "where(r < R, -1, 1)", "tanh(300 * (r - R))"]))
    return Case(part.tables(shape=shape), norms(lambda R: part.fitted(0, R), part.radius))


@family
def small_source(random: Generator) -> Case:
    part, width, is_smooth = Round(random), log_uniform(random, 0.003, 0.03), random.random() < 0.5
    peak = uniform(random, 1, 4) / (math.pi * width**2)
    formula = f"{peak} * exp(-(r / {width})^2)" if is_smooth else f"where(r < {width}, {peak}, 0)"

    def fitted(R: float) -> Fitted:
        breaks = [each for each in width * 3.0 ** np.arange(6) if each < 0.8]
        return part.fitted(
            0, *breaks, R, source=lambda r: peak * (np.exp(-((r / width) ** 2)) if is_smooth else r < width)
        )

    return Case(part.tables(source=formula), norms(fitted, part.radius))


@family
def sometimes_small_hole(random: Generator) -> Case:
    part, hole = Round(random), {"low": log_uniform(random, 0.003, 0.05), "high": uniform(random, 0.15, 0.4)}

    def weighted(logarithm: float) -> dict[str, float]:
        """The quantities are smooth in the radius's logarithm."""
        s = math.exp(logarithm)
        values = part.fitted(
            *np.geomspace(s, 1, 6), is_held=lambda r: (r <= s * (1 + 1e-12)) | (r == 1)
        ).solve()
        return {
            name: values[name] * s * math.log(hole["high"] / hole["low"]) / (hole["high"] - hole["low"])
            for name in NORMS
        }

    logarithms = {end: math.log(value) for end, value in hole.items()}
    return Case(
        part.tables({"s": hole}, "max(r - 1, s - r)"), lambda: expectation(weighted, logarithms, nodes=14)
    )


@family
def heavy_tail(random: Generator) -> Case:
    part, source = (
        Round(random),
        {"distribution": "lognormal", "mu": uniform(random, -1.5, 0), "sigma": uniform(random, 0.3, 1)},
    )
    return Case(
        part.tables({"q": source}, "r - 1", source="q"),
        norms(lambda q: part.fitted(0, 1, source=q), source),
        1e-6,
    )


@family
def probability(random: Generator) -> Case:
    """The chance that the integral of the state passes a limit. Its tolerance is 0.02."""
    part = Round(random)
    low, high = part.radius["low"], part.radius["high"]
    critical = low + (high - low) * random.uniform(0.5, 0.97)

    def integral(R: float) -> float:
        return part.fitted(0, R).solve()["integral"]

    limit = round(integral(critical), 4)
    quantities = {"heat": {"integral": "state"}, "hot": {"formula": f"heat > {limit}"}}
    return Case(
        part.tables() | {"quantities": quantities},
        lambda: {"hot": (high - brentq(lambda R: integral(R) - limit, 0.5, 1.5)) / (high - low)},
        sampling={"relative_tolerance": None, "tolerance": {"hot": 0.02}},
    )


@family
def point_value(random: Generator) -> Case:
    """The state at the centre, which is also its greatest value under a strong source."""
    part, source = Round(random), uniform(random, 10, 30)
    part.alpha = log_uniform(random, 0.1, 10)
    quantities = {"centre": {"point": part.centre}, "peak": {"max": "state"}}

    def truth() -> dict[str, float]:
        first = expectation(lambda R: part.fitted(0, R, source=source).solve(), part.radius)["first"]
        return dict.fromkeys(quantities, first)

    return Case(part.tables(source=source) | {"quantities": quantities}, truth)


@family
def cooled(random: Generator) -> Case:
    part, transfer, ambient = Round(random), log_uniform(random, 0.3, 1e4), uniform(random, -1, 0.5)
    tables = part.tables() | {"boundaries": {"rim": {"transfer": transfer, "ambient": ambient}}}
    return Case(
        tables,
        norms(
            lambda R: part.fitted(0, R, is_held=lambda r: r < 0, transfer=transfer, ambient=ambient),
            part.radius,
        ),
    )
