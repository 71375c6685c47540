"""Read a text file, however it was saved."""

import codecs
from pathlib import Path

from qdp.support.errors import InputError

MAX_FILE_BYTES = 10_000_000


def read_text(path: Path, legacy: str | None = None) -> str:
    """Return a file's text with plain line ends, or raise InputError.

    `legacy` is a code page to fall back on, for a file whose letters do not matter.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    return _decode(data, legacy).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(data: bytes, legacy: str | None) -> str:
    """Decode bytes as UTF-8, UTF-16 or UTF-32, whichever their start shows."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:  # No mark, but TOML begins with an ASCII character.
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if legacy:
            return data.decode(legacy, errors="replace")
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not {encoding.upper()}, and its code page cannot be told. Save the "
            "file as UTF-8."
        ) from None
