"""Where a run goes, and what it takes over from one that is already there."""

import itertools
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qdp.store import identity, run_folder
from qdp.store.record import Record
from qdp.store.run_folder import MANIFEST, RECORDS
from qdp.suites.case import Case
from qdp.suites.suite import Suite
from qdp.support.errors import InputError

RUNS = Path("runs")
BEFORE_UPGRADE = "It was measured before qdp or a library was upgraded, and the free cases after."
MOST_DIFFERENCES = 4


@dataclass(frozen=True)
class Destination:
    """`upgraded` says that the folder holds paid work made with another version of qdp or of a library."""

    folder: Path
    suite: Suite
    manifest: dict[str, Any]
    upgraded: bool = False

    def finished(self) -> set[tuple[str, int]]:
        """The label and repeat of each execution that will be left alone."""
        return {(record.label, record.repeat) for record in self._kept()}

    def _kept(self) -> Iterator[Record]:
        raised, paid = (
            self._raised_timeouts(),
            {case.label for case in self.suite.cases if case.paid},
        )
        for record in run_folder.read_records(self.folder):
            again = record.status == "unavailable" or (
                record.status == "timeout" and record.label in raised
            )
            if not again and (not self.upgraded or (record.label in paid and record.qpu)):
                yield record

    def _raised_timeouts(self) -> set[str]:
        if not (self.folder / MANIFEST).exists():
            return set()
        was = {
            case.label: case.timeout for case in run_folder.read_cases(self.folder) if case.timeout
        }
        limited = [case for case in self.suite.cases if was.get(case.label)]
        return {
            case.label for case in limited if case.timeout is None or case.timeout > was[case.label]
        }


class _Mismatch(InputError):
    def __init__(self, folder: Path, what: str, differences: list[str]) -> None:
        self.detail = "; ".join(list(dict.fromkeys(differences))[:MOST_DIFFERENCES])
        super().__init__(
            f"{folder} holds a run made with {what} ({self.detail}), so it cannot be resumed. It is untouched. "
            "Choose another --out."
        )


def destination(suite: Suite, out: Path | None, *, unfinished_only: bool = False) -> Destination:
    """Without `out`: the folder in runs/ that holds this run, or else the first free of NAME, NAME-2 and so on."""
    manifest = run_folder.new_manifest(suite)
    if out:
        return _at(out, suite, manifest)
    slug, obstacle = run_folder.slug(suite.name), None
    for folder in sorted(RUNS.glob(f"{slug}*"), key=lambda folder: (len(folder.name), folder.name)):
        try:
            found = _at(folder, suite, manifest)
        except _Mismatch as mismatch:
            is_ours = run_folder.read_manifest(folder)["suite"]["name"] == suite.name
            if is_ours and _has_paid_work(folder) and not _is_finished(folder):
                obstacle = f"{folder} holds an unfinished run of this suite that was partly paid for, but {mismatch.detail}"
        except InputError:
            continue
        else:
            if (folder / MANIFEST).exists() and not (unfinished_only and found.finished()):
                return found
    if obstacle and any(case.paid for case in suite.cases):
        raise InputError(
            f"{obstacle}. Nothing was submitted. Undo that to resume it, or give a new --out to pay afresh."
        )
    folders = (RUNS / (f"{slug}-{number}" if number > 1 else slug) for number in itertools.count(1))
    return Destination(next(filter(run_folder.is_unused, folders)), suite, manifest)


def _at(folder: Path, suite: Suite, manifest: dict[str, Any]) -> Destination:
    """Raises InputError unless the folder is free, or holds this run."""
    if run_folder.is_unused(folder):
        return Destination(folder, suite, manifest)
    if not (folder / MANIFEST).exists():
        raise InputError(
            f"{folder} holds other files, and qdp will not write among them. Choose another --out."
        )
    stored = run_folder.read_manifest(folder)
    matched = identity.match(suite, stored["suite"], run_folder.cases_of(stored))
    same_code = stored["code"] == manifest["code"]
    same_plugins = stored.get("plugins", manifest["plugins"]) == manifest["plugins"]
    # An upgrade may add cases to a built-in suite.
    carried = not same_code and same_plugins and _has_paid_work(folder)
    added = [] if carried else [f"the case {label!r} is new" for label in matched.added]
    if matched.differences or added:
        raise _Mismatch(folder, "a different suite or options", matched.differences + added)
    if not (same_code or carried):
        raise _Mismatch(
            folder,
            "different code, libraries or files",
            _code_changes(stored, manifest, same_plugins),
        )
    upgraded = carried and not _is_finished(folder)
    if carried and not upgraded:  # It stays as it is, without any case that was added since.
        kept = [entry for entry in matched.suite.entries if entry.case.label not in matched.added]
        matched = replace(matched, suite=replace(matched.suite, entries=kept))
    return Destination(
        folder, matched.suite, manifest | {"suite": run_folder.definition(matched.suite)}, upgraded
    )


def _code_changes(
    stored: dict[str, Any], manifest: dict[str, Any], same_plugins: bool
) -> list[str]:
    was, now = (each["provenance"].get("versions", {}) for each in (stored, manifest))
    changes = [
        f"{name} was {was[name]}, and is now {now[name]}"
        for name in now
        if was.get(name, now[name]) != now[name]
    ]
    if not same_plugins:
        changes.insert(0, "a plug-in or a file that it reads has changed")
    return changes or ["qdp's own code has changed"]


def _case_folder(folder: Path, case: Case) -> Path:
    return run_folder.samples_folder(folder, case, 0).parent


def _has_paid_work(folder: Path) -> bool:
    return any(
        any(_case_folder(folder, case).glob("*/*"))
        for case in run_folder.read_cases(folder)
        if case.paid
    )


def _is_finished(folder: Path) -> bool:
    return len(run_folder.finished(folder)) >= sum(
        case.repeats for case in run_folder.read_cases(folder)
    )


@contextmanager
def claimed(place: Destination) -> Iterator[run_folder.Writer]:
    def bring_up_to_date() -> None:
        now = _at(
            place.folder, place.suite, place.manifest
        )  # Another run may have come and gone since the plan.
        if now.upgraded:
            _carry_over(now)
        elif (
            now._raised_timeouts()
            and run_folder.read_manifest(now.folder)["code"] == now.manifest["code"]
        ):
            run_folder.write_records(now.folder, list(now._kept()))
            run_folder.write_manifest(
                now.folder, run_folder.read_manifest(now.folder) | {"suite": now.manifest["suite"]}
            )

    with run_folder.writing(place.folder, place.manifest, bring_up_to_date) as writer:
        yield writer


def _carry_over(place: Destination) -> None:
    """Keep the paid work, and move the rest to earlier/N, since its times are another version's."""
    folder = place.folder
    earlier = next(
        path
        for number in itertools.count(1)
        if not (path := folder / "earlier" / str(number)).exists()
    )
    (earlier / "samples").mkdir(parents=True)
    for name in (MANIFEST, RECORDS):
        if (folder / name).exists():
            shutil.copy(folder / name, earlier / name)
    for case in run_folder.read_cases(folder):
        if not case.paid and (reads := _case_folder(folder, case)).exists():
            reads.rename(earlier / "samples" / reads.name)
    noted = [
        r.model_copy(update={"warnings": list(dict.fromkeys([*r.warnings, BEFORE_UPGRADE]))})
        for r in place._kept()
    ]
    run_folder.write_records(folder, noted)
    run_folder.write_manifest(folder, place.manifest)
