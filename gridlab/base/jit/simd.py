"""64-byte vectors for compiled code, with the usual arithmetic operators.

They are LLVM's portable vectors: one register with AVX-512, two with AVX2, four with SSE2 or NEON.
Integer arithmetic wraps, and a scalar operand is broadcast to every lane.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike, NDArray

BYTES = 64
Vector: TypeAlias = Any


def aligned_zeros(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """A flat array that starts on a vector boundary, so that no load spans two cache lines."""
    length = size * np.dtype(dtype).itemsize
    raw = np.zeros(length + BYTES, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # quicker than raw.ctypes
    start = -address % BYTES
    return raw[start : start + length].view(dtype)


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.lanes = 8 * BYTES // dtype.bitwidth
        super().__init__(name=f"Vector({dtype})")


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


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_VectorType(array_type.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


@_operation(lambda array, index: _VectorType(array.dtype))
def load(context: Any, builder: Any, signature: Any, array: Any, index: Any) -> Any:
    """load(array, index): the vector at a flat index of a contiguous array; unchecked."""
    return builder.load(_address(context, builder, signature.args[0], array, index), align=1)


@_operation(lambda array, index, vector: types.void)
def store(context: Any, builder: Any, signature: Any, array: Any, index: Any, vector: Any) -> Any:
    """store(array, index, vector): the converse of `load`."""
    builder.store(vector, _address(context, builder, signature.args[0], array, index), align=1)
    return context.get_dummy_value()


@_operation(lambda scalar: _VectorType(types.unliteral(scalar)))
def splat(context: Any, builder: Any, signature: Any, scalar: Any) -> Any:
    """splat(scalar): the scalar in every lane."""
    return _broadcast(context, builder, scalar, signature.args[0], signature.return_type)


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
    return _call(builder, "llvm.fmuladd.v8f64", *_operands(context, builder, signature, a, b, c))


@_operation(_first_vector)
def maximum(context: Any, builder: Any, signature: Any, a: Any, b: Any) -> Any:
    """maximum(a, b): the larger float in each lane."""
    a, b = _operands(context, builder, signature, a, b)
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@_operation(_first_vector)
def low_bits_as_exponent(context: Any, builder: Any, signature: Any, vector: Any) -> Any:
    """low_bits_as_exponent(vector): 2^(k − 1023), for the k in the lowest bits of each float."""
    integers = ir.VectorType(ir.IntType(64), 8)
    shifted = builder.shl(builder.bitcast(vector, integers), ir.Constant(integers, [52] * 8))
    return builder.bitcast(shifted, vector.type)


def _define_operator(symbols: tuple[Any, ...], on_integers: str, on_floats: str) -> None:
    @_operation(_first_vector)
    def apply(context: Any, builder: Any, signature: Any, a: Any, b: Any) -> Any:
        is_float = isinstance(signature.return_type.dtype, types.Float)
        instruction = getattr(builder, on_floats if is_float else on_integers)
        return instruction(*_operands(context, builder, signature, a, b))

    def choose(a: Any, b: Any) -> Any:
        if isinstance(a, _VectorType) or isinstance(b, _VectorType):
            return lambda a, b: apply(a, b)
        return None

    for symbol in symbols:
        options: Any = {"forceinline": True, "_nrt": False}
        overload(symbol, strict=False, jit_options=options)(choose)


_define_operator((operator.add, operator.iadd), "add", "fadd")
_define_operator((operator.sub,), "sub", "fsub")
_define_operator((operator.mul,), "mul", "fmul")
_define_operator((operator.truediv,), "sdiv", "fdiv")
