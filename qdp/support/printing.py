"""Let any letter be printed, whatever the encoding of standard output.

On Windows, output to a pipe or a file is in a code page such as 1252, which has no β.
"""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def any_letter(errors: str = "backslashreplace") -> Iterator[None]:
    """Make `print` replace the letters that it cannot encode, for a block or a function."""
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    before = stream.errors
    stream.reconfigure(errors=errors)
    try:
        yield
    finally:
        if not stream.closed:
            stream.reconfigure(errors=before)


def to_standard_error() -> None:
    """Send all that this process prints to standard error for good, from compiled code too."""
    os.dup2(2, 1)
    # It is opened anew because Python writes to a Windows console in a way of its own.
    by_line = getattr(sys.stdout, "write_through", False)  # As under PYTHONUNBUFFERED.
    reopened = os.fdopen(
        1,
        "w",
        buffering=1 if by_line else -1,
        encoding=sys.stderr.encoding,
        errors="backslashreplace",
        closefd=False,
    )
    sys.stdout = sys.__stdout__ = reopened  # type: ignore[misc]
