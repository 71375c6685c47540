"""The package under which plug-in files are loaded.

A file `solver.py` is the module `qdp.plugin_files.solver`, so that a file called `random.py` hides
nothing. The name does not depend on the folder, which numba's cache needs. And a process that a
plug-in starts can import it, because multiprocessing hands on `sys.path`, where the plug-in's
folder comes straight after the libraries.
"""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path

_LIBRARY_FOLDERS = [
    sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")
]
_LIBRARY_FOLDERS += [
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[1]),
]


@cache
def is_library(path: str) -> bool:
    """Return whether a file or folder is part of Python, of an installed package, or of qdp."""
    place = Path(path).resolve()
    return place.suffix == ".zip" or any(
        place.is_relative_to(Path(folder).resolve()) for folder in _LIBRARY_FOLDERS
    )


__path__ = [entry or "." for entry in sys.path if not is_library(entry)]
