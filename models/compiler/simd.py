"""Eight float32 numbers as one value, for compiled code.

numba does not vectorise loops as short as ours. With this type a formula is written once, with the usual operators,
and runs on eight residuals at a time. LLVM maps it to whatever vector instructions the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import models, overload, register_model

from .jit import inlined, primitive

WIDTH = 8

Vector = Any

_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTS = ir.VectorType(_INT, WIDTH)
_MANTISSA_BITS = 23
_BITS_OF_ROOT_HALF = 0x3F3504F3
_LOG_2 = math.log(2)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("float32x8")


_vector: Any = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _gather(context: Any, builder: Any, values: Any, kinds: Any) -> Any:
    result = ir.Constant(_FLOATS, ir.Undefined)
    for place, (value, kind) in enumerate(zip(values, kinds, strict=True)):
        result = builder.insert_element(result, context.cast(builder, value, kind, types.float32), _INT(place))
    return result


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


def _elementwise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two vectors. A number stands for a vector that holds it eight times."""

    @primitive
    def operation(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = [
                value if kind == _vector else _gather(context, builder, [value] * WIDTH, [kind] * WIDTH)
                for value, kind in zip(arguments, signature.args, strict=True)
            ]
            return emit(builder, *operands)

        return _vector(left, right), generate

    return operation


def _define(symbol: Any, instruction: str) -> None:
    operation = _elementwise(lambda builder, left, right: getattr(builder, instruction)(left, right))

    @overload(symbol, jit_options={"forceinline": True})
    def _(left, right):  # noqa: ANN001, ANN202 (numba wants the same signature as the lambda's)
        return (lambda left, right: operation(left, right)) if _vector in (left, right) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
maximum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@primitive
def choose(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` where the mask is not zero, and `other` elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("!=", arguments[0], _FLOATS([0.0] * WIDTH)), *arguments[1:])

    return _vector(mask, chosen, other), generate


@primitive
def pack(_: Any, numbers: Any) -> Any:
    """The vector of a tuple of eight numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _gather(context, builder, cgutils.unpack_tuple(builder, arguments[0]), signature.args[0])

    return _vector(numbers), generate


@primitive
def load(_: Any, array: Any, start: Any) -> Any:
    """Eight elements of a contiguous float32 array, from the flat index `start`."""
    return _vector(array, types.intp), lambda *call: call[1].load(_address(*call), align=4)


@primitive
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write eight elements of a contiguous float32 array, from the flat index `start`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(array, types.intp, vector), generate


@primitive
def total(_: Any, vector: Any) -> Any:
    """The sum of the elements, added in a fixed order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_element(arguments[0], _INT(place)) for place in range(WIDTH)]
        while half := len(terms) // 2:
            terms = [builder.fadd(a, b) for a, b in zip(terms[:half], terms[half:], strict=True)]
        return builder.fpext(terms[0], ir.DoubleType())

    return types.float64(vector), generate


@primitive
def square_root(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.sqrt.v8f32"), arguments)

    return _vector(vector), generate


@primitive
def _split(_: Any, vector: Any) -> Any:
    """Positive numbers as (m, e), where the number is m * 2**e and m is within a factor of sqrt(2) of 1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, shift = builder.bitcast(arguments[0], _INTS), _INTS([_MANTISSA_BITS] * WIDTH)
        exponent = builder.ashr(builder.sub(bits, _INTS([_BITS_OF_ROOT_HALF] * WIDTH)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _FLOATS)
        return context.make_tuple(builder, signature.return_type, [mantissa, builder.sitofp(exponent, _FLOATS)])

    return types.UniTuple(_vector, 2)(vector), generate


@inlined
def clip(x: Vector, limit: Vector) -> Vector:
    return minimum(maximum(x, 0.0 - limit), limit)


@inlined
def absolute(x: Vector) -> Vector:
    return maximum(x, 0.0 - x)


@inlined
def log1p(x: Vector) -> Vector:
    """log(1 + x) for x >= 0, within 1e-5, by the series of artanh."""
    mantissa, exponent = _split(x + 1.0)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    return exponent * _LOG_2 + ratio * (2.0 + square * (2 / 3 + square * (2 / 5)))


@inlined
def softplus(x: Vector) -> Vector:
    """log(1 + exp(x)), within 1e-4. It takes exp(|x|) as the eighth power of a Taylor series."""
    eighth = minimum(maximum(x, 0.0 - x), 30.0) * 0.125
    root = 1.0 + eighth * (1.0 + eighth * (1 / 2 + eighth * (1 / 6 + eighth * (1 / 24))))
    root = root * root
    root = root * root
    return maximum(x, 0.0) + log1p(1.0 / (root * root))
