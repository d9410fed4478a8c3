"""What sampling needs to know of a job."""

from collections.abc import Mapping
from dataclasses import dataclass

from parqmc.errors import InputError
from parqmc.sampling.distributions import Distribution

Tolerance = float | Mapping[str, float] | None


def check_components(components: list[int] | tuple[int, ...], name: str) -> None:
    """Refuse a component that shares a factor with N = 2^m: its coordinate would repeat its values."""
    for position, component in enumerate(components, start=1):
        if component <= 0:
            raise InputError(
                f"{name}: component {position} is {component}. Components are positive odd numbers."
            )
        if component % 2 == 0:
            raise InputError(
                f"{name}: component {position} is {component}, which shares the factor 2 with the number of "
                "points N = 2^m. Use a vector built for powers of 2, whose components are all odd, "
                "or leave sampling.generating_vector out."
            )


@dataclass(frozen=True)
class SamplingSettings:
    """A job's parameters and its [sampling] section, checked against each other."""

    distributions: tuple[Distribution, ...]
    importance: tuple[float, ...] = ()
    """How strongly each parameter acts, relative to the others. Empty or all equal: nothing is known."""
    generating_vector: tuple[int, ...] | None = None
    rule: str = "lattice"
    shifts: int = 16
    points: int | None = None
    tolerance: Tolerance = None
    relative_tolerance: Tolerance = None
    criterion: str = "interval"
    max_samples: int = 65536
    seed: int = 0
    tent: bool = True
    multilevel: bool = False
    max_levels: int | None = None
    mesh_error: bool = True
    control_variates: bool = False
    first_dear_level: int = 5
    """From this level on there are half as many shifts."""
    targets: tuple[tuple[float, float, float] | None, ...] | None = None
    """In place of the tolerances: each quantity's `Target`."""
    unmentioned: tuple[str, ...] = ()
    """Quantities that only help to compute others, and that the notes say nothing about."""

    @property
    def dimension(self) -> int:
        return len(self.distributions)

    def __post_init__(self) -> None:
        if self.generating_vector is not None and self.rule == "lattice":
            self._check_vector(self.generating_vector)
        if self.points is not None:
            self._check_points(self.points)
        elif self.dimension and self.shifts < 2:
            raise InputError(
                f"sampling.shifts = {self.shifts} gives no error estimate to hold against a tolerance. "
                "Set sampling.points, such as 1024, or use 2 shifts or more."
            )
        elif self.dimension and self.max_samples < self.shifts:
            raise InputError(
                f"sampling.max_samples = {self.max_samples} does not allow one point for each of "
                f"{self.shifts} shifts. Raise it, or lower sampling.shifts."
            )

    def _check_vector(self, vector: tuple[int, ...]) -> None:
        if len(vector) < self.dimension:
            raise InputError(
                f"sampling.generating_vector is too short: {self.dimension} parameters need as many "
                f"components, and it has {len(vector)}. Give a longer one, or leave it out to use the "
                "built-in vector."
            )
        check_components(vector, "sampling.generating_vector")

    def _check_points(self, points: int) -> None:
        if points < 1:
            raise InputError(f"sampling.points = {points} asks for no samples. Use 1 or more.")
        if self.rule != "monte-carlo" and points & (points - 1):
            above = 1 << points.bit_length()
            raise InputError(
                f"sampling.points = {points} is not a power of 2, and the {self.rule} rule covers the "
                f"parameters evenly only at those. Use {above // 2} or {above}."
            )
