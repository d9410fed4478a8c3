"""Numbers side by side in one vector register, for kernels. LLVM splits them where registers are narrower.

A *pair* holds the two parts of a complex number. A real matrix treats both alike, so one instruction serves
both; Numba's own complex type would widen each real factor and multiply four times. A *quad* holds one number
for each vertex of a cell, and an *octet* eight neighbours in a real array.

Indices count entries from the start of a contiguous array of any shape, and must not be negative.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_LANE = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"Lanes{count}")
        self.count = count

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.count)


_PAIR, _QUAD, _OCTET = _Lanes(2), _Lanes(4), _Lanes(8)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _spread(builder: Any, lanes: _Lanes, value: Any) -> Any:
    first = builder.insert_element(lanes.vector(None), value, _LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, lanes.count)(None))


def _holds(array: Any, lanes: _Lanes) -> bool:
    dtype = types.complex128 if lanes == _PAIR else types.float64
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (dtype, "C")


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: _Lanes) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(cgutils.gep(builder, array.data, index), lanes.vector.as_pointer())


def _loader(lanes: _Lanes) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, lanes), align=8)

    return intrinsic(
        lambda context, array, index: (lanes(array, index), generate) if _holds(array, lanes) else None
    )


def _spreader(lanes: _Lanes) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, lanes, arguments[0])

    return intrinsic(lambda context, value: (lanes(types.float64), generate))


load, load_quad, load_octet = map(_loader, (_PAIR, _QUAD, _OCTET))
"""(array, index) → the pair, quad or octet that starts there."""

both, quad_of, octet_of = map(_spreader, (_PAIR, _QUAD, _OCTET))
"""value → a pair, quad or octet with it in every lane."""


def _intrinsic(function: Callable[..., Any]) -> Any:
    return intrinsic(function)


@_intrinsic
def store(typing_context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of each `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments, lanes), align=8)
        return context.get_dummy_value()

    return (types.none(array, index, lanes), generate) if _holds(array, lanes) else None


@_intrinsic
def lane(typing_context: Any, lanes: Any, index: Any) -> Any:
    """One of the numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(lanes, types.int32), generate


@_intrinsic
def total(typing_context: Any, lanes: Any) -> Any:
    """The sum of the numbers, by halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while half := vector.type.count // 2:
            masks = (ir.VectorType(_LANE, half)(list(range(at, at + half))) for at in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
        return builder.extract_element(vector, _LANE(0))

    return types.float64(lanes), generate


@_intrinsic
def swap_neighbours(typing_context: Any, lanes: Any) -> Any:
    """Lanes 1, 0, 3, 2, …: of complex numbers side by side, the two parts change places."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = ir.VectorType(_LANE, lanes.count)([index ^ 1 for index in range(lanes.count)])
        return builder.shuffle_vector(arguments[0], arguments[0], order)

    return lanes(lanes), generate


@_intrinsic
def to_pair(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = context.make_complex(builder, types.complex128, arguments[0])
        return builder.insert_element(_spread(builder, _PAIR, parts.real), parts.imag, _LANE(1))

    return _PAIR(types.complex128), generate


@_intrinsic
def to_complex(typing_context: Any, pair: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.make_complex(builder, types.complex128)
        number.real, number.imag = (builder.extract_element(arguments[0], _LANE(i)) for i in (0, 1))
        return number._getvalue()

    return types.complex128(_PAIR), generate


@_intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to load an entry into the cache. It may lie outside the array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments, _PAIR), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, _LANE, _LANE, _LANE])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], function_type)
        builder.call(function, [address, _LANE(0), _LANE(3), _LANE(1)])  # to read, into all caches, as data
        return context.get_dummy_value()

    return types.none(array, index), generate


@_intrinsic
def prefer_wide_vectors(typing_context: Any) -> Any:
    """Let the calling kernel's loops use 512-bit registers, which LLVM avoids on Intel's processors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        set.add(
            builder.function.attributes, '"prefer-vector-width"="512"'
        )  # llvmlite's add knows no such name
        return context.get_dummy_value()

    return types.none(), generate


def _define(operators: tuple[Callable[[Any, Any], Any], ...], instruction: str) -> None:
    @_intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = arguments[0] if left == right else _spread(builder, right, arguments[0])
            return getattr(builder, instruction)(first, arguments[1])

        return right(left, right), generate

    def choose(left: Any, right: Any) -> Any:
        if isinstance(right, _Lanes) and left in (right, types.float64):
            return lambda left, right: apply(left, right)
        return None

    choose.__annotations__ = {}  # Numba compares this signature with the lambda's.
    for each in operators:
        overload(each)(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
