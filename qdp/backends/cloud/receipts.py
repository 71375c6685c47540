"""A note of each job, written before it is sent and removed once its reads are saved.

A run that dies in between finds the job by its label, and does not pay again.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from qdp.backends import archive
from qdp.backends.archive import Header
from qdp.support.errors import InputError


@dataclass(frozen=True)
class Receipt:
    """What finds a job again. Format 1 kept the header alone.

    `sent_at` is 0 if the job is known not to have reached the service. `account` is a digest of
    the token and endpoint that sent it, which older receipts lack.
    """

    header: Header
    job_label: str | None = None
    sent_at: float = 0.0
    biases: list[float] | None = None
    account: str | None = None


def save(reads: Path, receipt: Receipt) -> None:
    """Write the receipt of the job whose reads belong in this file."""
    fields = asdict(receipt)
    archive.write(archive.receipt_of(reads), json.dumps(fields.pop("header") | fields).encode())


def load(reads: Path) -> Receipt | None:
    """Return the receipt of the job whose reads belong in this file, if there is one."""
    path = archive.receipt_of(reads)
    if not path.exists():
        return None
    try:
        fields = json.loads(path.read_bytes())
        names = ("job_label", "sent_at", "biases", "account")
        own = {name: fields.pop(name) for name in names if name in fields}
        return Receipt(Header(**fields), **own)
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            f"{path} is damaged. It notes a job that may be paid for; delete it to send anew.",
        ) from None


def advice(reads: Path) -> str:
    """Say what to do about a job that has a receipt, and that the service does not show."""
    receipt = load(reads)
    label = f" Its label in Leap is {receipt.job_label}." if receipt and receipt.job_label else ""
    return (
        "It may be paid for, so it was not sent again. Check that the API token, its project, and "
        "the region or endpoint are those that sent it (`dwave config inspect`), and run the same "
        f"command.{label} If the job is gone for good, delete {archive.receipt_of(reads)}, "
        "and the same command pays for it anew."
    )


def drop(reads: Path) -> None:
    """Remove the receipt, so that the job may be sent anew."""
    archive.receipt_of(reads).unlink(missing_ok=True)
