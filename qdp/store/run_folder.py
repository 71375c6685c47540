"""The run folder: a manifest, records that are only ever appended, and saved reads."""

import json
import os
import re
import time
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import filelock
from pydantic import ValidationError

from qdp.legacy import migrations
from qdp.store import provenance
from qdp.store.record import Record
from qdp.suites.case import Case
from qdp.suites.suite import Suite
from qdp.support.errors import InputError
from qdp.support.machine import disk_errors, write_atomically
from qdp.support.settings import digest

FORMAT = 4
MANIFEST = "manifest.json"
RECORDS = "records.jsonl"
SUITE = "suite.toml"
LOCK = ".lock"
# Each record reaches the operating system at once, which survives kill -9. Forcing it to the disk
# survives a power cut too, but costs more than a fast solve, so it is done at most this often.
SYNC_EVERY_S = 0.5


def slug(text: str) -> str:
    """Return a short form of the text that is safe as a folder's name."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().casefold()
    return re.sub(r"[^a-z0-9]+", "-", letters).strip("-")[:40] or "run"


def case_folder(folder: Path, case: Case) -> Path:
    """Return the folder of a case's saved reads, in the run folder `folder`."""
    return folder / "samples" / f"{slug(case.label)}-{digest(case.label)[:8]}"


def samples_folder(folder: Path, case: Case, repeat: int) -> Path:
    """Return the folder of one execution's saved reads."""
    return case_folder(folder, case) / str(repeat)


def definition(suite: Suite) -> dict[str, Any]:
    """Return a suite as the manifest stores it."""
    cases = [asdict(case) for case in suite.cases]
    fields = {"name": suite.name, "seed": suite.seed, "baseline": suite.baseline, "cases": cases}
    return dict(json.loads(json.dumps(fields, default=str)))


def new_manifest(suite: Suite) -> dict[str, Any]:
    """Return the manifest of a run of this suite, made now with this code."""
    plugins = provenance.plugin_digest(entry.resolved for entry in suite.entries if entry.resolved)
    manifest = {
        "format": FORMAT,
        "suite": definition(suite),
        "code": digest([provenance.package_digest(), plugins]),
        "plugins": plugins,
        "provenance": provenance.provenance(),
    }
    return manifest | {"left_out": suite.left_out} if suite.left_out else manifest


def write_suite(folder: Path, suite: Suite) -> None:
    """Write the file of a suite that qdp made, unless one is there: its user may have edited it."""
    if suite.text and not (folder / SUITE).exists():
        with disk_errors(folder):
            write_atomically(folder / SUITE, suite.text.encode())


def write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    """Write or replace the manifest, all at once."""
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1).encode())


def write_records(folder: Path, records: Iterable[Record]) -> None:
    """Replace all of the records, all at once."""
    write_atomically(
        folder / RECORDS, b"".join(record.model_dump_json().encode() + b"\n" for record in records)
    )


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return a run's manifest in today's format, or raise InputError if it cannot be read."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{folder / MANIFEST} cannot be read: {error}.") from None
    version = manifest.get("format") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{folder} has format {version}, from a newer qdp; this one reads up to {FORMAT}. "
            "Upgrade qdp."
        )
    if (
        not isinstance(version, int)
        or version < 1
        or not {"suite", "code", "provenance"} <= manifest.keys()
    ):
        raise InputError(f"{folder / MANIFEST} is not the manifest of a qdp run.")
    try:
        manifest = migrations.manifest_from(version, manifest)
        cases_of(manifest)
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{folder / MANIFEST} is damaged: its cases cannot be read.") from None
    return dict(manifest)


def cases_of(manifest: dict[str, Any]) -> list[Case]:
    """Return the cases that a manifest lists."""
    return [Case(**case) for case in manifest["suite"]["cases"]]


def read_cases(folder: Path) -> list[Case]:
    """Return the cases of the run in a folder."""
    return cases_of(read_manifest(folder))


def read_records(folder: Path) -> Iterator[Record]:
    """Return every whole record, one at a time and in today's format.

    A last line that was cut short is passed over. Damage elsewhere raises InputError.
    """
    version = read_manifest(folder)["format"] if (folder / MANIFEST).exists() else FORMAT
    records = (record for record, _ in _lines(folder / RECORDS) if record)
    return (migrations.record_from(version, record) for record in records)


def _lines(path: Path) -> Iterator[tuple[Record | None, bytes]]:
    """Yield each line with its record, which is None if the line is blank or was cut short."""
    if not path.exists():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            try:
                yield Record.model_validate_json(line), line
            except ValidationError as error:
                is_json = error.errors()[0]["type"] != "json_invalid"
                # Only the last line can have been cut short, and then it is not JSON.
                if line.strip() and (is_json or file.read().strip()):
                    raise InputError(
                        f"line {number} of {path} is damaged. Delete that line, and the same run "
                        "command will measure it again."
                    ) from None
                yield None, line


def is_unused(folder: Path) -> bool:
    """Say whether a folder is absent, or holds only what a run leaves before its manifest."""
    ours = re.compile(rf"{re.escape(LOCK)}|\.{re.escape(MANIFEST)}\.\d+\.partial")
    return not folder.exists() or (
        folder.is_dir() and all(ours.fullmatch(p.name) for p in folder.iterdir())
    )


class Writer:
    """Appends records. Made by `appending`."""

    def __init__(self, folder: Path, descriptor: int) -> None:
        self.folder = folder
        self._descriptor = descriptor
        self._synced = 0.0

    def append(self, record: Record) -> None:
        """Write one record at the end of the file."""
        data = record.model_dump_json().encode() + b"\n"
        with disk_errors(self.folder):
            while data:
                written = os.write(self._descriptor, data)
                data = data[written:]
            if time.monotonic() - self._synced > SYNC_EVERY_S:
                os.fsync(self._descriptor)
                self._synced = time.monotonic()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of the folder. The system frees the lock however the process ends."""
    lock = filelock.FileLock(folder / LOCK, blocking=False)
    with disk_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"another run is writing to {folder}. Wait for it, or choose another --out."
            ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def appending(folder: Path, manifest: dict[str, Any]) -> Iterator[Writer]:
    """Open a locked folder's records for appending. A new folder first gets `manifest`."""
    with disk_errors(folder):
        if not (folder / MANIFEST).exists():
            write_manifest(folder, manifest)
        (folder / "samples").mkdir(exist_ok=True)
        _tidy(folder / RECORDS)
        file = (folder / RECORDS).open("ab", buffering=0)
    with file:
        yield Writer(folder, file.fileno())
        with disk_errors(folder):
            os.fsync(file.fileno())


def _tidy(path: Path) -> None:
    """Drop a half-written last line, and the records of executions that are to be tried again."""

    def keep(record: Record | None) -> bool:
        return record is not None and record.status != "unavailable"

    if not all(keep(record) and line.endswith(b"\n") for record, line in _lines(path)):
        write_atomically(
            path, b"".join(line.rstrip() + b"\n" for record, line in _lines(path) if keep(record))
        )
