"""Read a suite file, however it was saved, and check its keys."""

import codecs
import contextlib
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from qdp.errors import InputError
from qdp.settings import Settings

MAX_FILE_BYTES = 10_000_000
MAX_REPEATS = 1_000_000


def _one_line(text: str) -> str:
    text = " ".join(text.split())
    if not text or any(ord(letter) < 32 or 127 <= ord(letter) < 160 for letter in text):
        raise ValueError("should be some text, with no control characters")
    return text


def _tables(value: Any) -> Any:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise ValueError("should be written as [[case]] tables, with double brackets")
    return value


Text = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]
Repeats = Annotated[int, Field(ge=1, le=MAX_REPEATS)]
Seconds = Annotated[float, Field(gt=0, le=1e6)]


class CaseTable(Settings):
    solver: str
    label: Text | None = None
    backend: str | None = None
    repeats: Repeats | None = None
    timeout: Seconds | None = None
    model: dict[str, Any] = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)
    curve: bool = False
    sweep: dict[str, Any] = Field(default_factory=dict)


class SuiteTable(Settings):
    name: Text | None = None
    description: Text | None = None
    repeats: Repeats = 10
    seed: int = Field(default=0, ge=0)
    baseline: Text | None = None
    controls: bool = True
    timeout: Seconds | None = None
    model: dict[str, Any] = Field(default_factory=dict)
    case: Annotated[list[dict[str, Any]], BeforeValidator(_tables)] = Field(default_factory=list)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    text = _decode(data).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:  # Text pasted from a web page or a word processor has spaces that TOML does not know.
        return tomllib.loads(re.sub(r"[^\S\n\t]", " ", text).replace("\u200b", ""))
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}.{_hint(text, str(error))}") from None


def _decode(data: bytes) -> str:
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
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"line {line} is not {encoding.upper()}, and its code page cannot be told. Save the file as UTF-8."
        ) from None


def _hint(text: str, message: str) -> str:
    """The line at fault, which shows the key, and the usual cause."""
    number = message.partition("at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1].strip()[:80]
    if set(line) & set("“”‘’"):
        cause = " Use straight quotes."
    elif "\\" in line:
        cause = " Put a path with backslashes in single quotes."
    elif "=" in line:
        cause = ' Text and fractions go in quotes, as in "1/3", and numbers take a decimal point.'
    else:
        cause = ""
    return f" The line is {line!r}.{cause}"
