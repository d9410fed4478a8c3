"""What a design needs of its control, be that a few settings or a field."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parqmc.design.campaigns import Campaigns, fingerprint
from parqmc.design.optimiser import Control, Shapes
from parqmc.design.risk import Mean, Risk, risk_of
from parqmc.errors import InputError, SampleError
from parqmc.model.control_model import ControlModel
from parqmc.sampling.model import Convergence, Sample


@dataclass(frozen=True, eq=False)
class Candidate:
    """A control, and the level on whose mesh a field has its values."""

    values: Control
    level: int
    used: NDArray[np.bool_] | None = None
    """Which of a field's values act on some shape."""

    @cached_property
    def name(self) -> str:
        return fingerprint(self.values, self.level)


class Comparison(NamedTuple):
    """One shape under a candidate, beside its costs under the two controls that this is compared with."""

    sample: Sample
    """The job's quantities under the candidate."""
    costs: NDArray[np.float64]
    """Under the candidate, under the median shape's control, and under the shape's own."""
    gradient: NDArray[np.float64]
    """Of the first, by the actuators' settings; empty for a field."""


class SharedControl(ABC):
    """One control for all shapes of a model. Every rank has one, which keeps what it has built."""

    validation_sets: ClassVar[int]
    """How many fresh sets of shapes measure what a control loses by having met only some."""
    gap_share: ClassVar[float]
    """Of the tolerance. A field gets more, since a finer one needs finer meshes in the final check too."""
    on_mesh: ClassVar[bool]
    """Whether the control is a field, whose values belong to one level's mesh."""

    def __init__(self, model: ControlModel) -> None:
        assert model.job.design is not None
        self.model, self.job, self.section = model, model.job, model.job.design
        # With a single shape all objectives are its cost.
        self.risk: Risk = risk_of(self.section) if self.job.parameter_names else Mean()
        self._nominals: dict[int, Control] = {}
        self._median_costs: dict[tuple[str, int], NDArray[np.float64]] = {}

    @property
    @abstractmethod
    def identity(self) -> tuple[object, ...]:
        """What decides the design besides the samples, and may therefore change within a folder."""

    @cached_property
    def convergence(self) -> Convergence:
        return self.model.convergence()

    def prepare(self) -> None:
        """Compile all that a sample needs."""
        self.compare(Candidate(self.nominal(0), 0), self.job.medians, 0)

    def nominal(self, level: int) -> Control:
        """The best control for the median shape, on this level's mesh."""
        if level not in self._nominals:
            try:
                self._nominals[level] = self._solve_nominal(level)
            except SampleError as error:
                raise InputError(
                    f"A design starts from the median shape, which cannot be solved. {error}"
                ) from None
        return self._nominals[level]

    def median_costs(self, candidate: Candidate, level: int) -> NDArray[np.float64]:
        """`compare`'s costs for the median shape."""
        key = candidate.name, level
        if key not in self._median_costs:
            self._median_costs[key] = self.compare(candidate, self.job.medians, level).costs
        return self._median_costs[key]

    @abstractmethod
    def carry(self, candidate: Candidate, level: int) -> Control:
        """The same control on another level's mesh."""

    @abstractmethod
    def compare(
        self, candidate: Candidate, omega: NDArray[np.float64], level: int, fields: bool = False
    ) -> Comparison:
        """Raises SampleError, naming ω."""

    @abstractmethod
    def shapes(self, campaigns: Campaigns, level: int, points: int, validation: bool) -> Sequence[Shapes]:
        """On rank 0: the set that chooses the control, followed on request by the validation sets."""

    @abstractmethod
    def compared_costs(
        self, campaigns: Campaigns, candidate: Candidate, level: int, points: int
    ) -> NDArray[np.float64]:
        """On rank 0: `compare`'s costs (shapes, 3) for the set that chooses the control."""

    def gap_from_slopes(
        self, campaigns: Campaigns, candidate: Candidate, level: int, points: int, slopes: NDArray[np.float64]
    ) -> float:
        """On rank 0: the gap if the objective's true slopes lie in these ranges (2, settings)."""
        return 0.0

    def complete(self, control: Control, shapes: Shapes, level: int) -> Candidate:
        """Give sensible values to the unknowns that act on none of these shapes."""
        return Candidate(control, level)

    def arrays(self, candidate: Candidate) -> dict[str, NDArray[Any]]:
        """What results.h5 needs to hold of the control, besides the summary."""
        return {}

    def tidy(self) -> None:  # noqa: B027
        """Delete what the finished design does not rest on."""

    @abstractmethod
    def _solve_nominal(self, level: int) -> Control: ...
