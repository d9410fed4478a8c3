"""The table of a job file that asks for one control for all shapes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from parqmc.job.sections.section import KeyProblem, Section
from parqmc.job.sections.values import NotNegative, Number, choice

Objective = Literal["mean", "mean-std", "cvar"]

HIGHEST_LEVEL = 0.9999
_OTHER_NAMES = {"mean+std": "mean-std", "expectation": "mean", "expected-shortfall": "cvar"}


class DesignSection(Section):
    """One control for all shapes, in place of each shape's own. See [robust design](design.md)."""

    objective: Annotated[Objective, choice(Objective, _OTHER_NAMES)] = Field(
        "mean", description="What to minimise: the cost's mean, mean + weight·std, or the mean of its tail."
    )
    weight: NotNegative = Field(2.0, description="mean-std: the number of standard deviations.")
    level: Number = Field(
        0.9, description="cvar: where the tail begins. 0.9 averages the worst 10 % of costs."
    )

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if not 0 <= self.level <= HIGHEST_LEVEL:
            percent = 1 < self.level < 100
            cure = f"For {self.level:g} %, write {self.level / 100:g}." if percent else "0.9 is usual."
            raise KeyProblem("level", f"must be from 0 to {HIGHEST_LEVEL}, not {self.level:g}. {cure}")
        return self
