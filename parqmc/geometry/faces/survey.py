"""What formulas do not say about their zero sets, found by looking: whether two meet, or are the same."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from parqmc.formula.expression import Expression
from parqmc.formula.names import AXES
from parqmc.formula.program import Program

_POINTS_AN_AXIS = {2: 96, 3: 24}
_CROSSINGS_COMPARED = 32
_BISECTIONS = 34


class Survey:
    """Looks at faces on a grid of its own, so that its answers hold for every mesh."""

    def __init__(
        self, box: Sequence[Sequence[float]], parameters: Sequence[str], nominal: Sequence[float]
    ) -> None:
        self._box, self.parameters = np.array(box, float), parameters
        self._nominal = np.array(nominal, float)
        # Off the nominal values, two faces that agree only there come apart.
        spread = 1e-3 * np.sin(1.0 + np.arange(len(parameters)))
        self._moved = self._nominal + spread * np.where(self._nominal == 0, 1e-3, self._nominal)
        self._signs: dict[Expression, np.ndarray] = {}

    def any_meet(self, faces: Sequence[Expression]) -> bool:
        """Whether two of the zero sets come within a step of the grid, for the nominal parameters."""
        crossed = 0
        for values in self._program(faces)(self._grid.reshape(len(self._box), -1), self._nominal):
            some = every = (values < 0).reshape(self._grid.shape[1:])
            for _ in self._box:
                some = np.moveaxis(some[1:] | some[:-1], 0, -1)
                every = np.moveaxis(every[1:] & every[:-1], 0, -1)
            crossed = crossed + (some & ~every).astype(int)
        return bool(np.max(crossed) > 1)

    def orientation(self, face: Expression, other: Expression) -> int:
        """1 if the two are negative on the same set, −1 if on opposite sets, and otherwise 0."""
        if face.variables != other.variables:
            return 0
        signs, other_signs = self._signs_of(face), self._signs_of(other)
        agree = signs == other_signs
        crossings = np.flatnonzero(signs[1:] != signs[:-1])
        if not len(crossings) or agree.any() != agree.all():
            return 0
        crossings = crossings[:: 1 + len(crossings) // _CROSSINGS_COMPARED]
        points, program = self._grid.reshape(len(self._box), -1), self._program([face, other])
        start, end = points[:, crossings], points[:, crossings + 1]
        for _ in range(_BISECTIONS):
            middle = (start + end) / 2
            negative = program(middle, self._moved) < 0
            if ((negative[0] == negative[1]) != agree[0]).any():
                return 0
            before = negative[0] == signs[crossings]
            start, end = np.where(before, middle, start), np.where(before, end, middle)
        return 1 if agree[0] else -1

    def _signs_of(self, face: Expression) -> np.ndarray:
        if face not in self._signs:
            self._signs[face] = (
                self._program([face])(self._grid.reshape(len(self._box), -1), self._moved)[0] < 0
            )
        return self._signs[face]

    def _program(self, faces: Sequence[Expression]) -> Program:
        return Program(faces, self.parameters, AXES[: len(self._box)])

    @cached_property
    def _grid(self) -> np.ndarray:
        """(axis, …), at fractions of the box that no drawing is likely to have."""
        count = _POINTS_AN_AXIS[len(self._box)]
        shares = [(np.arange(count) + offset) / count for offset in (0.5413, 0.4679, 0.5189)]
        axes = [low + (high - low) * share for (low, high), share in zip(self._box, shares, strict=False)]
        return np.array(np.meshgrid(*axes, indexing="ij"))
