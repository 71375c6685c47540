"""Tell what `qdp run` was given: a suite, a model, or instance files."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qdp.plugins import model_source, registry
from qdp.suites import patterns
from qdp.suites.library_suite import suite_for_files
from qdp.suites.model_suite import suite_for_model
from qdp.suites.suite import Suite, load_suite
from qdp.support.errors import InputError
from qdp.support.settings import tidy_name

SUITE, MODEL, FILES = "a suite", "a model", "instance files"
CASE_TABLE = re.compile(rb"""(?i)\[\[[ "']*case[ "']*\]\]|\bcase *= *\[""")
BYTES_TO_TELL_BY = 1_000_000


def load_any(given: Any, **options: Any) -> Suite:
    """Load a suite, or make one for a model or for instance files.

    `given` may be a list, of which only instance files may be several. The options are those of
    `load_suite`.
    """
    items = list(_expanded(given))
    if not items:
        raise InputError("the list of files to race is empty.")
    kinds = [_kind_of(item, is_alone=len(items) == 1) for item in items]
    if set(kinds) == {FILES}:
        return suite_for_files([Path(item).expanduser() for item in items], **options)
    if len(items) > 1:
        odd = next(place for place, kind in enumerate(kinds) if kind != FILES)
        other = items[1 if odd == 0 else 0]
        raise InputError(
            f"{items[odd]!s:.200} is {kinds[odd]}, and cannot be run with {other!s:.200}. "
            "Give one suite, or one model, or any number of instance files."
        )
    load = suite_for_model if kinds == [MODEL] else load_suite
    return load(items[0], **options)


def _expanded(given: Any) -> Iterator[Any]:
    """Yield each thing that was given, with the files of any pattern that a shell left as it is."""
    is_several = isinstance(given, list | tuple | set | Iterator)
    for item in given if is_several else [given]:
        if patterns.is_pattern(item, Path.cwd()) and not model_source.is_model(item):
            yield from patterns.matching(item, Path.cwd())
        else:
            yield item


def _kind_of(item: Any, *, is_alone: bool) -> str:
    """Return whether something stands for a suite, a model or instance files."""
    if model_source.is_model(item):
        return MODEL
    if not isinstance(item, str | os.PathLike):
        if not is_alone and not isinstance(item, dict):
            raise InputError(f"{item!r:.60} should be the path of an instance file.")
        return SUITE
    path = Path(item).expanduser()
    is_named_suite = isinstance(item, str) and tidy_name(item) in registry.registered("suite")
    if is_named_suite or path.suffix.lower() == ".toml" or _has_case_tables(path):
        return SUITE
    # A lone name that is no file may be a suite's, misspelt.
    return SUITE if is_alone and not os.path.exists(path) else FILES  # noqa: PTH110


def _has_case_tables(path: Path) -> bool:
    """Return whether a file is a suite, whatever its suffix."""
    try:
        with path.open("rb") as file:
            start = file.read(BYTES_TO_TELL_BY)
    except (OSError, ValueError):
        return False
    without_utf16_padding = start.replace(b"\0", b"")
    return bool(CASE_TABLE.search(without_utf16_padding))
