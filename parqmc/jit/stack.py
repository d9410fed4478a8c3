"""Small zeroed arrays on a kernel's stack. Once loops are unrolled, the compiler keeps them in registers."""

import math
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


def stack_array(*shape: int) -> Any:
    array_type = types.Array(types.float64, len(shape), "C")
    strides = [8 * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = context.get_data_type(types.float64)
        data = cgutils.alloca_once(builder, double, size=math.prod(shape))
        for index in range(math.prod(shape)):
            builder.store(double(0.0), cgutils.gep(builder, data, index))
        array = context.make_array(array_type)(context, builder)
        sizes, steps = (
            [context.get_constant(types.intp, n) for n in numbers] for numbers in (shape, strides)
        )
        populate_array(array, data, sizes, steps, context.get_constant(types.intp, 8), meminfo=None)
        return array._getvalue()

    return intrinsic(lambda typing_context: (array_type(), generate))


# Large enough for a tetrahedron. They die with the function that asks for them.
local_vector = stack_array(4)
local_matrix = stack_array(4, 4)
