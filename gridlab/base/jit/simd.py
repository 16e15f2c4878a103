"""64-byte vectors for compiled code, with the usual arithmetic operators.

They are LLVM's portable vectors: one register with AVX-512, two with AVX2, four with SSE2 or NEON.
A *wide* vector is twice as long. Integer arithmetic wraps, and a scalar operand is broadcast to
every lane.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

BYTES = 64
Vector: TypeAlias = Any


def aligned_zeros(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """A flat array that starts on a vector boundary, so that no load spans two cache lines."""
    return _aligned(np.zeros, size, dtype)


def aligned_empty(size: int, dtype: DTypeLike) -> NDArray[Any]:
    return _aligned(np.empty, size, dtype)


def _aligned(allocate: Callable[..., NDArray[Any]], size: int, dtype: DTypeLike) -> NDArray[Any]:
    length = size * np.dtype(dtype).itemsize
    raw = allocate(length + BYTES, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # quicker than raw.ctypes
    start = -address % BYTES
    return raw[start : start + length].view(dtype)


class _VectorType(types.Type):
    def __init__(self, dtype: Any, size: int = BYTES) -> None:
        self.dtype = dtype
        self.lanes = 8 * size // dtype.bitwidth
        super().__init__(name=f"Vector({self.lanes} x {dtype})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _operation(result_type: Callable[..., Any]) -> Callable[[Any], Callable[..., Any]]:
    """Make `emit(context, builder, signature, *values)` callable from compiled code."""

    def define(emit: Any) -> Any:
        def typed(*arguments: Any) -> Any:
            return result_type(*arguments)(*arguments), lambda c, b, s, v: emit(c, b, s, *v)

        by_arity = {
            1: lambda typing, a: typed(a),
            2: lambda typing, a, b: typed(a, b),
            3: lambda typing, a, b, c: typed(a, b, c),
        }
        return intrinsic(by_arity[emit.__code__.co_argcount - 3])

    return define


def _first_vector(*operands: Any) -> Any:
    return next(operand for operand in operands if isinstance(operand, _VectorType))


def _broadcast(context: Any, builder: Any, value: Any, value_type: Any, vector: _VectorType) -> Any:
    if isinstance(value_type, _VectorType):
        return value
    blank = ir.Constant(context.get_value_type(vector), None)
    scalar = context.cast(builder, value, value_type, vector.dtype)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), vector.lanes), None)
    return builder.shuffle_vector(first, blank, lane_zero)


def _operands(context: Any, builder: Any, signature: Any, *values: Any) -> list[Any]:
    vector = _first_vector(*signature.args)
    pairs = zip(values, signature.args, strict=True)
    return [_broadcast(context, builder, value, value_type, vector) for value, value_type in pairs]


def _address(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, array).data
    vector = context.get_value_type(_first_vector(signature.return_type, *signature.args))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _call(builder: Any, name: str, *operands: Any) -> Any:
    """One of LLVM's functions on vectors of float64."""
    vector = operands[0].type
    kind = ir.FunctionType(vector, [vector] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{vector.count}f64")
    return builder.call(function, operands)


@_operation(lambda array, index: _VectorType(array.dtype))
def load(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
    """load(array, index): the vector at a flat index of a contiguous array; unchecked."""
    return builder.load(_address(context, builder, signature, array, index), align=1)


@_operation(lambda array: _VectorType(array.dtype, 2 * BYTES))
def wide(context: Any, builder: Any, signature: Any, array: Any) -> Any:
    """wide(array): the wide vector with which a contiguous array begins; unchecked."""
    first = ir.IntType(64)(0)
    return builder.load(_address(context, builder, signature, array, first), align=1)


@_operation(lambda array, index, vector: types.void)
def store(context: Any, builder: Any, signature: Any, array: Any, index: Any, vector: Any) -> Any:
    """store(array, index, vector): the converse of `load`, and of `wide`."""
    builder.store(vector, _address(context, builder, signature, array, index), align=1)
    return context.get_dummy_value()


@_operation(lambda scalar: _VectorType(types.unliteral(scalar)))
def splat(context: Any, builder: Any, signature: Any, scalar: Any) -> Any:
    """splat(scalar): the scalar in every lane."""
    return _broadcast(context, builder, scalar, signature.args[0], signature.return_type)


@_operation(lambda scalar: _VectorType(types.unliteral(scalar), 2 * BYTES))
def wide_splat(context: Any, builder: Any, signature: Any, scalar: Any) -> Any:
    """wide_splat(scalar): the scalar in every lane of a wide vector."""
    return _broadcast(context, builder, scalar, signature.args[0], signature.return_type)


@_operation(lambda vector, index: vector.dtype)
def lane(context: Any, builder: Any, signature: Any, vector: Any, index: Any) -> Any:
    """lane(vector, index): the number in that lane; unchecked."""
    return builder.extract_element(vector, index)


@_operation(lambda vector: vector.dtype)
def total(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    """total(vector): the sum of the lanes, in the same order on every CPU."""
    add = builder.fadd if isinstance(signature.return_type, types.Float) else builder.add
    while (half := vector.type.count // 2) > 0:
        picks = [list(range(start, start + half)) for start in (0, half)]
        masks = [ir.Constant(ir.VectorType(ir.IntType(32), half), pick) for pick in picks]
        vector = add(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
    return builder.extract_element(vector, ir.IntType(32)(0))


@_operation(_first_vector)
def multiply_add(context: Any, builder: Any, signature: Any, a: Any, b: Any, c: Any) -> Any:
    """multiply_add(a, b, c): a·b + c in float64, fused where the CPU can."""
    return _call(builder, "llvm.fmuladd", *_operands(context, builder, signature, a, b, c))


@_operation(_first_vector)
def maximum(context: Any, builder: Any, signature: Any, a: Any, b: Any) -> Any:
    """maximum(a, b): the larger float in each lane."""
    a, b = _operands(context, builder, signature, a, b)
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation(_first_vector)
def absolute(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    """absolute(vector): each float without its sign."""
    return _call(builder, "llvm.fabs", vector)


@_operation(_first_vector)
def by_sign(context: Any, builder: Any, signature: Any, x: Any, negative: Any, other: Any) -> Any:
    """by_sign(x, negative, other): in each lane, the first choice if x < 0, and else the second."""
    x, negative, other = _operands(context, builder, signature, x, negative, other)
    return builder.select(builder.fcmp_ordered("<", x, ir.Constant(x.type, None)), negative, other)


@_operation(_first_vector)
def low_bits_as_exponent(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    """low_bits_as_exponent(vector): 2^(k − 1023), for the k in the lowest bits of each float."""
    integers = ir.VectorType(ir.IntType(64), vector.type.count)
    mantissa_bits = ir.Constant(integers, [52] * integers.count)
    shifted = builder.shl(builder.bitcast(vector, integers), mantissa_bits)
    return builder.bitcast(shifted, vector.type)


def _define_operator(symbols: tuple[Any, ...], on_integers: str, on_floats: str) -> None:
    def result_type(a: Any, b: Any) -> Any:
        return next((operand for operand in (a, b) if isinstance(operand, _VectorType)), None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_float = isinstance(signature.return_type.dtype, types.Float)
        instruction = getattr(builder, on_floats if is_float else on_integers)
        return instruction(*_operands(context, builder, signature, *values))

    for symbol in symbols:
        type_callable(symbol)(lambda typing: result_type)
        lower_builtin(symbol, _VectorType, _VectorType)(emit)
        lower_builtin(symbol, _VectorType, types.Number)(emit)
        lower_builtin(symbol, types.Number, _VectorType)(emit)


_define_operator((operator.add, operator.iadd), "add", "fadd")
_define_operator((operator.sub,), "sub", "fsub")
_define_operator((operator.mul,), "mul", "fmul")
_define_operator((operator.truediv,), "sdiv", "fdiv")
