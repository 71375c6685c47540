"""Turn a suite's `[[case]]` tables into checked cases, one for each point of each sweep."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qdp.plugins import model_choice, registry
from qdp.plugins.registry import PluginError
from qdp.suites import patterns
from qdp.suites.case import Case, Resolved, names_of, resolve
from qdp.suites.checking import CheckedCase, checked
from qdp.suites.keys import flatten, prefixed, spelled
from qdp.suites.label import Label
from qdp.suites.suite_file import CaseTable, SuiteTable, case_table
from qdp.support.errors import InputError
from qdp.support.settings import digest, takes_paths, tidy_key

MAX_CASES = 10_000


def expand(suite: SuiteTable, folder: Path, repeats: int | None) -> list[CheckedCase]:
    """Return a checked case for each point of each `[[case]]` table.

    Paths start from `folder`. `repeats`, if given, replaces that of every table.
    """
    if not suite.case:
        raise InputError("has no [[case]] table, so there is nothing to run.")
    entries: list[CheckedCase] = []
    for number, raw in enumerate(suite.case, 1):
        try:
            table = case_table(raw)
            own = flatten({"model": table.model}) | flatten(table.settings)
            shared = _inherited(flatten({"model": dict.fromkeys(suite.none) | suite.model}), own)
            sweep = _sweep(table)
            names_a_file = "model.file" in map(tidy_key, shared | own | sweep)
            if names_a_file and _takes_patterns(shared | own, folder):
                shared, own, sweep = _with_files_swept(shared, own, sweep, folder)
            points = _points(sweep, cases_so_far=len(entries))
            case_repeats = repeats or table.repeats or suite.repeats
            timeout = table.timeout or suite.timeout
            for point in points:
                entries.append(_case_at(table, shared, own, point, folder, case_repeats, timeout))
        except InputError as error:
            raise InputError(f"case {number}: {error}") from None
    return entries


def _sweep(table: CaseTable) -> dict[str, list[Any]]:
    """Return a table's lists of swept values, under dotted keys."""
    sweep = {key: _listed(values) for key, values in flatten(_dotted(table.sweep)).items()}
    for key, values in sweep.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"sweep.{key} = {values!r}: should be a list of one or more values.")
    return sweep


def _takes_patterns(settings: Mapping[str, Any], folder: Path) -> bool:
    """Return whether the model's `file` names one file.

    A user's model whose `file` is plain text may give wildcards a meaning of its own.
    """
    name = model_choice.name_of(settings.get("model.name", "qubo"))
    try:
        kind = registry.model_class(name, folder)
    except PluginError:
        return False
    if "file" not in kind.model_fields:
        return False
    is_ours = issubclass(kind, (registry.model_class("qubo"), registry.model_class("mdp")))
    return is_ours or takes_paths(kind.model_fields["file"].annotation)


def _with_files_swept(
    shared: dict[str, Any], own: dict[str, Any], sweep: dict[str, list[Any]], folder: Path
) -> tuple[dict[str, Any], dict[str, Any], dict[str, list[Any]]]:
    """Return the suite's and the case's settings and the sweep, with file patterns expanded."""

    def file_key(settings: Mapping[str, Any]) -> str | None:
        return next((key for key in settings if tidy_key(key) == "model.file"), None)

    def without_file(settings: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in settings.items() if key != file_key(settings)}

    if key := file_key(sweep):
        return shared, own, sweep | {key: _files(sweep[key], folder)}
    nearest = own if file_key(own) else shared
    if (key := file_key(nearest)) and patterns.is_pattern(nearest[key], folder):
        files = patterns.matching(nearest[key], folder)
        return without_file(shared), without_file(own), {"model.file": files} | sweep
    return shared, own, sweep


def _files(values: list[Any], folder: Path) -> list[Any]:
    """Return a sweep's files, with each pattern replaced by its matches that are not yet listed."""
    files: list[Any] = []
    for value in values:
        if patterns.is_pattern(value, folder):
            listed = {str(file) for file in (*values, *files)}
            files += [name for name in patterns.matching(value, folder) if name not in listed]
        else:
            files.append(value)
    return files


def _points(sweep: Mapping[str, list[Any]], cases_so_far: int) -> list[dict[str, Any]]:
    """Return every combination of the swept values. With no sweep, it is one empty point."""
    size = cases_so_far + math.prod(map(len, sweep.values()))
    if size > MAX_CASES:
        raise InputError(f"sweep brings the suite to {size:,} cases; the limit is {MAX_CASES:,}.")
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return a sweep's lists under dotted keys, which TOML has read as tables within tables."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = value and isinstance(value, dict)
        inner = _dotted(value, f"{prefix}{key}.") if is_table else {prefix + key: value}
        if twice := flat.keys() & inner.keys():
            raise InputError(f"{min(twice)} is given twice, in different spellings.")
        flat |= inner
    return flat


def _listed(values: Any) -> Any:
    """Return an array, a tuple or a range as a list, and anything else as it is."""
    if isinstance(values, tuple | range):
        return list(values[: MAX_CASES + 1])
    return values.tolist() if hasattr(values, "tolist") else values


def _inherited(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Return the suite's model settings, or none if the case names another model."""
    names = [
        model_choice.name_of(table["model.name"])
        for table in (shared, own)
        if "model.name" in table
    ]
    return {} if len(set(names)) > 1 else shared


def _case_at(
    table: CaseTable,
    shared: dict[str, Any],
    own: dict[str, Any],
    point: dict[str, Any],
    folder: Path,
    repeats: int,
    timeout: float | None,
) -> CheckedCase:
    """Build and check the case at one point of a sweep.

    Its settings are the suite's (`shared`), under the table's (`own`), under the `point`'s.
    """
    try:
        given_model = (shared | own | point).get("model.name", model_choice.DEFAULT_MODEL)
        model_name = model_choice.name_of(given_model)
        solver_class = registry.solver_class(table.solver, folder)
        model_class = registry.model_class(model_name, folder)
        shared, own, point = (spelled(x, solver_class, model_class) for x in (shared, own, point))
        if both := own.keys() & point.keys():
            raise InputError(f"{min(both)} is both set and swept.")
        resolved = resolve(table.solver, table.backend, shared | own | point, folder)
    except PluginError as error:  # It is recorded as a failed case, and the others run.
        case = _unloadable_case(table, own, point, repeats, timeout)
        return CheckedCase(case, None, str(error))

    entry = checked(resolved, _label(table, resolved, own, point), repeats, timeout)
    once = resolved.spelled(flatten(table.once))
    if isinstance(once.get("backend.options"), dict):
        options = once.pop("backend.options")
        once |= prefixed("backend.options.", options)
    if once and not (table.curve and all(isinstance(x, list) for x in once.values())):
        raise InputError("once is for a curve, and lists values, as in once = { reads = [512] }.")
    if not table.curve:
        return entry
    # A ladder is given the model, so it already stays within what the case sets there.
    pinned = {key for key in own if not key.startswith("model.")} | point.keys()
    return replace(entry, pinned=frozenset(pinned), once=once)


def _unloadable_case(
    table: CaseTable,
    own: dict[str, Any],
    point: dict[str, Any],
    repeats: int,
    timeout: float | None,
) -> Case:
    """Return a case that stands for one whose plug-in cannot be loaded."""
    solver = registry.canonical(table.solver)
    shown = {key: value for key, value in own.items() if key == "model.name"} | point
    label = Label.made(table.label or solver, None if table.label else table.backend, shown)
    return Case(
        **names_of(label),
        solver=solver,
        backend=table.backend,
        settings={},
        key=digest(label.text),
        repeats=repeats,
        timeout=timeout,
    )


def _label(
    table: CaseTable, resolved: Resolved, own: dict[str, Any], point: dict[str, Any]
) -> Label:
    """Return the table's label, or else one made from its settings, with the point's values."""
    # A swept value is shown as it was understood, and not as it was typed.
    understood = resolved.settings() | prefixed("model.", resolved.model.model_dump(mode="json"))
    understood["model.name"] = resolved.model_name
    swept = {
        key: value if key.startswith("start") else understood.get(key, value)
        for key, value in point.items()
    }
    if table.label:
        return replace(Label.written(table.label, resolved.backend_name), point=swept)

    # The model's settings that the whole suite shares are not shown.
    shown = {
        key: value
        for key, value in resolved.settings(changed_only=True).items()
        if key not in point and (key in own or not key.startswith("model."))
    }
    if any(key.startswith("start.") for key in point):
        shown["start"] = {"solver": shown["start"]["solver"]}
    return replace(resolved.label(shown), point=swept)
