"""A complex number's two parts side by side in one vector register.

The preconditioner is real, so it treats both parts alike: with pairs, one instruction serves both. Numba's
own complex type would widen each real factor to a complex one, and multiply four times.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 2)
_LANES = [ir.IntType(32)(lane) for lane in range(2)]
_FUSE = ("contract",)


class PairType(types.Type):
    def __init__(self) -> None:
        super().__init__("Pair")


_PAIR = PairType()


@register_model(PairType)
class _PairModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: PairType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _join(builder: Any, first: Any, second: Any) -> Any:
    return builder.insert_element(builder.insert_element(_VECTOR(None), first, _LANES[0]), second, _LANES[1])


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(cgutils.gep(builder, array.data, index), _VECTOR.as_pointer())


def _is_complex_vector(array: Any) -> bool:
    return array == types.Array(types.complex128, 1, "C")


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """array[index] of a complex vector. The index must not be negative."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_PAIR(array, index), generate) if _is_complex_vector(array) else None


@intrinsic
def store(typing_context: Any, array: Any, index: Any, pair: Any) -> Any:
    """array[index] = pair"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.none(array, index, _PAIR), generate) if _is_complex_vector(array) else None


@intrinsic
def both(typing_context: Any, value: Any) -> Any:
    """The pair (value, value)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _join(builder, arguments[0], arguments[0])

    return _PAIR(types.float64), generate


@intrinsic
def to_complex(typing_context: Any, pair: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.make_complex(builder, types.complex128)
        number.real, number.imag = (builder.extract_element(arguments[0], lane) for lane in _LANES)
        return number._getvalue()

    return types.complex128(_PAIR), generate


def _define(operators: tuple[Callable[[Any, Any], Any], ...], instruction: str) -> None:
    @intrinsic
    def apply(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = arguments[0] if left == _PAIR else _join(builder, arguments[0], arguments[0])
            return getattr(builder, instruction)(first, arguments[1], flags=_FUSE)

        return _PAIR(left, right), generate

    def choose(left: Any, right: Any) -> Any:
        if left in (_PAIR, types.float64) and right == _PAIR:
            return lambda left, right: apply(left, right)
        return None

    choose.__annotations__ = {}  # Numba compares this signature with the lambda's.
    for each in operators:
        overload(each)(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul,), "fmul")
