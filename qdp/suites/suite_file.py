"""The keys that a suite file may have, and the checks of their values."""

import difflib
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from qdp.plugins import model_choice, registry
from qdp.support.errors import InputError
from qdp.support.settings import Settings, build, tidy_key, tidy_name

MAX_REPEATS = 1_000_000


def _one_line(text: str) -> str:
    """Return a name or label on one line, or raise ValueError if it is empty or garbled."""
    if "$" in text and re.search(r"[\b\t\f\r][A-Za-z]", text):
        raise ValueError(
            "has lost a backslash to an escape; "
            "use single quotes in TOML, or a raw string in Python"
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
    """One `[[case]]` table of a suite file. docs/suites.md describes its keys."""

    solver: str
    label: Text | None = None
    backend: str | None = None
    repeats: Repeats | None = None
    timeout: Seconds | None = None
    model: ModelTable = Field(default_factory=dict)
    settings: dict[str, Any] = Field(default_factory=dict)
    curve: bool = False
    once: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)


class SuiteTable(Settings):
    """The top level of a suite file. docs/suites.md describes its keys."""

    name: Text | None = None
    description: str | None = None
    folder: str | None = None
    none: list[str] = Field(default_factory=list)
    repeats: Repeats = 10
    seed: int = Field(default=0, ge=0)
    baseline: Text | None = None
    controls: bool = True
    memory_gb: float | None = Field(default=None, gt=0)
    timeout: Seconds | None = None
    model: ModelTable = Field(default_factory=dict)
    case: Annotated[list[dict[str, Any]], BeforeValidator(_tables)] = Field(default_factory=list)


def case_table(raw: Mapping[str, Any]) -> CaseTable:
    """Check a `[[case]]` table, and replace any class or sampler in it by its name.

    The error for a key that belongs elsewhere says where.
    """
    raw = dict(raw)
    for key, value in raw.items():
        names_a_part = tidy_key(str(key)) in ("solver", "backend")
        if names_a_part and (isinstance(value, type) or hasattr(value, "sample")):
            raw[key] = registry.name_of(value)
    for key in map(str, raw):
        if tidy_key(key) in CaseTable.model_fields:
            continue
        if place := _place_of(key, raw):
            raise InputError(f"{key} is no key of a case, but a setting. Write {place}.")
    if isinstance(raw.get("backend"), Mapping):
        raise InputError(
            "backend should be a name. "
            "Its settings go in settings, as in settings = { backend.copies = 2 }."
        )
    return build(CaseTable, raw)


def _place_of(key: str, raw: Mapping[str, Any]) -> str | None:
    """Return how to write a key that is really a setting, or None if it seems to be none.

    A plug-in file is not loaded for this, so any key that is not nearly a case's own is taken for
    its setting.
    """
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
