"""Translation of expressions into instructions for the register machine."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from parqmc.formula.expression import Expression, number, walk
from parqmc.formula.vm import Op, aligned_registers, run

_ONE, _MINUS_ONE = number(1), number(-1)
# Adding −0 changes no number, not even the sign of a zero.
_MINUS_ZERO = Expression("number", payload=-0.0)


class Routine:
    """Evaluates expressions that have no external nodes, other than those among `rows`.

    `rows` are the nodes whose values at the points are given. What depends on none of them is computed
    once a call.
    """

    def __init__(
        self, expressions: Sequence[Expression], parameters: Sequence[str], rows: Sequence[Expression]
    ) -> None:
        translation = _Translation(expressions, parameters, rows)
        self._code, registers = _allocate_registers(translation.prologue + translation.body)
        self._prologue = len(translation.prologue)
        self._scalars = np.array(translation.scalars, dtype=np.float64)
        self._omega = self._scalars[: len(parameters)]
        self._registers = aligned_registers(registers)
        self._outputs = len(expressions)

    def __call__(self, values: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """The values (expressions, n), from those of the rows (rows, n) in a writable C array."""
        outputs = np.empty((self._outputs, values.shape[1]))
        self._omega[:] = omega
        run(self._code, self._prologue, self._scalars, self._registers, values, outputs)
        return outputs


class _Instruction(NamedTuple):
    """An operand is a plain index if it is an int, and otherwise names a value that needs a register."""

    op: Op
    writes: tuple[Hashable, ...]
    operands: tuple[Hashable, ...]


class _Translation:
    """Instructions that name values; registers come later."""

    def __init__(
        self, expressions: Sequence[Expression], parameters: Sequence[str], rows: Sequence[Expression]
    ) -> None:
        self.prologue: list[_Instruction] = []
        self.body: list[_Instruction] = []
        self.scalars = [0.0] * len(parameters)
        self._parameters = {name: index for index, name in enumerate(parameters)}
        self._rows = {row: index for index, row in enumerate(rows)}
        self._slots: dict[Expression, int] = {}
        self._written: set[Hashable] = set()

        nodes = walk(expressions, self._rows)
        inner = [node for node in nodes if node.args and node not in self._rows]
        self._varying = set(self._rows)
        for node in inner:
            if not self._varying.isdisjoint(node.args):
                self._varying.add(node)
        self._uses = Counter([*expressions, *(argument for node in inner for argument in node.args)])
        self._merged = {product for node in inner if (product := self._mergeable_product(node))}
        for node in inner:
            if node not in self._merged:
                self._translate(node)
        for index, expression in enumerate(expressions):
            self._emit(self.body, Op.STORE, (), self._value(expression, self.body), index)

    def _emit(
        self, code: list[_Instruction], op: Op, writes: tuple[Hashable, ...], *operands: Hashable
    ) -> None:
        code.append(_Instruction(op, writes, operands))
        self._written.update(writes)

    def _slot(self, node: Expression) -> int:
        """Where `scalars` holds a node that is the same at all points."""
        if node.op == "variable":
            if node.payload not in self._parameters:
                raise ValueError(f"{node.payload!r} is neither a parameter nor an input")
            return self._parameters[node.payload]
        if node not in self._slots:
            self._slots[node] = len(self.scalars)
            self.scalars.append(node.payload if node.op == "number" else 0.0)
            if node.op != "number":
                if _value_name(node) not in self._written:
                    self._translate(node)
                self._emit(self.prologue, Op.KEEP, (), _value_name(node), self._slots[node])
        return self._slots[node]

    def _value(self, node: Expression, code: list[_Instruction]) -> Hashable:
        """The name of a register that holds the node, loading it if need be."""
        if node in self._rows:
            if node not in self._written:
                self._emit(code, Op.LOAD, (node,), self._rows[node])
            return node
        if node in self._varying or (node.args and code is self.prologue):
            return _value_name(node)
        filled = object()
        self._emit(code, Op.FILL, (filled,), 0, self._slot(node))
        return filled

    def _factors(self, node: Expression) -> tuple[Expression, Expression] | None:
        """(a, s) if the node is computed as a·s, where a varies from point to point and s does not."""
        if node in self._rows or node not in self._varying:
            return None
        if node.op == "neg":
            return node.args[0], _MINUS_ONE
        if node.op == "mul" and not self._varying.issuperset(node.args):
            left, right = node.args
            return (left, right) if left in self._varying else (right, left)
        return None

    def _mergeable_product(self, node: Expression) -> Expression | None:
        """A term a·s that only this sum uses, so that one instruction can do both."""
        terms = node.args if node.op in ("add", "sub") else ()
        if node.op == "sub" and node.args[1] in self._varying:
            terms = terms[1:]  # no instruction subtracts a register from a product
        return next((term for term in terms[::-1] if self._uses[term] == 1 and self._factors(term)), None)

    def _translate(self, node: Expression) -> None:
        code = self.body if node in self._varying else self.prologue
        if _value_name(node) in self._written:
            return
        if node.op in ("sin", "cos"):
            pair = (("sin", node.args[0]), ("cos", node.args[0]))
            self._emit(code, Op.SINCOS, pair, self._value(node.args[0], code), pair[1])
        elif factors := self._factors(node):
            self._affine(node, *factors, _MINUS_ZERO)
        elif node.op in ("neg", "smooth", "beside"):
            operand, factor = self._value(node.args[0], code), _MINUS_ONE if node.op == "neg" else _ONE
            self._emit(code, Op.AFFINE, (node,), operand, self._slot(factor), self._slot(_MINUS_ZERO))
        elif not (code is self.body and node.op in ("add", "sub") and self._translate_sum(node)):
            self._emit(code, Op[node.op.upper()], (node,), *[self._value(arg, code) for arg in node.args])

    def _translate_sum(self, node: Expression) -> bool:
        """Write a sum or difference as a·s + t if that saves a pass. The roundings stay the same."""
        left, right = node.args
        subtract = node.op == "sub"
        product = self._mergeable_product(node)
        if product is None and left in self._varying and right in self._varying:
            return False
        term = product or (left if left in self._varying else right)
        operand, factor = (self._factors(term) if product else None) or (term, _ONE)
        if term == right:
            self._affine(node, operand, -factor if subtract else factor, left)
        else:
            self._affine(node, operand, factor, -right if subtract else right)
        return True

    def _affine(self, node: Expression, operand: Expression, factor: Expression, shift: Expression) -> None:
        scaled = (self._value(operand, self.body), self._slot(factor))
        if shift in self._varying:
            self._emit(self.body, Op.SCALED_ADD, (node,), *scaled, self._value(shift, self.body))
        else:
            self._emit(self.body, Op.AFFINE, (node,), *scaled, self._slot(shift))


def _value_name(node: Expression) -> Hashable:
    """Sine and cosine of one angle are computed together, whichever is asked for first."""
    return (node.op, node.args[0]) if node.op in ("sin", "cos") else node


def _allocate_registers(instructions: list[_Instruction]) -> tuple[np.ndarray, int]:
    """The code, and how many registers it takes when each is reused after its last reader."""
    last_use = {
        name: line for line, each in enumerate(instructions) for name in (*each.writes, *each.operands)
    }
    code = np.zeros((len(instructions), 5), dtype=np.uint32)
    register_of: dict[Hashable, int] = {}
    free: list[int] = []
    for line, (op, writes, operands) in enumerate(instructions):
        # A target never shares a register with an operand: the vectorised loops rule out overlap.
        for name in writes:
            register_of[name] = free.pop() if free else len(register_of)
        fields = [op, register_of[writes[0]] if writes else 0]
        fields += [name if isinstance(name, int) else register_of[name] for name in operands]
        code[line, : len(fields)] = fields
        free += [
            register_of.pop(name)
            for name in (*writes, *operands)
            if name in register_of and last_use[name] == line
        ]
    return code, max(len(free), 1)
