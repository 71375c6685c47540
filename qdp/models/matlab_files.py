"""List the variables of a .mat file with their sizes, and read each only when it is asked for."""

import io
import math
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io
from scipy import sparse

# The codes of MATLAB's format 5 for kinds of element, and for classes of array.
INT32, MATRIX, COMPRESSED = 5, 14, 15
CELL, STRUCT, SPARSE, UINT8, OPAQUE, LOGICAL_FLAG = 1, 2, 5, 9, 17, 0x200
NOT_NUMBERS = ("cell", "struct", "object", "char", "function", "opaque", "string")
HEADER_BYTES, TAG_BYTES = 128, 8
# The start of a variable, which is enough to hold its class, shape and name.
HEAD_BYTES = 4096


class MatlabVariable(NamedTuple):
    """A variable that has not been read yet, with about how many numbers it holds.

    `kind` is "numbers", or else MATLAB's name for its class. A cell is read as a list, and a
    struct as a dict of variables.
    """

    kind: str
    numbers: int
    read: Callable[[], Any]


class _Place(NamedTuple):
    """Where a variable lies in the file, its length when unpacked, and how it then begins."""

    start: int
    end: int
    length: int
    head: bytes


def is_hdf5(path: Path) -> bool:
    """Whether HDF5's signature follows MATLAB's header, whose text may say 7.0 as well as 7.3."""
    with path.open("rb") as file:
        file.seek(512)
        return file.read(8) == b"\x89HDF\r\n\x1a\n"


def _parsed(read: Any, source: Any, **options: Any) -> Any:
    faults = (scipy.io.matlab.MatReadError, ValueError, TypeError, IndexError, NotImplementedError)
    try:
        return read(source, **options)
    except faults as error:
        raise ValueError(f"cannot be read as a .mat file ({error})") from None


@contextmanager
def version_7(path: Path) -> Iterator[dict[str, MatlabVariable]]:
    """List the variables of a file of version 7 or earlier, by name.

    SciPy's `whosmat` fails on a whole file if it holds an object, such as a string, table or date.
    So it is shown one variable at a time, and no object.
    """
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    if header[126:] != b"IM":  # Version 4, or big-endian. Both are older than those objects.
        size = path.stat().st_size
        yield {
            name: _variable(shape, kind, size, partial(_load_by_name, path, name))
            for name, shape, kind in _parsed(scipy.io.whosmat, path)
        }
        return
    found = {}
    for place in _places(path):
        name, shape, kind = _described(header, place.head)
        found[name] = _variable(shape, kind, place.length, partial(_load, path, name, place))
    found.pop("__function_workspace__", None)  # SciPy's name for the contents of all objects.
    yield found


def _variable(shape: tuple[int, ...] | None, kind: str, size: int, read: Any) -> MatlabVariable:
    """Estimate the count of numbers from the shape, or else from `size`, which is in bytes."""
    if shape is None or kind in NOT_NUMBERS:
        return MatlabVariable(kind, size // 8, read)
    if kind == "sparse":
        return MatlabVariable("numbers", size // 8, read)
    if kind == "logical":  # It may be sparse.
        return MatlabVariable("numbers", min(math.prod(shape), size), read)
    return MatlabVariable("numbers", math.prod(shape), read)


def _described(header: bytes, head: bytes) -> tuple[str, tuple[int, ...] | None, str]:
    """Return a variable's name, shape and class. An object has no shape."""
    flags_at, name_at = 16, 24
    if len(head) > name_at and head[flags_at] == OPAQUE:
        name, after_name = _text_at(head, name_at)
        _, after_system = _text_at(head, after_name)
        kind, _ = _text_at(head, after_system)
        return name, None, kind
    name, shape, kind = _parsed(scipy.io.whosmat, io.BytesIO(header + head))[0]
    return name, shape, kind


def _text_at(data: bytes, place: int) -> tuple[str, int]:
    """Return the text of the part that begins at `place`, and where the next part begins."""
    packed_length = int.from_bytes(data[place + 2 : place + 4], "little")
    if packed_length:  # Up to four bytes share two words with their tag.
        return data[place + 4 : place + 4 + packed_length].decode("latin-1"), place + TAG_BYTES
    length = int.from_bytes(data[place + 4 : place + TAG_BYTES], "little")
    start = place + TAG_BYTES
    return data[start : start + length].decode("latin-1"), start + 8 * math.ceil(length / 8)


def _places(path: Path) -> list[_Place]:
    """Find each variable of a little-endian file in format 5, unpacking only its start."""
    places = []
    with path.open("rb") as file:
        start = file.seek(HEADER_BYTES)
        while len(tag := file.read(TAG_BYTES)) == TAG_BYTES:
            kind, stored_length = np.frombuffer(tag, "<u4").tolist()
            stored = file.read(min(stored_length, HEAD_BYTES))
            head = tag + stored
            if kind == COMPRESSED:
                head = zlib.decompressobj().decompress(stored, HEAD_BYTES)
            if len(head) < TAG_BYTES:
                raise EOFError("a variable has no contents")
            length = int.from_bytes(head[4:TAG_BYTES], "little")
            end = start + TAG_BYTES + stored_length
            places.append(_Place(start, end, length, head[: TAG_BYTES + length]))
            start = file.seek(end)
    return places


def _load_by_name(path: Path, name: str) -> Any:
    return _plain(_parsed(scipy.io.loadmat, path, variable_names=[name])[name])


def _load(path: Path, name: str, place: _Place) -> Any:
    """Read one variable, unpacking no more than the length that it stated."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        file.seek(place.start)
        element = file.read(place.end - place.start)
    if element[0] == COMPRESSED:
        element = zlib.decompressobj().decompress(element[TAG_BYTES:], TAG_BYTES + place.length)
    data = bytearray(element)
    _mend(np.frombuffer(data, "<u4", len(data) // 4))
    return _plain(_parsed(scipy.io.loadmat, io.BytesIO(header + data))[name])


def _mend(words: Any) -> None:
    """Mark a logical sparse matrix as sparse, in place, where Octave marked it as dense.

    Its first part gives it away, being row numbers.
    """
    if len(words) < 6 or words[0] != MATRIX:
        return
    kind, place, part = words[4] & 0xFF, 2, 0
    while place + 1 < len(words):
        is_packed = words[place] >> 16  # A part of up to four bytes shares two words with its tag.
        end = place + 2 + (0 if is_packed else 2 * math.ceil(words[place + 1] / 8))
        if (
            part == 3
            and kind == UINT8
            and words[4] & LOGICAL_FLAG
            and words[place] & 0xFFFF == INT32
        ):
            words[4] -= UINT8 - SPARSE
        elif kind in (CELL, STRUCT):
            _mend(words[place:end])
        place, part = end, part + 1


def _plain(value: Any) -> Any:
    """Turn SciPy's cell into a list, and its struct into a dict of variables."""
    if value is None:  # What SciPy puts in a struct with no fields.
        return {}
    if sparse.issparse(value) or not value.dtype.hasobject:
        return value
    if not value.dtype.names:
        return [_plain(each) for each in value.ravel()]
    if value.size != 1:
        return {}
    fields = {name: value.ravel()[0][name] for name in value.dtype.names}
    return {name: MatlabVariable(_kind_of(x), 0, partial(_plain, x)) for name, x in fields.items()}


def _kind_of(field: Any) -> str:
    if not hasattr(field, "dtype") or isinstance(field, scipy.io.matlab.MatlabOpaque):
        return "object"
    if field.dtype.kind in "biufc":
        return "numbers"
    return {"O": "cell", "V": "struct"}.get(field.dtype.kind, "char")


@contextmanager
def version_73(path: Path) -> Iterator[dict[str, MatlabVariable]]:
    """List the variables of a file of version 7.3, which is HDF5, by name."""
    try:
        import h5py  # type: ignore[import-untyped]
    except ImportError:
        raise ValueError(
            "is in MATLAB's format 7.3. Install h5py, or save it again with save(..., '-v7')"
        ) from None
    try:
        with h5py.File(path) as file:
            yield _members(file)
    except (KeyError, TypeError, IndexError) as error:
        raise ValueError(f"cannot be read as a .mat file of version 7.3 ({error})") from None


def _members(group: Any) -> dict[str, MatlabVariable]:
    return {name: _node(node) for name, node in group.items() if not name.startswith("#")}


def _node(node: Any) -> MatlabVariable:
    """Describe one HDF5 node. MATLAB stores columns first, so every array is transposed."""
    kind, is_group = np.bytes_(node.attrs.get("MATLAB_class", "")).decode(), hasattr(node, "keys")
    if "MATLAB_sparse" in node.attrs:
        return MatlabVariable(
            "numbers", sum(part.size for part in node.values()), partial(_sparse, node)
        )
    if "MATLAB_object_decode" in node.attrs:  # Its numbers only point to a table, date or the like.
        return MatlabVariable(kind, 0, dict)
    if is_group:
        return MatlabVariable(
            "struct" if kind in ("struct", "") else "object", 0, partial(_members, node)
        )
    if kind == "cell":
        cells = (
            []
            if "MATLAB_empty" in node.attrs
            else [_node(node.file[each]) for each in node[()].ravel()]
        )
        return MatlabVariable(
            kind, sum(cell.numbers for cell in cells), lambda: [cell.read() for cell in cells]
        )
    if "MATLAB_empty" in node.attrs:
        return MatlabVariable("numbers", 0, partial(np.zeros, (0, 0)))
    return MatlabVariable(
        kind if kind in NOT_NUMBERS else "numbers", node.size, lambda: np.asarray(node[()]).T
    )


def _sparse(node: Any) -> Any:
    data, rows, starts = (
        node[name][()].ravel() if name in node else np.zeros(0) for name in ("data", "ir", "jc")
    )
    shape = (int(node.attrs["MATLAB_sparse"]), len(starts) - 1)
    matrix = sparse.csc_matrix((data, rows.astype(np.int64), starts.astype(np.int64)), shape)
    matrix.check_format()
    return matrix
