"""Array types, and the decorator that compiles a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Bits = NDArray[np.int8]

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile with numba, cached on disk.

    numba checks a cached kernel against its own file only, so kernels that call each other must
    share a file.
    """

    def compile_(function: F) -> F:
        chosen = {"nogil": True, "error_model": "numpy", **options}
        try:
            return cast(F, numba.njit(cache=True, **chosen)(function))
        except RuntimeError:  # Neither the installation nor the user's cache folder can be written.
            return cast(F, numba.njit(**chosen)(function))

    return compile_
