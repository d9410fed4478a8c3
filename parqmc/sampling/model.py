"""What a campaign needs of the thing that it samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class Sample(NamedTuple):
    """One evaluation of a model."""

    values: NDArray[np.float64]
    """One finite float64 for each of the model's quantities."""
    dofs: int = 0
    iterations: int = 0
    retried: bool = False
    """The iterative solver gave up, and the direct one gave the values."""
    fields: NDArray[np.float64] | None = None
    """On request, (3, vertices of level 0): 1 inside the domain else 0, state and control (0 outside)."""


class Decay(NamedTuple):
    """How one quantity's mesh error may be believed to fall from level to level."""

    order: float
    """The slowest p in 2^(−p·level) that the problem allows."""
    steady: bool = True
    """The error has one constant before that power, so that it can be extrapolated once the changes agree."""
    scatter: float = 0.0
    """How far the value moves with the mesh's position, which halving does not show; scaled to level 0."""
    step: float = 0.0
    """The size of its jump, if the quantity is a step function of the solution."""
    cause: str = ""
    """What lowers the order, such as "a re-entrant corner at (x, y) = (0, 0)"."""
    noise: float = 0.0
    """How much its variation with ω changes with the position of level 0's mesh, over that variation."""
    precision: float = 0.0
    """The share of its value that it may be off by on any level."""
    kinked: bool = False
    """The quantity has a kink that moves with the mesh, so that its changes have a step."""
    stride: float = 1.0
    """The share of a usual refinement that lies between two levels. Only for a decay that is not steady."""


@dataclass(frozen=True)
class Convergence:
    """What a model knows of its mesh error before any sample. By default its `order` holds throughout."""

    decays: Mapping[str, Decay] = field(default_factory=dict)
    """By quantity."""
    missed: tuple[float, ...] = ()
    """For levels 0, 1, …, the share of the shapes that have a feature too small for its mesh; then none."""
    feature: str = "a small feature"
    """The smallest such feature, in words."""
    moves: bool = False
    """Such a feature depends on ω, so that a coarse mesh sees it in some samples."""
    diverges: str = ""
    """Why no mesh is fine enough, if so."""
    fewest_samples: int = 0
    """No verdict may rest on fewer on any level, as where a quantity counts only the worst few shapes."""
    first_points: tuple[int, int, int] = (8, 4, 2)
    """Nor on fewer points a shift on levels 0, 1, and 2 or above, if the budget allows them."""

    @property
    def first_resolved(self) -> int:
        """The coarsest level that sees all of most shapes. The changes up to it say nothing of the limit."""
        return sum(share > 0.5 for share in self.missed)

    def missed_share(self, level: int) -> float:
        return self.missed[level] if level < len(self.missed) else 0.0


class Model(Protocol):
    """A map (ω, level) → quantities. Level 0 is the job's mesh, and each further level halves its size.

    Models pickle cheaply, without what they have built, so that the master can send one to its workers.
    """

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of `Sample.values`."""

    @property
    def order(self) -> float | None:
        """The p of the error's expected decay 2^(−p·level); None for a model with level 0 alone."""

    def cost(self, level: int) -> float:
        """The work of one evaluation, in any unit, from a formula and never from a clock."""

    def memory(self, level: int) -> int:
        """About how many bytes one rank needs to evaluate on all levels up to this one."""

    def convergence(self) -> Convergence:
        """The same on every call: a restart replays the plan that rests on it. Only rank 0 asks."""

    def warnings(self) -> list[str]:
        """What may make the results other than their author thinks."""

    def prepare(self) -> None:
        """Compile what is not in the cache yet. Workers call this too, but only rank 0 may compile."""

    def evaluate(self, omega: NDArray[np.float64], level: int = 0, fields: bool = False) -> Sample:
        """The same bits for the same arguments, whatever came before. Raises SampleError naming ω."""
