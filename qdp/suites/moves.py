"""Cases made from others: on another back end, with changed settings, or as controls."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qdp.backends.base import Role
from qdp.plugins import model_choice, registry
from qdp.suites.case import resolve
from qdp.suites.checking import CheckedCase, what_is_run
from qdp.support.errors import InputError
from qdp.support.settings import Settings, takes_paths, tidy_key

RANDOM_BITS = "random"


def _is_sampling_case(entry: CheckedCase) -> bool:
    """Return whether a case draws reads from a back end, and is not a control."""
    return entry.case.backend is not None and entry.case.role != Role.CONTROL


def paths_from_here(
    changes: Mapping[str, Any], model: str, backend: str | None, folder: Path
) -> dict[str, Any]:
    """Make the changes to Path settings start from the current folder, where they were typed."""
    if not changes or folder == Path.cwd():
        return dict(changes)
    model = model_choice.name_of(changes.get("model.name", model))
    kinds: dict[str, Any] = {"model": registry.model_class(model, folder)}
    if backend:
        kinds["backend"] = registry.backend_class(backend, folder)
    path_keys = {
        tidy_key(f"{prefix}.{name}")
        for prefix, kind in kinds.items()
        if isinstance(kind, type) and issubclass(kind, Settings)
        for name, field in kind.model_fields.items()
        if takes_paths(field.annotation)
    }
    return {key: _absolute(x) if tidy_key(key) in path_keys else x for key, x in changes.items()}


def _absolute(value: Any) -> Any:
    """Make absolute each text in a value that names something in the current folder."""
    if isinstance(value, list | tuple):
        return [_absolute(item) for item in value]
    if isinstance(value, dict):
        return {key: _absolute(item) for key, item in value.items()}
    if isinstance(value, str | Path) and os.path.exists(value):  # noqa: PTH110
        return str(Path(value).absolute())
    return value


def _moved(
    entry: CheckedCase, folder: Path, backend: str | None, changes: Mapping[str, Any]
) -> CheckedCase:
    """Remake a case on another back end, or with changed settings, with a label that says so."""
    assert entry.resolved is not None
    case = entry.case
    changes = entry.resolved.spelled(changes)
    changes = paths_from_here(changes, entry.resolved.model_name, backend, folder)
    is_new_backend = backend != case.backend
    settings = case.settings
    if is_new_backend:
        settings = {key: x for key, x in settings.items() if not key.startswith("backend.")}
    resolved = resolve(case.solver, backend, entry.resolved.changed(settings, changes), folder)

    label = entry.label.on(resolved.backend_name) if is_new_backend else entry.label
    still_swept = {key: value for key, value in label.point.items() if key not in changes}
    moved = entry.remade(resolved, replace(label, point=still_swept), on_ladder=case.on_ladder)
    return replace(moved, pinned=entry.pinned, once=entry.once)


def with_changes(
    entries: list[CheckedCase], folder: Path, backend: str | None, changes: dict[str, Any]
) -> list[CheckedCase]:
    """Apply `--backend` and `--set`. A classical rival stays, whatever the annealer runs on."""
    for_model = {key: value for key, value in changes.items() if key.startswith("model.")}
    if (backend or changes != for_model) and not any(map(_is_sampling_case, entries)):
        raise InputError(
            "has no annealing case, so a back end or its settings would change nothing."
        )
    has_annealer = any(
        _is_sampling_case(entry) and entry.case.role != Role.RIVAL for entry in entries
    )

    def versions(entry: CheckedCase) -> list[CheckedCase]:
        """Return what a case becomes: one on its own back end, one on the new, or both.

        A rival is moved only if the suite has no annealer to move.
        """
        if entry.resolved is None:
            return [entry]
        samples = _is_sampling_case(entry)
        is_rival = entry.case.role == Role.RIVAL
        made = []
        if not samples or (is_rival and (backend is not None or has_annealer)):
            made.append(_moved(entry, folder, entry.case.backend, for_model))
        if samples and not (is_rival and has_annealer):
            target = registry.canonical(backend or str(entry.case.backend))
            made.append(_moved(entry, folder, target, changes))
        return made

    result: dict[tuple[Any, ...], CheckedCase] = {}
    for entry in entries:
        for version in versions(entry):
            # Cases that differed only in their back end are now one case, to be paid for once.
            result.setdefault((version.pinned is None, *what_is_run(version)), version)
    return list(result.values())


def controls(entries: list[CheckedCase], folder: Path) -> list[CheckedCase]:
    """Make the controls on random bits.

    Cases that differ only in their back end share one, which is run as often as any of them.
    """
    keys = {entry.case.key for entry in entries}
    labels = {entry.case.label for entry in entries}
    found: dict[str, CheckedCase] = {}
    for entry in entries:
        if not _is_sampling_case(entry) or entry.problem:
            continue
        control = _moved(entry, folder, RANDOM_BITS, {})
        case = control.case
        if case.key in keys:
            continue
        if case.key in found:
            shared = found[case.key].case
            case = replace(shared, repeats=max(case.repeats, shared.repeats))
        elif case.label in labels:
            case = replace(case, label=f"{entry.case.label}, random control")
        labels.add(case.label)
        found[case.key] = replace(control, case=case)
    return list(found.values())
