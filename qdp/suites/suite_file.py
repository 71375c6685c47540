"""Read a suite file, however it was saved, and check its keys."""

import contextlib
import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from qdp.plugins import model_choice, registry
from qdp.support.errors import InputError
from qdp.support.settings import Settings, build, read_float, tidy_key, tidy_name
from qdp.support.text_files import read_text

MAX_REPEATS = 1_000_000


def _one_line(text: str) -> str:
    if "$" in text and re.search(r"[\b\t\f\r][A-Za-z]", text):
        raise ValueError(
            "has lost a backslash to an escape; use single quotes in TOML, or a raw string in Python"
        )
    text = " ".join(text.split())
    if not text or any(ord(letter) < 32 or 127 <= ord(letter) < 160 for letter in text):
        raise ValueError("should be some text, with no control characters")
    return text


def _tables(value: Any) -> Any:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise ValueError("should be written as [[case]] tables, with double brackets")
    return value


def _model_table(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(f'should be a table, as in model = {{ name = "{value}" }}')
    return model_choice.as_table(value)


ModelTable = Annotated[dict[str, Any], BeforeValidator(_model_table)]
Text = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]
Repeats = Annotated[int, Field(ge=1, le=MAX_REPEATS)]
Seconds = Annotated[float, Field(gt=0, le=1e6)]


class CaseTable(Settings):
    solver: str
    label: Text | None = None
    backend: str | None = None
    repeats: Repeats | None = None
    timeout: Seconds | None = None
    model: ModelTable = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)
    curve: bool = False
    sweep: dict[str, Any] = Field(default_factory=dict)


class SuiteTable(Settings):
    name: Text | None = None
    description: str | None = None
    repeats: Repeats = 10
    seed: int = Field(default=0, ge=0)
    baseline: Text | None = None
    controls: bool = True
    timeout: Seconds | None = None
    model: ModelTable = Field(default_factory=dict)
    case: Annotated[list[dict[str, Any]], BeforeValidator(_tables)] = Field(default_factory=list)


def case_table(raw: Mapping[str, Any]) -> CaseTable:
    """Objects become names, and a key that belongs elsewhere is told where."""
    raw = dict(raw)
    for key, value in raw.items():
        if tidy_key(str(key)) in ("solver", "backend") and (
            isinstance(value, type) or hasattr(value, "sample")
        ):
            raw[key] = registry.name_of(value)
    for key in map(str, raw):
        if tidy_key(key) not in CaseTable.model_fields and (place := _place_of(key, raw)):
            raise InputError(f"{key} is no key of a case, but a setting. Write {place}.")
    if isinstance(raw.get("backend"), Mapping):
        raise InputError(
            "backend should be a name. Its settings go in settings, as in settings = { backend.copies = 2 }."
        )
    return build(CaseTable, raw)


def _place_of(key: str, raw: Mapping[str, Any]) -> str | None:
    """A plug-in file is not loaded for this, so any key that is not nearly a case's own is taken for its setting."""
    name = tidy_key(key)
    if any(name in kind.model_fields for kind in model_choice.installed().values()):
        return f"model = {{ {name} = ... }}"
    if any(name in registry.backend_class(each).model_fields for each in ("emulator", "neal")):
        return f"settings = {{ backend.{name} = ... }}"
    solver = tidy_name(str(raw.get("solver")))
    if solver in registry.registered("solver"):
        is_setting = name in registry.solver_class(solver).model_fields
    else:
        is_setting = not difflib.get_close_matches(name, CaseTable.model_fields, cutoff=0.8)
    return f"settings = {{ {name} = ... }}" if is_setting else None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    _refuse_lost_backslashes(text)
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(text, parse_float=read_float)
    try:  # Text pasted from a web page or a word processor has spaces that TOML does not know.
        return tomllib.loads(
            re.sub(r"[^\S\n\t]", " ", text).replace("\u200b", ""), parse_float=read_float
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}.{_hint(text, str(error))}") from None


def _refuse_lost_backslashes(text: str) -> None:
    """In double quotes, TOML reads the start of \\theta or C:\\temp as a tab, and says nothing."""
    keys = "label|name|baseline|solver|backend|file|inputs|source|device|transition"
    for found in re.finditer(
        rf"""(?im)^[^#'\n]*?\b({keys})"?\s*=\s*"((?:[^"\\\n]|\\.)*)\"""", text
    ):
        if escape := re.search(
            r"\\(?:[btfr][a-z]|nu\b|neq|nabla)[a-z]*", found[2].replace("\\\\", "")
        ):
            raise InputError(
                f"{found[1]}: in double quotes, {escape[0]} would lose its backslash and first letter. "
                f"Use single quotes: '{found[2]}'."
            )


def _hint(text: str, message: str) -> str:
    """The line at fault, which shows the key, and the usual cause."""
    number = message.partition("at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1].strip()[:80]
    causes = [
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
    twice = "overwrite" in message or "twice" in message or "Duplicate" in message
    cause = (
        " It is given twice."
        if twice
        else next((f" {text}" for shape, text in causes if re.search(shape, line)), "")
    )
    return f" The line is {line!r}.{cause}"
