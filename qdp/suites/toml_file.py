"""Read a TOML file, however it was saved, and explain what is wrong with one that is invalid."""

import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any

from qdp.support.errors import InputError
from qdp.support.settings import read_float
from qdp.support.text_files import read_text

# A pattern for a line that TOML refuses, and the advice for it. The first that matches is used.
USUAL_MISTAKES = [
    (r"[“”‘’]", "Use straight quotes."),
    (r"\\", "Put text or a path with backslashes in single quotes."),
    (r"^[^\"']*(%|//)|[\"']\s*(%|//)[^\"']*$", "A comment begins with #."),
    (r"[=\[,]\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(None|null|nil|NULL)\b", "Leave a setting out to get its default."),
    (
        r"^[^{]*(\{[^{}]*(\{[^{}]*\}[^{}]*)*)$",
        "A table in braces must stay on one line. For more room, use [case.settings].",
    ),
    (r"\{\s*[\w\"'.]+\s*:", "In a table, write key = value, and not key: value."),
    (r";\s*$", "A line takes no semicolon at its end."),
    (r"=\s*\[[\d.]+\s+[\d.]", "Put commas between a list's numbers."),
    (r"=", 'Text and fractions go in quotes, as in "1/3", and numbers take a decimal point.'),
]


def read_toml(path: Path) -> dict[str, Any]:
    """Return a TOML file's tables, or raise InputError with the line at fault and advice."""
    text = read_text(path)
    _refuse_lost_backslashes(text)
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(text, parse_float=read_float)
    # Text pasted from a web page or a word processor has spaces that TOML does not know.
    plain_spaces = re.sub(r"[^\S\n\t]", " ", text).replace("\u200b", "")
    try:
        return tomllib.loads(plain_spaces, parse_float=read_float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}.{_hint(text, str(error))}") from None


def _refuse_lost_backslashes(text: str) -> None:
    """Raise InputError if a name or path has a backslash that TOML would take for an escape.

    In double quotes, TOML reads the start of \\theta or C:\\temp as a tab, and says nothing.
    """
    keys = "label|name|baseline|solver|backend|file|inputs|source|device|transition"
    in_double_quotes = rf"""(?im)^[^#'\n]*?\b({keys})"?\s*=\s*"((?:[^"\\\n]|\\.)*)\""""
    word_read_as_escape = r"\\(?:[btfr][a-z]|nu\b|neq|nabla)[a-z]*"
    for key, value in re.findall(in_double_quotes, text):
        if escape := re.search(word_read_as_escape, value.replace("\\\\", "")):
            raise InputError(
                f"{key}: in double quotes, {escape[0]} would lose its backslash and first letter. "
                f"Use single quotes: '{value}'."
            )


def _hint(text: str, message: str) -> str:
    """Return sentences that quote the line at fault, which shows the key, and advise on it."""
    number = message.partition("at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1].strip()[:80]
    quoted = f" The line is {line!r}."
    if "overwrite" in message or "twice" in message or "Duplicate" in message:
        return f"{quoted} It is given twice."
    for pattern, advice in USUAL_MISTAKES:
        if re.search(pattern, line):
            return f"{quoted} {advice}"
    return quoted
