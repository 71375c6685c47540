"""Expand a pattern such as `gset/G*.txt` into the names of the files that it matches."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qdp.support.errors import InputError

BEST_TABLE = "best.csv"


def is_pattern(given: Any, folder: Path) -> bool:
    """Return whether a value is a path with wildcards, and not the very name of a file."""
    if not isinstance(given, str | os.PathLike) or not re.search(r"[*?]|\[.+\]", str(given)):
        return False
    # Path.exists would raise for a name that the system does not allow.
    return not os.path.exists(folder / Path(str(given).strip()).expanduser())  # noqa: PTH110


def matching(pattern: str | os.PathLike[str], folder: Path) -> list[str]:
    """Return the files that a pattern matches from `folder`, or raise InputError if there are none.

    They are in natural order, and have forward slashes, so that labels and seeds are the same on
    every system. A table of best values, a README and a licence are never among them.
    """
    expanded = str(Path(str(pattern).strip()).expanduser())
    # Path.glob takes no absolute pattern, and matches hidden files.
    found = map(Path, glob.glob(expanded, root_dir=folder, recursive=True))  # noqa: PTH207
    names = {x.as_posix() for x in found if (folder / x).is_file() and not _is_about_the_others(x)}
    if not names:
        where = "" if Path(expanded).is_absolute() else f" in {folder}"
        raise InputError(f"the pattern {pattern} matches no file{where}.")
    return in_natural_order(names)


def _is_about_the_others(path: Path) -> bool:
    return is_best_table(path) or path.stem.casefold() in ("readme", "license", "licence")


def is_best_table(path: Path) -> bool:
    """Return whether a file has the name that is kept for a table of best values."""
    return path.name.casefold() == BEST_TABLE


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Sort names with their numbers by size.

    Examples
    --------
    >>> in_natural_order(["G11", "G2", "G1"])
    ['G1', 'G2', 'G11']
    """

    def key(name: str) -> tuple[list[int | str], str]:
        # The split puts text at the even places, and numbers at the odd ones.
        pieces = re.split(r"([0-9]+)", name.casefold())
        return [int(x) if place % 2 else x for place, x in enumerate(pieces)], name

    return sorted(names, key=key)
