"""What a campaign needs of the thing that it samples."""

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

    def resolving_level(self) -> int:
        """The coarsest level that sees all of the model's shape."""

    def warnings(self) -> list[str]:
        """What may make the results other than their author thinks."""

    def prepare(self) -> None:
        """Compile what is not in the cache yet. Workers call this too, but only rank 0 may compile."""

    def evaluate(self, omega: NDArray[np.float64], level: int = 0, fields: bool = False) -> Sample:
        """The same bits for the same arguments, whatever came before. Raises SampleError naming ω."""
