"""The tables of a job file that describe what is random and how it is sampled."""

import numbers
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, WithJsonSchema, model_validator

from parqmc.errors import InputError
from parqmc.job import limits
from parqmc.job.sections.section import FrozenTable, KeyProblem, Section, blaming, known_key, printable
from parqmc.job.sections.values import (
    Bound,
    Flag,
    Integer,
    NotNegative,
    Number,
    Positive,
    choice,
    to_finite,
    to_integer,
    to_list,
    to_path,
)
from parqmc.sampling.distributions import KEYS, Distribution, make_distribution
from parqmc.text.suggestions import suggestion

DistributionKind = Literal["uniform", "normal", "truncated-normal", "lognormal", "triangular", "beta"]
Rule = Literal["lattice", "sobol", "monte-carlo"]
Criterion = Literal["interval", "shift-rms"]
OnFailure = Literal["stop", "skip"]
_DRAWING_KEYS = {"nominal", "plus_minus", "upper", "lower"}


def _to_tolerance(value: Any) -> float | dict[str, float]:
    if not isinstance(value, Mapping):
        return _above_zero(value)
    if not value:
        raise ValueError("names no quantity. Give a number, or a table such as { cost = 1e-4 }.")
    table = {}
    for name, number in value.items():
        try:
            table[str(name)] = _above_zero(number)
        except ValueError as error:
            raise KeyProblem(printable(name), str(error)) from None
    return table


def _above_zero(value: Any) -> float:
    number = to_finite(value)
    if number <= 0:
        raise ValueError(f"must be above 0, not {number:g}.")
    return number


def _to_vector(value: Any) -> str | tuple[int, ...]:
    if isinstance(value, str | os.PathLike):
        return to_path(value)
    return tuple(map(to_integer, to_list(value, "a list of whole numbers or the name of a file")))


_ABOVE_ZERO = {"type": "number", "exclusiveMinimum": 0}
_Tolerance = Annotated[
    float | dict[str, float],
    PlainValidator(_to_tolerance),
    WithJsonSchema({"anyOf": [_ABOVE_ZERO, {"type": "object", "additionalProperties": _ABOVE_ZERO}]}),
]
_Vector = Annotated[
    str | tuple[int, ...],
    PlainValidator(_to_vector),
    WithJsonSchema({"anyOf": [{"type": "array", "items": {"type": "integer"}}, {"type": "string"}]}),
]


class ToleranceSection(Section):
    """A distribution, whose nominal value may come from elsewhere."""

    distribution: Annotated[DistributionKind, choice(DistributionKind, {"gaussian": "normal"})] = Field(
        "uniform", description="Each takes its own keys from those below."
    )
    nominal: Number | None = Field(
        None,
        description="A size as a drawing gives it, in place of low, high, mean and std. A normal "
        "distribution then has its limits at ±3 standard deviations.",
    )
    plus_minus: Positive | None = Field(None, description="With nominal: the deviation either way.")
    upper: Number | None = Field(
        None, description="With nominal: the upper deviation, such as 0.16; by default 0."
    )
    lower: Number | None = Field(
        None, description="The lower deviation, with its sign, such as -0.05; by default 0."
    )
    low: Bound | None = Field(
        None, description="The least value: uniform, triangular, truncated-normal, beta (default 0)."
    )
    high: Bound | None = Field(None, description="The greatest value, for the same (beta: default 1).")
    mean: Number | None = Field(
        None, description="normal, truncated-normal (before truncation), lognormal (of the parameter itself)."
    )
    std: Number | None = Field(None, description="The standard deviation, for the same.")
    mu: Number | None = Field(None, description="lognormal, in place of mean: the mean of the logarithm.")
    sigma: Number | None = Field(None, description="lognormal, in place of std: that of the logarithm.")
    mode: Number | None = Field(None, description="triangular: the peak; by default the middle.")
    a: Number | None = Field(None, description="beta: the first shape number.")
    b: Number | None = Field(None, description="beta: the second shape number.")

    def about(self, nominal: float | None) -> Distribution:
        """The distribution, with this nominal value unless it has its own. Raises InputError."""
        given = {key: value for key, value in self if key != "distribution" and value is not None}
        if not given.keys() & _DRAWING_KEYS:
            return make_distribution(self.distribution, **given)
        nominal = given.get("nominal", nominal)
        if nominal is None:
            raise InputError("plus_minus, upper and lower are deviations. Add nominal, or give low and high.")
        if clash := given.keys() & {"low", "high", "mean", "std", "mu", "sigma"}:
            raise InputError(f"{min(clash)} cannot go with a nominal value and deviations. Remove it.")
        if self.distribution == "lognormal":
            raise InputError("a lognormal distribution has no limits. Give its mean and std.")
        low, high = (nominal + deviation for deviation in self._deviations(nominal))
        numbers = {"low": low, "high": high, "mean": (low + high) / 2, "std": (high - low) / 6}
        numbers = {key: value for key, value in numbers.items() if key in KEYS[self.distribution]}
        return make_distribution(
            self.distribution, **numbers, **{key: given[key] for key in given.keys() - _DRAWING_KEYS}
        )

    def _deviations(self, nominal: float) -> tuple[float, float]:
        if (self.plus_minus is None) == (self.upper is None and self.lower is None):
            raise InputError("give either plus_minus, or upper and lower.")
        if self.plus_minus:
            return -self.plus_minus, self.plus_minus
        lower, upper = self.lower or 0.0, self.upper or 0.0
        if lower >= upper:
            raise InputError(
                f"lower ({lower:g}) must be below upper ({upper:g}). It has a sign: lower = -0.1."
            )
        if nominal > 0 and lower > nominal / 2:
            raise InputError(
                f"upper and lower are deviations from nominal, such as 0.1 and -0.1. For the limits "
                f"{lower:g} and {upper:g}, give low and high alone."
            )
        return lower, upper


class ParameterSection(ToleranceSection):
    """A random parameter, usable in any formula. Parameters are independent of each other."""

    def build(self) -> Distribution:
        return self.about(None)

    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, numbers.Real | str | list | tuple):
            raise ValueError(
                'must be a table such as { distribution = "uniform", low = 0, high = 1 }. '
                "A fixed value goes under [definitions]."
            )
        return given

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        with blaming(""):
            self.build()
        return self


class SamplingSection(Section):
    """The point set, and when to stop.

    With no tolerance and no `points`, the error to reach is 0.001 of a quantity's mean or of its standard
    deviation, whichever is larger.
    """

    rule: Annotated[Rule, choice(Rule, {"mc": "monte-carlo"})] = Field(
        "lattice", description="The point set."
    )
    shifts: Annotated[Integer, Field(ge=0, le=limits.SHIFTS)] = Field(
        16,
        description="Independent randomisations, which give the error bar. 0 is the plain, unshifted rule.",
    )
    tolerance: _Tolerance | None = Field(
        None, description="The error to reach in each mean, or in those named: { cost = 1e-4 }."
    )
    relative_tolerance: _Tolerance | None = Field(
        None, description="The same, as a share of the mean. With both, the looser one counts."
    )
    points: Annotated[Integer, Field(ge=1, le=limits.POINTS)] | None = Field(
        None,
        description="In place of a tolerance: points a shift. A power of 2, except with monte-carlo.",
    )
    criterion: Annotated[Criterion, choice(Criterion)] = Field(
        "interval",
        description="What the tolerance bounds: half the 95 % interval, or the paper's spread of one shift.",
    )
    max_samples: Annotated[Integer, Field(ge=1, le=limits.SAMPLES)] = Field(
        65536, description="The budget for reaching the tolerance."
    )
    seed: Annotated[Integer, Field(ge=0, le=2**63 - 1)] = Field(0, description="Seeds the shifts.")
    tent: Flag = Field(
        True, description="The tent transform, which speeds up the lattice on smooth problems."
    )
    generating_vector: _Vector | None = Field(
        None, description="The lattice's components, or a file that holds them; by default built in."
    )
    multilevel: Flag = Field(False, description="Add finer meshes until the tolerance covers mesh error too.")
    max_levels: Annotated[Integer, Field(ge=1, le=limits.LEVELS)] | None = Field(
        None, description="The most meshes of a multilevel campaign; by default as many as fit in memory."
    )
    mesh_error: Flag = Field(
        True, description="On a single level, estimate mesh error from a few finer solves."
    )
    control_variates: Flag = Field(
        False,
        description="Correct the means by a fitted polynomial, which saves samples on smooth problems. "
        "True by default in a job without [mesh].",
    )
    field_statistics: Flag = Field(
        False, description="Keep the mean and variance of state and control at each vertex."
    )
    on_failure: Annotated[OnFailure, choice(OnFailure)] = Field(
        "stop", description="What a failed sample does. Skipping biases the means, and is reported."
    )
    max_failures: Annotated[Integer, Field(ge=0, le=limits.SAMPLES)] = Field(
        100, description="The most samples that may be skipped."
    )

    def match_quantities(self, quantities: tuple[str, ...]) -> None:
        """Spell the names in tables of tolerances as the model does. Part of validating the whole job."""
        for key in ("tolerance", "relative_tolerance"):
            if not isinstance(table := getattr(self, key), Mapping):
                continue
            matched = {}
            for given, tolerance in table.items():
                name = given if given in quantities else known_key(given, quantities)
                place = f"sampling.{key}.{printable(given)}"
                if name is None:
                    cure = suggestion(given, quantities, "quantities")
                    raise KeyProblem(place, f"there is no such quantity. {cure}")
                if name in matched:
                    raise KeyProblem(place, "is given twice, in two spellings. Remove one.")
                matched[name] = tolerance
            vars(self)[key] = FrozenTable(matched)

    @model_validator(mode="after")
    def _check_goal(self) -> Self:
        if self.multilevel and self.shifts < 2:
            raise KeyProblem(
                "shifts", f"{self.shifts} gives no error estimate, which multilevel needs. Use 2 or more."
            )
        if self.points is None:
            if self.multilevel and self.max_levels == 1:
                raise KeyProblem("max_levels", "one mesh shows no mesh error. Allow 3 or more.")
            return self
        for key in ("tolerance", "relative_tolerance"):
            if getattr(self, key) is not None:
                raise ValueError(f"has both points and {key}, which are two ways to stop. Remove one.")
        if self.points * self.shifts > limits.SAMPLES:
            raise KeyProblem(
                "points",
                f"with {self.shifts} shifts these are {self.points * self.shifts:,} samples, "
                f"and the limit is {limits.SAMPLES:,}. Use fewer points or shifts.",
            )
        return self


class CampaignSection(Section):
    """How progress is saved."""

    checkpoint_seconds: NotNegative = Field(
        30.0, description="The most work, in seconds, that a kill can lose."
    )
