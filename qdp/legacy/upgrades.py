"""Carry paid work over to a run that resumes after qdp or a library was upgraded."""

import itertools
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qdp.store import run_folder
from qdp.store.record import Record

BEFORE_UPGRADE = "It was measured before qdp or a library was upgraded, and the free cases after."


def carry_over(folder: Path, manifest: dict[str, Any], paid: Iterable[Record]) -> None:
    """Keep the `paid` records under the new manifest, and move the rest to earlier/N.

    The rest is measured again, since its times are another version's.
    """
    candidates = (folder / "earlier" / str(number) for number in itertools.count(1))
    earlier = next(path for path in candidates if not path.exists())
    (earlier / "samples").mkdir(parents=True)
    for name in (run_folder.MANIFEST, run_folder.RECORDS):
        if (folder / name).exists():
            shutil.copy(folder / name, earlier / name)
    for case in run_folder.read_cases(folder):
        reads = run_folder.case_folder(folder, case)
        if not case.paid and reads.exists():
            reads.rename(earlier / "samples" / reads.name)
    run_folder.write_records(folder, [_with_warning(record) for record in paid])
    run_folder.write_manifest(folder, manifest)


def _with_warning(record: Record) -> Record:
    warnings = list(dict.fromkeys([*record.warnings, BEFORE_UPGRADE]))
    return record.model_copy(update={"warnings": warnings})
