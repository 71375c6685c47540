"""A row of single-precision numbers that a numba kernel holds in vector registers.

It has one lane for each read. A loop over a small array would go through memory at every step,
which made the annealing kernels several times slower. LLVM splits a row into whatever vectors the
processor has. Rows take +, − and *, with each other or with a number on the right. These functions
work inside kernels only, and are quick only if the width is a power of 2.

numba's cache does not notice a change to this file. After one, delete the __pycache__ folders.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

# A cache line, so that no load of a row straddles two.
ALIGNMENT = 64


def aligned(values: NDArray[Any]) -> NDArray[np.float32]:
    """Return a contiguous single-precision copy that starts on a cache line."""
    room = np.empty(4 * values.size + ALIGNMENT, dtype=np.uint8)
    start = -room.ctypes.data % ALIGNMENT
    copy = room[start : start + 4 * values.size].view(np.float32).reshape(values.shape)
    copy[...] = values
    return copy


class _Row(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Row{width}")

    @property
    def in_llvm(self) -> Any:
        """The row's type in LLVM."""
        return ir.VectorType(ir.FloatType(), self.width)


register_model(_Row)(lambda manager, row: models.PrimitiveModel(manager, row, row.in_llvm))


def _as_row(context: Any, builder: Any, value: Any, kind: Any, row: _Row) -> Any:
    """Return a row as it is, or a number copied into every lane."""
    if isinstance(kind, _Row):
        return value
    first = builder.insert_element(
        row.in_llvm(None), context.cast(builder, value, kind, types.float32), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), row.width)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, row: _Row) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    place = context.cast(builder, arguments[1], signature.args[1], types.uintp)
    return builder.bitcast(builder.gep(array.data, [place]), row.in_llvm.as_pointer())


def _is_plain(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _load(_: Any, array: Any, place: Any, width: Any) -> Any:
    """Define load(array, place, width): `width` numbers from this place in the flattened array."""
    if not (_is_plain(array) and isinstance(width, types.IntegerLiteral)):
        return None
    row = _Row(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, row), align=4)

    return row(array, place, width), generate


def _store(_: Any, array: Any, place: Any, row: Any) -> Any:
    """Define store(array, place, row): write a row from this place in the flattened array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, row), align=4)

    return (types.void(array, place, row), generate) if _is_plain(array) else None


def _filled(_: Any, number: Any, width: Any) -> Any:
    """Define filled(number, width): that number in every lane."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    row = _Row(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_row(context, builder, arguments[0], number, row)

    return row(number, width), generate


def _if_less(_: Any, row: Any, limit: Any, yes: Any, no: Any) -> Any:
    """Define if_less(row, limit, yes, no): in each lane, `yes if row < limit else no`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, x, y = (
            _as_row(context, builder, *pair, row)
            for pair in zip(arguments, signature.args, strict=True)
        )
        return builder.select(builder.fcmp_ordered("<", a, b), x, y)

    return row(row, limit, yes, no), generate


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make an arithmetic operator work on rows, by an LLVM instruction."""

    def typed(_: Any, row: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            right = _as_row(context, builder, arguments[1], other, row)
            return getattr(builder, instruction)(arguments[0], right, flags=("contract",))

        return row(row, other), generate

    apply = intrinsic(typed)
    overload(symbol)(
        lambda row, other: (lambda row, other: apply(row, other)) if isinstance(row, _Row) else None
    )


load, store, filled, if_less = (
    intrinsic(prefer_literal=True)(each) for each in (_load, _store, _filled, _if_less)
)
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
