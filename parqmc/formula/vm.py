"""A register machine whose registers hold a block of points. One compiled kernel runs every formula."""

import math
from enum import IntEnum

import numpy as np

from parqmc.formula.vector_math import exponential, sines_and_cosines
from parqmc.jit.decorators import inline_kernel, kernel
from parqmc.jit.simd import prefer_wide_vectors

BLOCK = 256
"""Points in a register: a dozen registers fit the first-level cache."""


class Op(IntEnum):
    """An instruction is (op, target, a, b, c). Operands are registers unless a comment says otherwise."""

    LOAD = 0  # target = inputs[a]
    STORE = 1  # outputs[b] = a
    FILL = 2  # target = scalars[b]
    KEEP = 3  # scalars[b] = a
    AFFINE = 4  # target = a·scalars[b] + scalars[c]
    SCALED_ADD = 5  # target = a·scalars[b] + c
    ADD = 6
    SUB = 7
    MUL = 8
    DIV = 9
    SINCOS = 10  # target = sin a, and register b = cos a
    MIN = 11
    MAX = 12
    ABS = 13
    SQRT = 14
    EXP = 15
    LT = 16
    LE = 17
    EQ = 18
    NE = 19
    WHERE = 20
    SIGN = 21
    POW = 22
    LOG = 23
    TAN = 24
    ASIN = 25
    ACOS = 26
    ATAN = 27
    ATAN2 = 28
    SINH = 29
    COSH = 30
    TANH = 31


def aligned_registers(count: int) -> np.ndarray:
    """Registers (count, BLOCK) that start on a cache line."""
    memory = np.zeros(count * BLOCK + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count * BLOCK].reshape(count, BLOCK)


@inline_kernel
def _library_function(op: int, a: float, b: float) -> float:
    """The rarer operations, which the C library does one point at a time."""
    if op == Op.POW:
        return a**b
    if op == Op.LOG:
        return np.log(a)
    if op == Op.TAN:
        return math.tan(a)
    if op == Op.ASIN:
        return math.asin(a)
    if op == Op.ACOS:
        return math.acos(a)
    if op == Op.ATAN:
        return math.atan(a)
    if op == Op.ATAN2:
        return math.atan2(a, b)
    if op == Op.SINH:
        return math.sinh(a)
    if op == Op.COSH:
        return math.cosh(a)
    return math.tanh(a)


@inline_kernel
def _compute(op: int, target: np.ndarray, a: np.ndarray, b: np.ndarray, c: np.ndarray, count: int) -> None:
    """One operation on registers alone. As in NumPy, min, max and sign pass NaN on."""
    prefer_wide_vectors()
    if op == Op.ADD:
        for i in range(count):
            target[i] = a[i] + b[i]
    elif op == Op.SUB:
        for i in range(count):
            target[i] = a[i] - b[i]
    elif op == Op.MUL:
        for i in range(count):
            target[i] = a[i] * b[i]
    elif op == Op.DIV:
        for i in range(count):
            target[i] = a[i] / b[i]
    elif op == Op.SINCOS:
        sines_and_cosines(a, target, b, count)
    elif op in (Op.MIN, Op.MAX):
        order = 1.0 if op == Op.MIN else -1.0
        for i in range(count):
            left, right = a[i], b[i]
            target[i] = left if (order * left < order * right) | (left != left) else right
    elif op == Op.ABS:
        for i in range(count):
            target[i] = abs(a[i])
    elif op == Op.SQRT:
        for i in range(count):
            target[i] = np.sqrt(a[i])
    elif op == Op.EXP:
        for i in range(count):
            target[i] = exponential(a[i])
    elif op <= Op.NE:
        less = 1.0 if op != Op.EQ else 0.0
        equal = 1.0 if op in (Op.LE, Op.EQ) else 0.0
        otherwise = 1.0 if op == Op.NE else 0.0
        for i in range(count):
            left, right = a[i], b[i]
            target[i] = less if left < right else (equal if left == right else otherwise)
    elif op == Op.WHERE:
        for i in range(count):
            left, right = b[i], c[i]
            target[i] = left if a[i] != 0.0 else right
    elif op == Op.SIGN:
        for i in range(count):
            value = a[i]
            target[i] = 1.0 if value > 0.0 else (-1.0 if value < 0.0 else value)
    else:
        for i in range(count):
            target[i] = _library_function(op, a[i], b[i])


@kernel
def run(
    code: np.ndarray,
    prologue: int,
    scalars: np.ndarray,
    registers: np.ndarray,
    inputs: np.ndarray,
    outputs: np.ndarray,
) -> None:
    """Run the first `prologue` instructions on one point, to fill `scalars`, and the rest on each block."""
    prefer_wide_vectors()
    points = outputs.shape[1]
    for start in range(-BLOCK, points, BLOCK):
        first, last = (0, prologue) if start < 0 else (prologue, len(code))
        count = 1 if start < 0 else min(BLOCK, points - start)
        for line in range(first, last):
            op, a, b, c = code[line, 0], code[line, 2], code[line, 3], code[line, 4]
            target = registers[code[line, 1]]
            if op > Op.SCALED_ADD:
                _compute(op, target, registers[a], registers[b], registers[c], count)
            elif op == Op.AFFINE:
                source, factor, shift = registers[a], scalars[b], scalars[c]
                for i in range(count):
                    target[i] = source[i] * factor + shift
            elif op == Op.SCALED_ADD:
                source, factor, other = registers[a], scalars[b], registers[c]
                for i in range(count):
                    target[i] = source[i] * factor + other[i]
            elif op == Op.LOAD:
                row = inputs[a, start:]
                for i in range(count):
                    target[i] = row[i]
            elif op == Op.STORE:
                source, target = registers[a], outputs[b, start:]
                for i in range(count):
                    target[i] = source[i]
            elif op == Op.FILL:
                value = scalars[b]
                for i in range(count):
                    target[i] = value
            else:
                scalars[b] = registers[a, 0]
