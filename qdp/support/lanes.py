"""A row of numbers that a numba kernel holds in vector registers.

It has one lane for each read. A loop over a small array would go through memory at every step,
which made the annealing kernels several times slower. LLVM splits a row into whatever vectors the
processor has. Rows take +, − and *, with each other or with a number on the right. These functions
work inside kernels only, and are quick only if the width is a power of 2.

A row is in single precision, unless it is loaded from an array of doubles or of 16-bit integers, or
is `converted`. Integers wrap round when they overflow.

numba's cache does not notice a change to this file. After one, delete the __pycache__ folders.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

# A cache line, so that no load of a row straddles two.
ALIGNMENT = 64
_IN_LLVM = {
    types.float32: ir.FloatType(),
    types.float64: ir.DoubleType(),
    types.int16: ir.IntType(16),
}


def aligned(values: NDArray[Any]) -> NDArray[np.float32]:
    """Return a contiguous single-precision copy that starts on a cache line."""
    room = np.empty(4 * values.size + ALIGNMENT, dtype=np.uint8)
    start = -room.ctypes.data % ALIGNMENT
    copy = room[start : start + 4 * values.size].view(np.float32).reshape(values.shape)
    copy[...] = values
    return copy


class _Row(types.Type):  # type: ignore[misc]
    def __init__(self, width: int, dtype: Any = types.float32) -> None:
        self.width = width
        self.dtype = dtype
        self.is_whole = isinstance(dtype, types.Integer)
        self.lane_bytes = dtype.bitwidth // 8
        super().__init__(f"Row{width}_{dtype}")

    @property
    def in_llvm(self) -> Any:
        """The row's type in LLVM."""
        return ir.VectorType(_IN_LLVM[self.dtype], self.width)


register_model(_Row)(lambda manager, row: models.PrimitiveModel(manager, row, row.in_llvm))


def _as_row(context: Any, builder: Any, value: Any, kind: Any, row: _Row) -> Any:
    """Return a row as it is, or a number copied into every lane."""
    if isinstance(kind, _Row):
        return value
    first = builder.insert_element(
        row.in_llvm(None), context.cast(builder, value, kind, row.dtype), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), row.width)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, row: _Row) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    place = context.cast(builder, arguments[1], signature.args[1], types.uintp)
    return builder.bitcast(builder.gep(array.data, [place]), row.in_llvm.as_pointer())


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype in _IN_LLVM and array.layout == "C"


def _load(_: Any, array: Any, place: Any, width: Any) -> Any:
    """Define load(array, place, width): `width` numbers from this place in the flattened array."""
    if not (_is_plain(array) and isinstance(width, types.IntegerLiteral)):
        return None
    row = _Row(width.literal_value, array.dtype)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, row)
        return builder.load(address, align=row.lane_bytes)

    return row(array, place, width), generate


def _store(_: Any, array: Any, place: Any, row: Any) -> Any:
    """Define store(array, place, row): write a row from this place in the flattened array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, row)
        builder.store(arguments[2], address, align=row.lane_bytes)

    fits = _is_plain(array) and array.dtype == row.dtype
    return (types.void(array, place, row), generate) if fits else None


def _filled(_: Any, number: Any, width: Any) -> Any:
    """Define filled(number, width): that number in every lane."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    row = _Row(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_row(context, builder, arguments[0], number, row)

    return row(number, width), generate


def _converted(_: Any, row: Any, dtype: Any) -> Any:
    """Define converted(row, dtype): the same numbers as another type, which must hold them."""
    new = _Row(row.width, dtype.instance_type)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if row.is_whole:
            return builder.sitofp(arguments[0], new.in_llvm)
        convert = builder.fptosi if new.is_whole else builder.fpext
        return convert(arguments[0], new.in_llvm)

    is_wider = new.lane_bytes > row.lane_bytes
    return (new(row, dtype), generate) if is_wider or new.is_whole != row.is_whole else None


def _summed(_: Any, row: Any) -> Any:
    """Define summed(row): the sum of the lanes of a row of integers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(row.in_llvm.element, [row.in_llvm])
        name = f"llvm.vector.reduce.add.v{row.width}i{row.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return (row.dtype(row), generate) if row.is_whole else None


def _if_less(_: Any, row: Any, limit: Any, yes: Any, no: Any) -> Any:
    """Define if_less(row, limit, yes, no): in each lane, `yes if row < limit else no`."""
    chosen = yes if isinstance(yes, _Row) else row

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, x, y = (
            _as_row(context, builder, *each)
            for each in zip(arguments, signature.args, (row, row, chosen, chosen), strict=True)
        )
        compare = builder.icmp_signed if row.is_whole else builder.fcmp_ordered
        return builder.select(compare("<", a, b), x, y)

    return chosen(row, limit, yes, no), generate


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make an arithmetic operator work on rows, by LLVM's instruction of this name."""

    def typed(_: Any, row: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            right = _as_row(context, builder, arguments[1], other, row)
            if row.is_whole:
                return getattr(builder, instruction)(arguments[0], right)
            return getattr(builder, f"f{instruction}")(arguments[0], right, flags=("contract",))

        return row(row, other), generate

    apply = intrinsic(typed)
    overload(symbol)(
        lambda row, other: (lambda row, other: apply(row, other)) if isinstance(row, _Row) else None
    )


load, store, filled, converted, summed, if_less = (
    intrinsic(prefer_literal=True)(each)
    for each in (_load, _store, _filled, _converted, _summed, _if_less)
)
_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
