"""A suite: its cases, with sweeps and curves expanded and controls added, all checked before anything runs."""

import heapq
import itertools
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qdp.plugins import model_choice, registry
from qdp.plugins.registry import PluginError
from qdp.suites.case import Case, backend_name_of, names_of, resolve
from qdp.suites.checking import CheckedCase, checked
from qdp.suites.keys import flatten, spelled
from qdp.suites.label import Label
from qdp.suites.ladders import with_ladders
from qdp.suites.moves import controls, with_changes
from qdp.suites.suite_file import MAX_REPEATS, CaseTable, SuiteTable, case_table, read_toml
from qdp.support.errors import InputError, unknown
from qdp.support.settings import build, digest, tidy_name

MAX_CASES = 10_000
MAX_RECORDS = 2_000_000


@dataclass(frozen=True)
class Suite:
    name: str
    seed: int
    baseline: str | None
    entries: list[CheckedCase]
    folder: Path | None = None
    # Classes and samplers that were given as objects, by the names that their cases use.
    objects: dict[str, Any] = field(default_factory=dict)

    @property
    def cases(self) -> list[Case]:
        return [entry.case for entry in self.entries]

    def seed_of(self, case: Case, repeat: int) -> int:
        """From what is computed and nothing else, so that order and worker count change no answer."""
        return int(digest([self.seed, case.key, repeat]), 16) % 2**53

    def executions(self) -> Iterator[tuple[Case, int]]:
        """Each case's repeats spread evenly through the run, so that drift in speed hits all alike.

        After the first round the order is shuffled, or a case would always find the caches as one other left them.
        """

        def moment(pair: tuple[Case, int]) -> tuple[float, int]:
            case, repeat = pair
            return (repeat + 0.5) / case.repeats, self.seed_of(case, repeat) if repeat else 0

        def spread(case: Case) -> Iterator[tuple[Case, int]]:
            return ((case, repeat) for repeat in range(case.repeats))

        return heapq.merge(*map(spread, self.cases), key=moment)


def find(suite: str | os.PathLike[str]) -> Path:
    """A registered name wins over a file of that name, so a folder's contents cannot change `paper`."""
    path = Path(suite).expanduser()
    if isinstance(suite, str) and tidy_name(suite) in registry.registered("suite"):
        return registry.suite_file(suite)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    raise unknown("suite", str(suite), [*registry.registered("suite"), "the path of a .toml file"])


def load_suite(
    suite: str | os.PathLike[str] | Mapping[str, Any],
    *,
    repeats: int | None = None,
    backend: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> Suite:
    """`backend` replaces that of every annealing case but the controls. `settings` are model. and backend. keys."""
    if repeats is not None and not 1 <= repeats <= MAX_REPEATS:
        raise InputError(f"repeats = {repeats}: should be from 1 to {MAX_REPEATS:,}.")
    changes = {key: _from_here(key, value) for key, value in flatten(settings or {}).items()}
    for key in changes:
        if not key.startswith(("model.", "backend.")):
            raise InputError(
                f"{key}: a run takes only model. and backend. settings; others go in the suite."
            )
    if not isinstance(suite, str | os.PathLike | Mapping):
        raise InputError(
            f"suite = {suite!r:.60}: should be a name, the path of a TOML file, or a dict."
        )
    path = None if isinstance(suite, Mapping) else find(suite)
    folder = path.resolve().parent if path else Path.cwd()
    try:
        with registry.holding({}) as objects:
            given = suite if isinstance(suite, Mapping) else read_toml(find(suite))
            if isinstance(given.get("baseline"), type):
                given = {**given, "baseline": registry.name_of(given["baseline"])}
            table = build(SuiteTable, given)
            entries = _entries(table, folder, repeats)
            if backend is not None or changes:
                entries = with_changes(entries, folder, backend_name_of(backend), changes)
            entries = with_ladders(entries, folder)
            entries += controls(entries, folder) if table.controls else []
        _check_whole([entry.case for entry in entries])
        baseline = _baseline(table.baseline, entries)
    except InputError as error:
        raise InputError(f"{path or 'the suite'}: {error}") from None
    return Suite(
        table.name or (path.stem if path else "suite"),
        table.seed,
        baseline,
        entries,
        folder,
        objects,
    )


def _from_here(key: str, value: Any) -> Any:
    """A path that is typed at the terminal starts from the current folder, and not from the suite file's."""
    if not isinstance(value, str | Path):
        return value
    file, _, attribute = str(value).rpartition(":")
    if key == "model.name" and file.endswith(".py") and Path(file).is_file():
        return f"{Path(file).resolve()}:{attribute}"
    path = Path(value).expanduser()
    return (
        str(path.resolve())
        if key == "backend.source" or (path.suffix and os.path.isfile(path))
        else value
    )


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads a dotted key as tables within tables. In a sweep, the values are the lists at their ends."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = (
            _dotted(value, f"{prefix}{key}.")
            if value and isinstance(value, dict)
            else {prefix + key: value}
        )
        if twice := flat.keys() & inner.keys():
            raise InputError(f"{min(twice)} is given twice, in different spellings.")
        flat |= inner
    return flat


def _listed(values: Any) -> Any:
    """From Python, a sweep may be an array, a tuple or a range."""
    if isinstance(values, tuple | range):
        return list(values[: MAX_CASES + 1])
    return values.tolist() if hasattr(values, "tolist") else values


def _inherited(shared: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """The suite's model settings, unless they are those of a model other than the one that the case names."""
    names = [
        model_choice.name_of(table["model.name"])
        for table in (shared, own)
        if "model.name" in table
    ]
    return {} if len(set(names)) > 1 else shared


def _entries(suite: SuiteTable, folder: Path, repeats: int | None) -> list[CheckedCase]:
    if not suite.case:
        raise InputError("has no [[case]] table, so there is nothing to run.")
    entries: list[CheckedCase] = []
    for number, raw in enumerate(suite.case, 1):
        try:
            table = case_table(raw)
            sweep = {key: _listed(values) for key, values in flatten(_dotted(table.sweep)).items()}
            for key, values in sweep.items():
                if not isinstance(values, list) or not values:
                    raise InputError(
                        f"sweep.{key} = {values!r}: should be a list of one or more values."
                    )
            size = len(entries) + math.prod(map(len, sweep.values()))
            if size > MAX_CASES:
                raise InputError(
                    f"sweep brings the suite to {size:,} cases; the limit is {MAX_CASES:,}."
                )
            own = flatten({"model": table.model}) | flatten(table.settings)
            shared = _inherited(flatten({"model": suite.model}), own)
            how = {
                "repeats": repeats or table.repeats or suite.repeats,
                "timeout": table.timeout or suite.timeout,
            }
            for point in itertools.product(*sweep.values()):
                entries.append(
                    _entry(table, shared, own, dict(zip(sweep, point, strict=True)), folder, how)
                )
        except InputError as error:
            raise InputError(f"case {number}: {error}") from None
    return entries


def _entry(
    table: CaseTable,
    shared: dict[str, Any],
    own: dict[str, Any],
    point: dict[str, Any],
    folder: Path,
    how: dict[str, Any],
) -> CheckedCase:
    try:
        model_name = model_choice.name_of(
            (shared | own | point).get("model.name", model_choice.DEFAULT_MODEL)
        )
        kinds = (
            registry.solver_class(table.solver, folder),
            registry.model_class(model_name, folder),
        )
        shared, own, point = (spelled(each, *kinds) for each in (shared, own, point))
        if both := own.keys() & point.keys():
            raise InputError(f"{min(both)} is both set and swept.")
        resolved = resolve(table.solver, table.backend, shared | own | point, folder)
    except PluginError as error:  # It is recorded as a failed case, and the others run.
        name = registry.canonical(table.solver)
        shown = {key: value for key, value in own.items() if key == "model.name"} | point
        label = Label.made(table.label or name, None if table.label else table.backend, shown)
        case = Case(
            **names_of(label),
            solver=name,
            backend=table.backend,
            settings={},
            key=digest(label.text),
            **how,
        )
        return CheckedCase(case, None, str(error))
    tidy = resolved.settings() | {
        f"model.{k}": v for k, v in resolved.model.model_dump(mode="json").items()
    }
    tidy["model.name"] = resolved.model_name
    swept = {
        key: value if key.startswith("start") else tidy.get(key, value)
        for key, value in point.items()
    }
    shown = {
        key: value
        for key, value in resolved.settings(changed_only=True).items()
        if key not in point and (key in own or not key.startswith("model."))
    }
    if any(key.startswith("start.") for key in point):
        shown["start"] = {"solver": shown["start"]["solver"]}
    label = (
        Label.written(table.label, resolved.backend_name) if table.label else resolved.label(shown)
    )
    entry = checked(resolved, replace(label, point=swept), **how)
    # A ladder is given the model, so it already stays within what the case sets there.
    pinned = {key for key in own if not key.startswith("model.")} | point.keys()
    return replace(entry, pinned=frozenset(pinned)) if table.curve else entry


def _check_whole(cases: list[Case]) -> None:
    if len(cases) > 2 * MAX_CASES:
        raise InputError(
            f"curves bring the suite to {len(cases):,} cases with controls; the limit is {2 * MAX_CASES:,}."
        )
    seen: set[str] = set()
    for case in cases:
        if case.label in seen:
            raise InputError(f"label: two cases are called {case.label!r}. Give one another label.")
        seen.add(case.label)
    if (total := sum(case.repeats for case in cases)) > MAX_RECORDS:
        raise InputError(
            f"repeats: the run would make {total:,} records; the limit is {MAX_RECORDS:,}."
        )


def _baseline(name: str | None, entries: list[CheckedCase]) -> str | None:
    """The label, family or solver that speed-ups are measured against. By default a model's own, if it is there."""
    choices = [choice for e in entries for choice in (e.case.label, e.case.family, e.case.solver)]
    by_tidy_name = {
        tidy_name(e.case.solver.rpartition(":")[2]): e.case.solver for e in reversed(entries)
    }
    by_tidy_name |= {tidy_name(choice): choice for choice in reversed(choices)}
    if name and tidy_name(name) not in by_tidy_name:
        raise unknown("baseline", name, set(choices))
    if name in choices:
        return name
    wanted = (
        [name]
        if name
        else [e.resolved.model.baseline_solver() or "" for e in entries if e.resolved]
    )
    return next(
        (by_tidy_name[each] for each in map(tidy_name, wanted) if each in by_tidy_name), None
    )
