"""Straight-line vector code, written as plain Python that runs once, when a kernel is compiled.

Its loops and lists vanish, and each `Lanes` becomes a register of this CPU's own width.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic


def _features() -> str:
    features = config.CPU_FEATURES  # type: ignore[attr-defined]
    return str(binding.get_host_cpu_features().flatten() if features is None else features)


REGISTER_BYTES = 64 if "+avx512bw" in _features() else 32
HAS_POPCOUNT = REGISTER_BYTES == 64 and "+avx512vpopcntdq" in _features()  # for whole vectors


@dataclass(frozen=True)
class Lanes:
    """Unsigned integers, whose arithmetic wraps. A comparison gives 1 or 0 in each lane."""

    builder: Any
    value: Any

    def _like(self, other: Any) -> Any:
        kind = self.value.type
        if isinstance(other, Lanes):
            return other.value
        if isinstance(other, int):
            return ir.Constant(kind, [other] * kind.count)
        first = self.builder.trunc(other.value, kind.element)
        blank = ir.Constant(kind, None)
        zeros = ir.VectorType(ir.IntType(32), kind.count)(None)
        one = self.builder.insert_element(blank, first, ir.IntType(32)(0))
        return self.builder.shuffle_vector(one, blank, zeros)

    def _apply(self, instruction: str, other: Any) -> "Lanes":
        emit = getattr(self.builder, instruction)
        return Lanes(self.builder, emit(self.value, self._like(other)))

    def __add__(self, other: Any) -> "Lanes":
        return self._apply("add", other)

    def __sub__(self, other: Any) -> "Lanes":
        return self._apply("sub", other)

    def __mul__(self, other: Any) -> "Lanes":
        return self._apply("mul", other)

    def __and__(self, other: Any) -> "Lanes":
        return self._apply("and_", other)

    def __or__(self, other: Any) -> "Lanes":
        return self._apply("or_", other)

    def __xor__(self, other: Any) -> "Lanes":
        return self._apply("xor", other)

    def ones(self) -> "Lanes":
        """How many bits are set in each lane."""
        kind = self.value.type
        name = f"llvm.ctpop.v{kind.count}i{kind.element.width}"
        count = cgutils.get_or_insert_function(
            self.builder.module, ir.FunctionType(kind, [kind]), name
        )
        return Lanes(self.builder, self.builder.call(count, [self.value]))

    def __gt__(self, other: "Lanes") -> "Lanes":
        holds = self.builder.icmp_unsigned(">", self.value, other.value)
        return Lanes(self.builder, self.builder.zext(holds, self.value.type))

    def where_equal(self, a: "Lanes", b: "Lanes") -> "Lanes":
        """0 in the other lanes."""
        equal = self.builder.icmp_unsigned("==", a.value, b.value)
        return Lanes(self.builder, self.builder.select(equal, self.value, self._like(0)))

    def in_order(self, other: "Lanes") -> tuple["Lanes", "Lanes"]:
        """The smaller and the larger in each lane."""
        less = self.builder.icmp_unsigned("<", self.value, other.value)
        low = self.builder.select(less, self.value, other.value)
        high = self.builder.select(less, other.value, self.value)
        return Lanes(self.builder, low), Lanes(self.builder, high)

    def widened(self) -> "Lanes":
        kind = self.value.type
        wide = ir.VectorType(ir.IntType(2 * kind.element.width), kind.count)
        return Lanes(self.builder, self.builder.zext(self.value, wide))


@dataclass(frozen=True)
class Number:
    """A whole number that is known only when the kernel runs."""

    builder: Any
    value: Any

    def __add__(self, other: "Number | int") -> "Number":
        addend = self.value.type(other) if isinstance(other, int) else other.value
        return Number(self.builder, self.builder.add(self.value, addend))

    def __mul__(self, other: int) -> "Number":
        return Number(self.builder, self.builder.mul(self.value, self.value.type(other)))


@dataclass(frozen=True)
class Rows:
    """A contiguous 2-d array, unchecked, whose rows are `Lanes`."""

    builder: Any
    start: Any

    def _address(self, index: "Number | int") -> Any:
        place = ir.IntType(64)(index) if isinstance(index, int) else index.value
        return self.builder.gep(self.start, [place])

    def __getitem__(self, index: "Number | int") -> Lanes:
        return Lanes(self.builder, self.builder.load(self._address(index), align=1))

    def __setitem__(self, index: "Number | int", lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._address(index), align=1)


def unrolled(function: Callable[..., None]) -> Any:
    """Let kernels call `function(*arguments)` as `result((argument, …))`.

    Arrays reach it as `Rows`, and whole numbers as `Number`. The first argument is a 2-d array with
    one register a row; the others are read in rows of as many lanes.
    """

    def typed(typing: Any, argument_types: Any) -> Any:
        lanes = 8 * REGISTER_BYTES // argument_types[0].dtype.bitwidth

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def wrap(kind: Any, value: Any) -> Any:
                if not isinstance(kind, types.Array):
                    return Number(builder, context.cast(builder, value, kind, types.int64))
                start = context.make_array(kind)(context, builder, value).data
                row = ir.VectorType(ir.IntType(kind.dtype.bitwidth), lanes)
                return Rows(builder, builder.bitcast(start, row.as_pointer()))

            arguments = (builder.extract_value(values[0], k) for k in range(len(argument_types)))
            function(*map(wrap, argument_types, arguments))
            return context.get_dummy_value()

        return types.void(argument_types), emit

    return intrinsic(typed)
