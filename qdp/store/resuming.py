"""Given a suite and what a folder has stored, say what is left to do, or why it cannot go on.

`work_left` makes that whole decision, and writes nothing. `find_work` applies it to the folder
that the user named, or to those in runs/. `claim` locks the folder and acts on it.
"""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from qdp.legacy import upgrades
from qdp.store import identity, run_folder
from qdp.store.record import Record
from qdp.suites.case import Case
from qdp.suites.suite import Suite
from qdp.support.errors import InputError
from qdp.support.machine import disk_errors

RUNS = Path("runs")
MOST_DIFFERENCES = 4


@dataclass(frozen=True)
class WorkLeft:
    """What a run has left to do in its folder.

    Attributes
    ----------
    folder
        The run folder, which may not exist yet.
    suite, manifest
        What to run, with the stored labels and seeds if the run resumes.
    longer_timeouts
        The labels of the cases that now have more time, so that their time-outs are tried again.
    upgraded
        Whether the folder holds an unfinished run, partly paid for, from another version of qdp
        or of a library. Only the paid work then counts.
    """

    folder: Path
    suite: Suite
    manifest: dict[str, Any]
    longer_timeouts: frozenset[str] = frozenset()
    upgraded: bool = False

    def kept_records(self) -> Iterator[Record]:
        """Yield the stored records that still count, one at a time so that memory stays flat."""
        paid_labels = {case.label for case in self.suite.cases if case.paid}
        for record in run_folder.read_records(self.folder):
            if record.status == "unavailable":
                continue
            if record.status == "timeout" and record.label in self.longer_timeouts:
                continue
            if self.upgraded and not (record.label in paid_labels and record.qpu):
                continue
            yield record

    @cached_property
    def finished(self) -> set[tuple[str, int]]:
        """The label and repeat of each execution that is left alone."""
        return {(record.label, record.repeat) for record in self.kept_records()}

    def executions(self) -> Iterator[tuple[Case, int]]:
        """Yield the case and repeat of each execution that is still to run, in order."""
        for case, repeat in self.suite.executions():
            if (case.label, repeat) not in self.finished:
                yield case, repeat


class _MismatchError(InputError):
    """A folder holds another run. `detail` lists the first few differences."""

    def __init__(self, folder: Path, what: str, differences: list[str]) -> None:
        distinct = list(dict.fromkeys(differences))
        self.detail = "; ".join(distinct[:MOST_DIFFERENCES])
        super().__init__(
            f"{folder} holds a run made with {what} ({self.detail}), so it cannot be resumed. "
            "It is untouched. Choose another --out."
        )


def work_left(folder: Path, suite: Suite, manifest: dict[str, Any]) -> WorkLeft:
    """Return what is left of a suite in a folder, or raise InputError to say why it cannot go on.

    `manifest` is the one that a new run of the suite would get.
    """
    if run_folder.is_unused(folder):
        return WorkLeft(folder, suite, manifest)
    if not (folder / run_folder.MANIFEST).exists():
        raise InputError(
            f"{folder} holds other files, and qdp will not write among them. Choose another --out."
        )
    stored = run_folder.read_manifest(folder)
    stored_cases = run_folder.cases_of(stored)
    matched = identity.match(suite, stored["suite"], stored_cases)
    same_code = stored["code"] == manifest["code"]
    same_plugins = stored.get("plugins", manifest["plugins"]) == manifest["plugins"]
    # Changed code prevents resuming, unless it is only an upgrade and paid work would be lost.
    paid_before_upgrade = not same_code and same_plugins and _has_paid_work(folder)

    differences = list(matched.differences)
    if not paid_before_upgrade:  # An upgrade may add cases to a built-in suite.
        differences += [f"the case {label!r} is new" for label in matched.added]
    if differences:
        raise _MismatchError(folder, "a different suite or options", differences)
    if not (same_code or paid_before_upgrade):
        changes = _code_changes(stored, manifest, same_plugins)
        raise _MismatchError(folder, "different code, libraries or files", changes)

    suite = matched.suite
    if paid_before_upgrade and _is_finished(folder):
        # It stays as it is, without any case that was added since.
        entries = [entry for entry in suite.entries if entry.case.label not in matched.added]
        suite = replace(suite, entries=entries)
        return WorkLeft(folder, suite, manifest | {"suite": run_folder.definition(suite)})
    return WorkLeft(
        folder,
        suite,
        manifest | {"suite": run_folder.definition(suite)},
        longer_timeouts=_longer_timeouts(suite, stored_cases),
        upgraded=paid_before_upgrade,
    )


def find_work(suite: Suite, out: Path | None, *, unstarted_only: bool = False) -> WorkLeft:
    """Choose a suite's folder, and return what is left to do there.

    Parameters
    ----------
    suite
        What to run.
    out
        The folder. Without it: the one in runs/ that holds this run, or else the first that is
        free of NAME, NAME-2 and so on.
    unstarted_only
        Whether to pass over a folder in runs/ in which any execution is finished.

    Returns
    -------
    WorkLeft

    Raises
    ------
    InputError
        If `out` cannot be resumed, or if a new folder would mean paying twice.
    """
    manifest = run_folder.new_manifest(suite)
    if out:
        return work_left(out, suite, manifest)

    slug = run_folder.slug(suite.name)
    obstacle = None
    for folder in sorted(RUNS.glob(f"{slug}*"), key=lambda path: (len(path.name), path.name)):
        try:
            work = work_left(folder, suite, manifest)
        except _MismatchError as mismatch:
            same_name = run_folder.read_manifest(folder)["suite"]["name"] == suite.name
            if same_name and _has_paid_work(folder) and not _is_finished(folder):
                obstacle = (
                    f"{folder} holds an unfinished run of this suite that was partly paid for, "
                    f"but {mismatch.detail}"
                )
            continue
        except InputError as error:
            # Its records cannot be read, so what was paid for is unknown.
            if (folder / run_folder.MANIFEST).exists() and _may_hold_paid_work(folder, suite):
                obstacle = f"{folder} holds a run that was paid for, but {str(error).rstrip('.')}"
            continue
        holds_this_run = (folder / run_folder.MANIFEST).exists()
        if holds_this_run and not (unstarted_only and work.finished):
            return work
    if obstacle and any(case.paid for case in suite.cases):
        raise InputError(
            f"{obstacle}. Nothing was submitted. "
            "Undo that to resume it, or give a new --out to pay afresh."
        )
    folders = (RUNS / (f"{slug}-{number}" if number > 1 else slug) for number in itertools.count(1))
    return WorkLeft(next(filter(run_folder.is_unused, folders)), suite, manifest)


@contextmanager
def claim(planned: WorkLeft) -> Iterator[tuple[WorkLeft, run_folder.Writer]]:
    """Lock the folder, drop the records that no longer count, and yield the work and a writer.

    The work is decided again under the lock, since another run may have come and gone meanwhile.
    """
    folder = planned.folder
    with run_folder.locked(folder):
        with disk_errors(folder):
            work = work_left(folder, planned.suite, planned.manifest)
            if work.upgraded:
                upgrades.carry_over(folder, work.manifest, work.kept_records())
            elif work.longer_timeouts:
                run_folder.write_records(folder, list(work.kept_records()))
                stored = run_folder.read_manifest(folder)
                run_folder.write_manifest(folder, stored | {"suite": work.manifest["suite"]})
        with run_folder.appending(folder, work.manifest) as writer:
            run_folder.write_suite(folder, work.suite)
            _ = work.finished  # Read now, before the writer adds to the records.
            yield work, writer


def _longer_timeouts(suite: Suite, stored_cases: list[Case]) -> frozenset[str]:
    """Return the labels of the cases whose time-out has been raised or removed."""
    old = {case.label: case.timeout for case in stored_cases if case.timeout}
    return frozenset(
        case.label
        for case in suite.cases
        if case.label in old and (case.timeout is None or case.timeout > old[case.label])
    )


def _code_changes(
    stored: dict[str, Any], manifest: dict[str, Any], same_plugins: bool
) -> list[str]:
    """Return in words how the code differs between two manifests."""
    old = stored["provenance"].get("versions", {})
    new = manifest["provenance"].get("versions", {})
    changes = [] if same_plugins else ["a plug-in or a file that it reads has changed"]
    for name, version in new.items():
        if name in old and old[name] != version:
            changes.append(f"{name} was {old[name]}, and is now {version}")
    return changes or ["qdp's own code has changed"]


def _may_hold_paid_work(folder: Path, suite: Suite) -> bool:
    """Return whether the folder has reads of this suite's paid cases. It needs no manifest."""
    paid = (run_folder.case_folder(folder, case) for case in suite.cases if case.paid)
    return any(any(reads.glob("*/*")) for reads in paid)


def _has_paid_work(folder: Path) -> bool:
    """Say whether any paid case has left a file among the saved reads."""
    paid_cases = [case for case in run_folder.read_cases(folder) if case.paid]
    return any(any(run_folder.case_folder(folder, case).glob("*/*")) for case in paid_cases)


def _is_finished(folder: Path) -> bool:
    """Say whether the stored run has a lasting record of each of its own executions."""
    records = run_folder.read_records(folder)
    finished = {(each.label, each.repeat) for each in records if each.status != "unavailable"}
    return len(finished) >= sum(case.repeats for case in run_folder.read_cases(folder))
