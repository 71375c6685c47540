"""Read named arrays from a .npz or .mat file, checking sizes first and unpickling nothing."""

import hashlib
import math
import zipfile
import zlib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

import numpy as np
from numpy.typing import NDArray

from qdp.support.machine import require_memory

if TYPE_CHECKING:
    from qdp.models.matlab_files import MatlabVariable

# Checking and sorting make copies, and a copy may have wider numbers than the file.
BYTES_PER_NUMBER = 24
# What the number of periods is usually called. CompEcon has both of the first two.
HORIZONS = ("T", "horizon", "periods")
# A saved DiscreteDP has None for these, which NumPy pickles.
MAY_BE_NONE = ("s_indices", "a_indices")
OCTAVE_STARTS = (b"# Created by Octave", b"# name:", b"Octave-1-", b"\x1f\x8b", b"\x89HDF")


def stamp(path: Path) -> tuple[Path, int, int, int]:
    """Return a key for a cache, which changes when the file does."""
    status = path.stat()
    return path, status.st_mtime_ns, status.st_ctime_ns, status.st_size


def content_digest(arrays: Iterable[Any]) -> str:
    """Return a short hash of the arrays' types, shapes and contents."""
    hashed = hashlib.sha256()
    for array in map(np.ascontiguousarray, arrays):
        hashed.update(f"{array.dtype.str}{array.shape}".encode())
        hashed.update(array.data)
    return hashed.hexdigest()[:24]


class Contents(NamedTuple):
    """What a file holds.

    `arrays` has those that were asked for, under the names asked for. `names` has all, as the file
    spells them.
    """

    arrays: dict[str, Any]
    names: list[str]
    # A sentence for each variable that was asked for, but is no array.
    faults: tuple[str, ...] = ()

    def warnings(self, used: Collection[str]) -> list[str]:
        """Return a warning that names the file's arrays that were not `used`, if there are any."""
        read = _chosen(self.names, used).values()
        ignored = [name for name in self.names if name not in read]
        listed = ", ".join(ignored[:20]) + (
            f" and {len(ignored) - 20:,} more" if ignored[20:] else ""
        )
        return [f"model.file also holds {listed}, which qdp ignored."] if ignored else []

    def horizon(self) -> tuple[str, float] | None:
        """Return the name and value of a finite number of periods, if the file states one."""
        for name in HORIZONS:
            given = self.arrays.get(name)
            # A t in lower case is more likely a loop's last value.
            if (
                is_one_number(given)
                and np.isfinite(given).all()
                and (name != "T" or "T" in self.names)
            ):
                return name, float(given.item())
        return None


def is_one_number(array: Any) -> TypeGuard[NDArray[Any]]:
    """Return whether this is an array that holds a single real number."""
    return isinstance(array, np.ndarray) and array.size == 1 and array.dtype.kind in "biuf"


def read_arrays(path: Path, wanted: Collection[str], main: Collection[str]) -> Contents:
    """Read the arrays named in `wanted`, in any letter case, and any that could be a horizon.

    If a MATLAB file has none of `main`, they are looked for inside its structs. A cell array
    becomes a list.
    """
    from qdp.models import matlab_files

    wanted = [*wanted, *HORIZONS]
    try:
        with path.open("rb") as file:
            start = file.read(128)
        if start.startswith(b"PK"):
            return Contents(*_from_npz(path, wanted))
        if start.startswith(b"\x93NUMPY"):
            raise ValueError("holds one array. Save all of them together, with numpy.savez")
        if start.startswith(OCTAVE_STARTS):
            raise ValueError(
                "is in one of Octave's own formats, or plain HDF5. In Octave, save it with save -v7"
            )
        if not start.startswith(b"MATLAB") and path.suffix.lower() != ".mat":
            raise ValueError("is not a .npz file from numpy.savez, or a .mat file")
        is_hdf5 = matlab_files.is_hdf5(path)
        list_variables = matlab_files.version_73 if is_hdf5 else matlab_files.version_7
        with list_variables(path) as found:
            return _from_matlab(found, wanted, main)
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"cannot be read, and may be damaged or cut short ({error})") from None


def _from_matlab(
    found: dict[str, "MatlabVariable"], wanted: Collection[str], main: Collection[str]
) -> Contents:
    """Read the wanted arrays, passing over strings, tables, dates and other objects."""
    if not _chosen(_arrays_among(found), main):
        found = _with_struct_opened(found, main)
    chosen = _chosen(_arrays_among(found), wanted)
    faults = {
        key: f"{name} is a MATLAB {found[name].kind}, and should be an array of numbers"
        for key, name in _chosen(found, wanted).items()
        if key not in chosen
    }
    if not any(key in chosen for key in main):
        for key in main:
            if key in faults:
                raise ValueError(faults[key])
    _check_size(found[name] for name in chosen.values())
    arrays = {key: found[name].read() for key, name in chosen.items()}
    said = tuple(fault for key, fault in faults.items() if key not in HORIZONS)
    return Contents(arrays, list(found), said)


def _arrays_among(found: dict[str, "MatlabVariable"]) -> list[str]:
    return [name for name, variable in found.items() if variable.kind in ("numbers", "cell")]


def _check_size(variables: Iterable["MatlabVariable"]) -> None:
    count = sum(each.numbers for each in variables)
    require_memory(BYTES_PER_NUMBER * count, f"is too large: with {count:,} numbers, it")


def _with_struct_opened(
    found: dict[str, "MatlabVariable"], main: Collection[str]
) -> dict[str, "MatlabVariable"]:
    """Replace the struct that holds one of `main`, if there is one, by its fields."""
    structs = {name: each for name, each in found.items() if each.kind == "struct"}
    _check_size(structs.values())
    contents = {name: struct.read() for name, struct in structs.items()}
    # A struct with no fields is not read as a dict.
    opened = {name: fields for name, fields in contents.items() if isinstance(fields, dict)}
    holders = [name for name, fields in opened.items() if _chosen(fields, main)]
    if len(holders) > 1:
        raise ValueError(
            f"has a problem in each of the structs {', '.join(holders)}. Save one of them"
        )
    if not holders:
        return found
    others = {name: each for name, each in found.items() if name not in holders}
    return {**others, **opened[holders[0]]}


def _chosen(names: Iterable[str], wanted: Collection[str]) -> dict[str, str]:
    """Return the file's name for each of those wanted. The exact spelling wins."""
    names = list(names)
    loosely = {name.casefold(): name for name in names}
    return {
        key: key if key in names else loosely[key.casefold()]
        for key in wanted
        if key.casefold() in loosely
    }


def _from_npz(path: Path, wanted: Collection[str]) -> tuple[dict[str, Any], list[str]]:
    """Read the wanted arrays once their headers show that it is safe, and list all names."""
    with zipfile.ZipFile(path) as archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        chosen, numbers = _chosen(names, wanted), 0
        for name in list(chosen.values()):
            with archive.open(f"{name}.npy") as member:
                first = np.lib.format.read_magic(member) == (1, 0)
                header = (
                    np.lib.format.read_array_header_1_0
                    if first
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = header(member)
            is_none = name in MAY_BE_NONE and not shape
            if dtype.hasobject and (is_none or name.casefold() in map(str.casefold, HORIZONS)):
                chosen = {key: each for key, each in chosen.items() if each != name}
                names = [each for each in names if not (is_none and each == name)]
            elif dtype.hasobject:
                raise ValueError(
                    f"{name} is a pickled Python object, "
                    "and qdp unpickles nothing. Save plain arrays, and a "
                    f"sparse matrix as {name}_data, {name}_indices and {name}_indptr"
                )
            numbers += math.prod(shape) * max(1, dtype.itemsize // 8)
    require_memory(BYTES_PER_NUMBER * numbers, f"is too large: with {numbers:,} numbers, it")
    with np.load(path, allow_pickle=False) as file:
        return {key: file[name] for key, name in chosen.items()}, names


def numbers(array: Any, name: str) -> Any:
    """Convert to real numbers in double precision, and refuse NaN."""
    array = np.asarray(array)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} should hold real numbers, not {array.dtype}")
    array = array.astype(float, copy=False)
    if array.size and np.isnan(array.min()):
        where = ", ".join(map(str, np.argwhere(np.isnan(np.atleast_1d(array)))[0]))
        raise ValueError(f"{name} has NaN, first at [{where}], counting from 0")
    return array
