"""Read a pickle as data. No class or function that the file names is imported or called."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np

from qdp.support.errors import InputError


class Inert:
    """Stands for any class or function in the file, and only keeps what it is given."""

    def __new__(cls, *arguments: Any, **_: Any) -> "Inert":
        made = super().__new__(cls)
        made.arguments, made.state = arguments, None
        return made

    arguments: tuple[Any, ...]
    state: Any

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:
        """For subclasses of dict. Nothing that is needed is held in one."""

    def append(self, value: Any) -> None:
        """For subclasses of list, likewise."""


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        """Return `Inert`, whatever the file names."""
        return Inert


def load(path: Path) -> Any:
    """Return a pickle's content, with `Inert` for each object, or raise InputError."""
    try:
        with path.open("rb") as file:
            return _Reader(file).load()
    except (
        OSError,
        pickle.UnpicklingError,
        EOFError,
        AttributeError,
        TypeError,
        ValueError,
        IndexError,
    ) as error:
        raise InputError(
            f"{path} cannot be read: {error}. A clone may need `git lfs pull`."
        ) from None


def _dtype(held: Inert) -> np.dtype[Any]:
    """Rebuild a NumPy dtype from its pickled state."""
    _, order, inner, names, fields, *_ = held.state
    if names:
        formats = [_dtype(fields[name][0]) for name in names]
        offsets = [fields[name][1] for name in names]
        return np.dtype(
            {
                "names": list(names),
                "formats": formats,
                "offsets": offsets,
                "itemsize": held.state[5],
            }
        )
    return np.dtype((_dtype(inner[0]), inner[1])) if inner else np.dtype(order + held.arguments[0])


def array(held: Inert) -> Any:
    """Rebuild a NumPy array from its bytes. `frombuffer` refuses arrays of objects."""
    _, shape, dtype, _, data = held.state
    return np.frombuffer(data, _dtype(dtype)).reshape(shape)


def number(held: Any) -> float:
    """Return a Python number or a pickled NumPy scalar as a float."""
    if not isinstance(held, Inert):
        return float(held)
    dtype, data = held.arguments[:2]
    return float(np.frombuffer(data, _dtype(dtype))[0])
