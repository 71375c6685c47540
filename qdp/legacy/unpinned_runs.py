"""Find the machine of a run in format 1, which had no pins."""

from pathlib import Path

from qdp.backends import archive
from qdp.backends.cloud import receipts


def machine_in_saved_reads(samples: Path) -> str | None:
    """Return the machine that a case's reads or receipts name, or None if it has neither."""
    for repeat in sorted(samples.glob("*/")):
        first = archive.path_of(repeat, 0)
        saved = archive.load(first) if first.exists() else receipts.load(first)
        if saved:
            return saved.header.device
    return None
