"""Turn a case with `curve = true` into a case for each rung of its solver's ladder.

A ladder is a list of settings that take more and more effort. Each of them is a rung.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from qdp.backends.base import Role
from qdp.solver import BuiltIn
from qdp.suites.case import Resolved, resolve
from qdp.suites.checking import CheckedCase, what_is_run
from qdp.suites.keys import flatten
from qdp.support.errors import InputError, describe

MAX_RUNGS = 100


def with_ladders(entries: list[CheckedCase], folder: Path) -> list[CheckedCase]:
    """Return the cases, with each one that asks for a curve replaced by its rungs.

    A rung that the suite already runs under the same name is not run, or paid for, a second time.
    """
    present = {_identity(entry) for entry in entries if entry.pinned is None}
    result = []
    for entry in entries:
        if entry.pinned is None:
            result.append(entry)
            continue
        try:
            rungs = _rungs(entry, folder)
        except InputError as error:
            raise InputError(f"curve of {entry.case.label}: {error}") from None
        for rung in rungs:
            if _identity(rung) not in present:
                present.add(_identity(rung))
                result.append(rung)
    return result


def _identity(entry: CheckedCase) -> tuple[str, ...]:
    return (entry.case.family, *what_is_run(entry))


def _rungs(entry: CheckedCase, folder: Path) -> list[CheckedCase]:
    """Return a case for each rung. The settings that the suite gives win over a rung's."""
    case, resolved = entry.case, entry.resolved
    # Saved reads answer the rungs, and not the case that they were made from.
    if resolved is None or (entry.problem and case.role != Role.SAVED):
        # It will be skipped, or will fail, once and not at every rung.
        return [replace(entry, pinned=None)]
    pinned = entry.pinned or frozenset()
    rungs = []
    ladder = ladder_of(resolved)
    if not ladder:
        raise InputError(
            "the solver has no ladder. Give it a method ladder(self, model), or use a sweep."
        )
    for rung in ladder:
        settings = resolved.spelled(flatten(rung))
        free = {key: value for key, value in settings.items() if key not in pinned}
        used = free
        if resolved.backend and resolved.backend.saved_run:
            # The chip's settings cannot be set on a replay. In the label, they pick the reads.
            used = {key: value for key, value in free.items() if not key.startswith("backend.")}
            if used != free and not resolved.backend.has_reads_made_with(free):
                continue
        point = resolve(case.solver, case.backend, resolved.changed(case.settings, used), folder)
        understood = point.settings()
        shown = {key: understood.get(key, value) for key, value in free.items()}
        made = entry.remade(point, entry.label.at(shown), on_ladder=True)
        if any(value in entry.once.get(key, ()) for key, value in free.items()):
            made = replace(made, case=replace(made.case, repeats=1))
        rungs.append(made)
    return rungs


def ladder_of(resolved: Resolved) -> list[Mapping[str, Any]]:
    """Return the solver's ladder, which may be empty. Raise InputError if it cannot be used."""
    try:
        with resolved.running():
            if isinstance(resolved.solver, BuiltIn):
                ladder: Any = resolved.solver.ladder_on(resolved.model, resolved.backend)
            else:
                ladder = resolved.solver.ladder(resolved.model)
    except InputError:
        raise
    except Exception as error:  # A plug-in may raise anything.
        raise InputError(f"the solver's ladder() failed: {describe(error)}") from error
    if not isinstance(ladder, list | tuple) or not all(
        isinstance(rung, Mapping) for rung in ladder
    ):
        raise InputError("the solver's ladder() should return a list of dicts of settings.")
    if len(ladder) > MAX_RUNGS:
        raise InputError(
            f"the solver's ladder has {len(ladder):,} rungs; the limit is {MAX_RUNGS}."
        )
    return list(ladder)
