"""What this machine offers: memory, a cache folder, and writes that are never left half done."""

import contextlib
import errno
import math
import os
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

import platformdirs
import psutil

from qdp.support.errors import InputError, RunError, UnsupportedError


def memory_limit() -> int:
    """Return the least of physical memory, the cgroup's limit and this process's, in bytes."""
    limits = [int(psutil.virtual_memory().total)]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with contextlib.suppress(ImportError):  # Windows has no such limit.
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


_suites_limit: ContextVar[float] = ContextVar("suites_limit", default=math.inf)


@contextlib.contextmanager
def memory_limited_to(gigabytes: float | None) -> Iterator[None]:
    """Within the block, refuse work that needs more than this, as a suite's `memory_gb` asks."""
    token = _suites_limit.set(1e9 * (gigabytes or math.inf))
    try:
        yield
    finally:
        _suites_limit.reset(token)


def require_memory(needed: float, what: str, error: type[InputError] = InputError) -> None:
    """Refuse work that would take more than half of the memory, before any is allocated."""
    if needed > (limit := memory_limit() / 2):
        why = "half of this machine's memory"
    elif needed > (limit := _suites_limit.get()):
        error, why = UnsupportedError, "the suite's memory_gb"
    else:
        return
    raise error(
        f"{what} needs about {_gigabytes(needed)}. The limit here is {_gigabytes(limit)}, {why}."
    )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if 1e9 <= size < 1e15 else f"{size / 1e9:.3g} GB"


def cache_folder() -> Path:
    """Return the folder of qdp's caches: QDP_CACHE_DIR, or else the system's usual place."""
    return Path(os.environ.get("QDP_CACHE_DIR") or platformdirs.user_cache_dir("qdp"))


def is_held_open(error: OSError, path: Path) -> bool:
    """Say whether a write seems to have failed because another program has the file open.

    Windows lets no file be replaced while it is open, and reports that as a lack of permission.
    """
    is_refused = error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY)
    return is_refused and os.path.isfile(path) and os.access(path.parent, os.W_OK)  # noqa: PTH113


@contextlib.contextmanager
def disk_errors(folder: Path) -> Iterator[None]:
    """Turn a failure to write in a folder into a RunError that says how to go on."""
    try:
        yield
    except OSError as error:
        path = error.filename2 or error.filename
        advice = ""
        if isinstance(path, str | Path) and is_held_open(error, Path(path)):
            advice = f" If {path} is open in another program, close it."
        raise RunError(
            f"cannot write to {folder}: {error.strerror}.{advice} "
            "What was finished is kept, and the same command resumes.",
        ) from None


def write_atomically(path: Path, data: bytes) -> None:
    """Write a file so that it holds its old content or all of `data`, even if power fails."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def machine_fault(error: BaseException | None) -> str | None:
    """Say what the machine lacked, if that caused this error, which is then no solver's fault."""
    lacking = (
        errno.ENOSPC,
        errno.EDQUOT,
        errno.EFBIG,
        errno.EROFS,
        errno.EIO,
        errno.ENFILE,
        errno.ESTALE,
    )
    while error is not None:
        if isinstance(error, OSError) and error.errno in lacking:
            where = f" ({error.filename})" if error.filename else ""
            return f"this machine failed: {error.strerror}{where}. The same command tries again."
        error = error.__cause__ or error.__context__
    return None
