"""The environment variables that limit a library's threads."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# On a Mac, NumPy uses Accelerate. It reads this once, as it loads, and threadpoolctl cannot limit
# it later.
ACCELERATE = "VECLIB_MAXIMUM_THREADS"
VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "JULIA_NUM_THREADS",
    ACCELERATE,
)


def every_limit(threads: int) -> dict[str, str]:
    """Return the variables that hold an outside program to this many threads."""
    return dict.fromkeys(VARIABLES, str(threads))


def accelerate_limit(threads: int) -> dict[str, str]:
    """Return the variable that holds Accelerate to this many threads, unless the user set it."""
    return {ACCELERATE: os.environ.get(ACCELERATE) or str(threads)}


@contextmanager
def accelerate_limited(threads: int) -> Iterator[None]:
    """Set that variable for a block, so that later work cannot take it for the user's."""
    is_the_users = bool(os.environ.get(ACCELERATE))
    os.environ.update(accelerate_limit(threads))
    try:
        yield
    finally:
        if not is_the_users:
            os.environ.pop(ACCELERATE, None)


def accelerate_warnings(threads: int) -> list[str]:
    """Return a warning if the user's limit makes a record's number of threads untrue."""
    limit = accelerate_limit(threads)[ACCELERATE]
    if sys.platform == "darwin" and limit != str(threads):
        return [f"{ACCELERATE} is {limit}, so NumPy's limit was not the {threads} on record."]
    return []
