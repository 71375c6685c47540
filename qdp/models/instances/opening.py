"""Read an instance file's bytes, compressed or not, within a limit of size."""

import bz2
import codecs
import gzip
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

MOST_BYTES, MOST_VARIABLES, MOST_COUPLINGS = 256 * 10**6, 10**6, 10**7
# Each kind of compression, by the bytes that its files start with.
OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
}
COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2")


class Instance(NamedTuple):
    """What a file states.

    `objective` is a dimod BQM or CQM whose energy is the value in the file's own sense, and
    `maximise` says whether the file wants the largest.
    """

    objective: Any
    maximise: bool
    warnings: tuple[str, ...] = ()


def plain_name(path: Path) -> Path:
    """Return the file's name without the suffix of its compression."""
    return Path(path.stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.name)


def contents(path: Path) -> bytes:
    """Return the file's bytes after any decompression. Raises ValueError."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
        opener = next((x for sign, x in OPENERS.items() if start.startswith(sign)), None)
        if start.startswith(b"PK\x03\x04"):
            raise ValueError("is a zip archive. Unpack it first")
        is_too_large = opener is None and path.stat().st_size > MOST_BYTES
        pieces: list[bytes] = []
        with (opener or open)(path, "rb") as file:
            while not is_too_large and (piece := file.read(2**22)):
                pieces.append(piece)
                is_too_large = sum(map(len, pieces)) > MOST_BYTES
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise ValueError(f"cannot be read, and may be damaged or cut short ({error})") from None
    if is_too_large:
        after = " after decompression" if opener else ""
        raise ValueError(f"holds more than the limit of {MOST_BYTES // 10**6} MB{after}")
    return b"".join(pieces)


def as_text(data: bytes) -> str:
    """Decode a file as editors save it, with each line ending in a plain newline."""
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only comments hold other letters than ASCII, so an old code page does no harm.
    text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError("is not text, and is not a file from dimod's to_file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text.replace("\N{NO-BREAK SPACE}", " ")


def check_size(variables: int, couplings: int) -> None:
    """Raise ValueError if a problem is past the limits."""
    for count, limit, what in (
        (variables, MOST_VARIABLES, "variables"),
        (couplings, MOST_COUPLINGS, "couplings"),
    ):
        if count > limit:
            raise ValueError(f"has {count:,} {what}, and the limit is {limit:,}")
