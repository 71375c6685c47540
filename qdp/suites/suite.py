"""Load a suite: expand its sweeps and curves, add controls, and check it before anything runs."""

import heapq
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qdp.backends.base import Role
from qdp.plugins import registry, shared_models
from qdp.suites.case import Case
from qdp.suites.checking import CheckedCase
from qdp.suites.equal_time import equal_time_controls
from qdp.suites.keys import flatten
from qdp.suites.ladders import with_ladders
from qdp.suites.moves import controls, with_changes
from qdp.suites.parts import backend_name_of
from qdp.suites.suite_file import MAX_REPEATS, SuiteTable
from qdp.suites.sweeps import MAX_CASES, expand
from qdp.suites.toml_file import read_toml
from qdp.support.errors import InputError, unknown
from qdp.support.machine import memory_limited_to
from qdp.support.settings import build, digest, tidy_name

MAX_RECORDS = 2_000_000


@dataclass(frozen=True)
class Suite:
    """The cases of a run, as `load_suite` returns them.

    Attributes
    ----------
    name : str
        The suite's own name, or else its file's.
    seed : int
        The seed from which that of each solve is made.
    baseline : str or None
        The label, family or solver that speed-ups are measured against.
    entries : list of CheckedCase
        The cases with their live objects.
    folder : Path or None
        Where the suite's relative paths start.
    objects : dict
        Classes and samplers that were given as objects, by the names that their cases use.
    left_out : list of str
        For a suite that qdp made for a model, a line on who does not race for each reason.
    text : str or None
        For such a suite, the suite file that goes in the run folder.
    memory_gb : float or None
        A case that is known to need more memory than this is skipped.
    """

    name: str
    seed: int
    baseline: str | None
    entries: list[CheckedCase]
    folder: Path | None = None
    objects: dict[str, Any] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    text: str | None = None
    memory_gb: float | None = None

    @property
    def cases(self) -> list[Case]:
        """The cases as plain data."""
        return [entry.case for entry in self.entries]

    def seed_of(self, case: Case, repeat: int) -> int:
        """Return the seed of one solve.

        It depends only on what is computed, so that order and worker count change no answer.
        """
        return int(digest([self.seed, case.key, repeat]), 16) % 2**53

    def executions(self) -> Iterator[tuple[Case, int]]:
        """Return each case and repeat, in the order that they are to be run.

        Each case's repeats are spread evenly through the run, so that drift in speed hits all
        alike. After the first round the order is shuffled, or a case would always find the caches
        as one other left them.
        """

        def moment(pair: tuple[Case, int]) -> tuple[float, int]:
            case, repeat = pair
            share_of_run = (repeat + 0.5) / case.repeats
            tie_break = self.seed_of(case, repeat) if repeat else 0
            return share_of_run, tie_break

        def spread(case: Case) -> Iterator[tuple[Case, int]]:
            return ((case, repeat) for repeat in range(case.repeats))

        return heapq.merge(*map(spread, self.cases), key=moment)


def find(suite: str | os.PathLike[str]) -> Path:
    """Return the file of a suite that is given by name or by path.

    A registered name wins over a file of that name, so a folder's contents cannot change `paper`.
    """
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
    objects: dict[str, Any] | None = None,
) -> Suite:
    """Read a suite, and build and check all of its cases.

    Parameters
    ----------
    suite : str, path or mapping
        A registered name, the path of a TOML file, or such a file's contents.
    repeats : int, optional
        Replaces the repeats of every case.
    backend : str or dimod sampler, optional
        Replaces the back end of the annealing cases. Controls and classical rivals keep theirs.
    settings : mapping, optional
        `model.` and `backend.` settings to lay over those of the cases.
    objects : dict, optional
        Classes and samplers that the suite names, as `registry.holding` yields them.

    Returns
    -------
    Suite
        It has a case for each point of each sweep and curve, and the controls.

    Raises
    ------
    InputError
        If anything in the suite or the arguments must be changed.
    """
    if repeats is not None and not 1 <= repeats <= MAX_REPEATS:
        raise InputError(f"repeats = {repeats}: should be from 1 to {MAX_REPEATS:,}.")
    changes = {key: file_from_here(key, value) for key, value in flatten(settings or {}).items()}
    for key in changes:
        if not key.startswith(("model.", "backend.")):
            raise InputError(
                f"{key}: a run takes only model. and backend. settings; others go in the suite."
            )
    if not isinstance(suite, str | os.PathLike | Mapping):
        raise InputError(
            f"suite = {suite!r:.60}: should be a name, the path of a TOML file, a dict or a model."
        )
    path = None if isinstance(suite, Mapping) else find(suite)
    folder = path.resolve().parent if path else Path.cwd()
    try:
        with registry.holding(objects or {}) as objects, shared_models.sharing():
            given = suite if isinstance(suite, Mapping) else read_toml(find(suite))
            if isinstance(given.get("baseline"), type):
                given = {**given, "baseline": registry.name_of(given["baseline"])}
            table = build(SuiteTable, given)
            folder = _start_of_paths(table, folder)
            with memory_limited_to(table.memory_gb):
                entries = _entries(table, folder, repeats, backend, changes)
        _check_whole([entry.case for entry in entries])
        baseline = _baseline(table.baseline, entries)
    except InputError as error:
        raise InputError(f"{path or 'the suite'}: {error}") from None
    name = table.name or (path.stem if path else "suite")
    return Suite(name, table.seed, baseline, entries, folder, objects, memory_gb=table.memory_gb)


def _entries(
    table: SuiteTable, folder: Path, repeats: int | None, backend: Any, changes: dict[str, Any]
) -> list[CheckedCase]:
    """Return a checked case for each point of each sweep and curve, and then the controls."""
    entries = expand(table, folder, repeats)
    if backend is not None or changes:
        entries = with_changes(entries, folder, backend_name_of(backend), changes)
    entries = with_ladders(entries, folder)
    replayed = [entry for entry in entries if entry.case.role == Role.SAVED]
    if (backend or changes) and replayed and all(entry.problem for entry in replayed):
        raise InputError(str(replayed[0].problem))
    if table.controls:
        entries += controls(entries, folder)
        entries += equal_time_controls(entries, folder)
    return entries


def _start_of_paths(table: SuiteTable, beside: Path) -> Path:
    """Return where relative paths start: at the key `folder`, or else `beside` the suite."""
    if table.folder is None:
        return beside
    folder = (beside / Path(table.folder).expanduser()).resolve()
    if not folder.is_dir():
        raise InputError(f"folder = {table.folder!r}: there is no folder {folder}.")
    return folder


def file_from_here(key: str, value: Any) -> Any:
    """Return a setting's value, made absolute if it names a file.

    A path that is typed at the terminal starts from the current folder, and not from the suite
    file's.
    """
    if not isinstance(value, str | Path):
        return value
    file, _, attribute = str(value).rpartition(":")
    if key == "model.name" and file.endswith(".py") and Path(file).is_file():
        return f"{Path(file).resolve()}:{attribute}"
    path = Path(value).expanduser()
    # Path.is_file would raise for a text that is too long to be a file's name.
    is_file = path.suffix and os.path.isfile(path)  # noqa: PTH113
    return str(path.resolve()) if key == "backend.source" or is_file else value


def _check_whole(cases: list[Case]) -> None:
    """Raise InputError if two cases share a label, or if the suite is too large."""
    if sum(not case.for_equal_time for case in cases) > 2 * MAX_CASES:
        raise InputError(
            f"curves bring the suite to {len(cases):,} cases with controls; "
            f"the limit is {2 * MAX_CASES:,}."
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
    """Return the label, family or solver that speed-ups are measured against.

    With no `name`, it is the solver that a model asks for, if the suite has it.
    """
    choices = [choice for e in entries for choice in (e.case.label, e.case.family, e.case.solver)]
    # A plug-in may be named by its class alone. Where names are alike, the first case wins.
    solvers = [entry.case.solver for entry in reversed(entries)]
    by_tidy_name = {tidy_name(solver.rpartition(":")[2]): solver for solver in solvers}
    by_tidy_name |= {tidy_name(choice): choice for choice in reversed(choices)}
    if name and tidy_name(name) not in by_tidy_name:
        raise unknown("baseline", name, set(choices))
    if name in choices:
        return name
    if name:
        return by_tidy_name[tidy_name(name)]
    models = [entry.resolved.model for entry in entries if entry.resolved]
    defaults = [tidy_name(model.baseline_solver() or "") for model in models]
    return next((by_tidy_name[each] for each in defaults if each in by_tidy_name), None)
