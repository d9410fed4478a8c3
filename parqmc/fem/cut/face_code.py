"""Faces as short lists of instructions, so that a kernel can evaluate each one only where it matters.

The instructions cover planes, circles, spheres and cylinders. Whatever else a face needs is a *row*, which
the formula machine evaluates at all points beforehand. What does not depend on the position is a *scalar*.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parqmc.formula.expression import Expression, walk
from parqmc.formula.names import AXES
from parqmc.geometry.faces.structure import Attribute, is_not_negative, varies
from parqmc.jit.decorators import inline_kernel, inner_kernel

# An instruction is (operation, a, b), and writes the register of its own number within its face.
ROW, COORDINATE, SCALAR, ADD, SUBTRACT, MULTIPLY, SQUARE, ROOT, NEGATE = range(9)
_OPERATIONS = {"add": ADD, "sub": SUBTRACT, "mul": MULTIPLY, "div": MULTIPLY, "sqrt": ROOT, "neg": NEGATE}
_LONGEST = 80
_HUGE = 1e150


class FaceCode(NamedTuple):
    instructions: np.ndarray
    starts: np.ndarray
    """Where each face's instructions begin. Its value is that of the last."""
    scalars: np.ndarray
    points: np.ndarray
    """[axis, point]"""
    rows: np.ndarray
    """[row, point]"""
    row_ranges: np.ndarray
    """[row]: the least and the largest value."""
    registers: np.ndarray


class Translation:
    """The instructions of some faces, and the formulas of their scalars and rows."""

    def __init__(self, faces: Sequence[Expression], rows_only: bool = False) -> None:
        self.scalars: dict[Expression, int] = {}
        self.rows: dict[Expression, int] = {}
        self._is_not_negative = Attribute(is_not_negative)
        codes = [[self._row(face)] if rows_only else self._translate(face) for face in faces]
        self.instructions = np.array([each for code in codes for each in code], np.int32).reshape(-1, 3)
        self.starts = np.cumsum([0, *map(len, codes)], dtype=np.int32)
        self._registers = np.empty((max(map(len, codes), default=0), 4))

    def code(self, scalars: np.ndarray, points: np.ndarray, rows: np.ndarray, ranges: np.ndarray) -> FaceCode:
        return FaceCode(self.instructions, self.starts, scalars, points, rows, ranges, self._registers)

    def _translate(self, face: Expression) -> list[tuple[int, int, int]]:
        leaves = {node for node in walk([face]) if not self._has_instruction(node)}
        nodes = walk([face], leaves)
        if (
            len(nodes) > _LONGEST
            or sum(node.op != "variable" and varies(node) for node in leaves & {*nodes}) > 2
        ):
            return [self._row(face)]
        code: list[tuple[int, int, int]] = []
        places: dict[Expression, int] = {}
        for node in nodes:
            if not varies(node):
                code.append(self._scalar(node))
            elif node.op == "variable":
                code.append((COORDINATE, AXES.index(node.payload), 0))
            elif node in leaves:
                code.append(self._row(node))
            elif node.op == "div":
                code.append(self._scalar(1 / node.args[1]))
                code.append((MULTIPLY, places[node.args[0]], len(code) - 1))
            else:
                a, b = places[node.args[0]], places[node.args[-1]]
                code.append((SQUARE if node.op == "mul" and a == b else _OPERATIONS[node.op], a, b))
            places[node] = len(code) - 1
        return code

    def _has_instruction(self, node: Expression) -> bool:
        if node.op not in _OPERATIONS or not varies(node):
            return False
        if node.op == "sqrt":
            return self._is_not_negative(node.args[0])
        return node.op != "div" or not varies(node.args[1])

    def _scalar(self, node: Expression) -> tuple[int, int, int]:
        return SCALAR, self.scalars.setdefault(node, len(self.scalars)), 0

    def _row(self, node: Expression) -> tuple[int, int, int]:
        return ROW, self.rows.setdefault(node, len(self.rows)), 0


@inline_kernel
def only_row(code: FaceCode, face: int) -> int:
    """The row that is this face, or −1."""
    last = code.instructions[code.starts[face + 1] - 1]
    return last[1] if last[0] == ROW else -1


@inner_kernel
def evaluate_face(code: FaceCode, face: int, points: np.ndarray, values: np.ndarray) -> None:
    """The face at up to four of the code's points. What is not a number counts as far outside."""
    registers, first, count = code.registers, code.starts[face], len(points)
    for line in range(code.starts[face + 1] - first):
        operation, a, b = code.instructions[first + line]
        if operation <= COORDINATE:
            table = code.rows if operation == ROW else code.points
            for k in range(4):
                registers[line, k] = table[a, points[min(k, count - 1)]]
        elif operation == SCALAR:
            for k in range(4):
                registers[line, k] = code.scalars[a]
        elif operation <= SUBTRACT:
            sign = 1.0 if operation == ADD else -1.0
            for k in range(4):
                registers[line, k] = registers[a, k] + sign * registers[b, k]
        elif operation <= SQUARE:
            for k in range(4):
                registers[line, k] = registers[a, k] * registers[b, k]
        else:
            for k in range(4):
                registers[line, k] = np.sqrt(registers[a, k]) if operation == ROOT else -registers[a, k]
    for k in range(count):
        value = registers[code.starts[face + 1] - first - 1, k]
        values[k] = value if abs(value) < np.inf else (-_HUGE if value < 0 else _HUGE)


@inner_kernel
def sign_in_box(code: FaceCode, face: int, box: np.ndarray) -> int:
    """−1 or 1 if interval arithmetic proves that the face has this sign all over the box, and otherwise 0."""
    bounds, first = code.registers, code.starts[face]
    low = high = 0.0
    for line in range(code.starts[face + 1] - first):
        operation, a, b = code.instructions[first + line]
        if operation == ROW:
            low, high = code.row_ranges[a, 0], code.row_ranges[a, 1]
        elif operation == COORDINATE:
            low, high = box[a, 0], box[a, 1]
        elif operation == SCALAR:
            low = high = code.scalars[a]
        else:
            low, high = _interval(operation, bounds[a, 0], bounds[a, 1], bounds[b, 0], bounds[b, 1])
        if not high - low < np.inf:
            return 0
        bounds[line, 0], bounds[line, 1] = low, high
    return (low > 0) - (high < 0)


@inline_kernel
def _interval(
    operation: int, low: float, high: float, other_low: float, other_high: float
) -> tuple[float, float]:
    if operation == ADD:
        return low + other_low, high + other_high
    if operation == SUBTRACT:
        return low - other_high, high - other_low
    if operation == MULTIPLY:
        p, q, r, s = low * other_low, low * other_high, high * other_low, high * other_high
        return min(min(p, q), min(r, s)), max(max(p, q), max(r, s))
    if operation == SQUARE:
        nearest = max(0.0, max(low, -high))
        return nearest * nearest, max(low * low, high * high)
    if operation == ROOT:
        return np.sqrt(max(low, 0.0)), np.sqrt(high)
    return -high, -low
