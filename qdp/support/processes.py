"""Start a process, and end it with all that it started, on any operating system.

This file is also run as a script, as the reaper of one worker. Being a process of its own, the
reaper works when the run is killed outright, and when the worker is stuck in compiled code. It
imports nothing of qdp, so that it starts at once.
"""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

import psutil

# Every descendant inherits this variable, which finds it even after its parent has died.
TAG = "QDP_WORKER"


def apart() -> dict[str, Any]:
    """Return Popen's options so that Ctrl-C reaches the run alone, and is no crash of a worker."""
    if hasattr(os, "setsid"):
        return {"start_new_session": True}
    return {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}


def how_it_ended(status: int) -> str:
    """Put a process's exit status in words."""
    if status < 0:
        return f"signal {-status} ({signal.strsignal(-status)})"
    return f"exit status {status}"


def wait_for(process: subprocess.Popen[bytes]) -> int:
    """Return a process's exit status as soon as it ends, unless Ctrl-C comes first."""
    # Windows notices Ctrl-C only between waits. Elsewhere a wait with a time-out polls, which
    # would add to the time that is measured.
    timeout = 0.2 if os.name == "nt" else None
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.wait(timeout)


def fixed_hash_seed() -> dict[str, str]:
    """Return the variable that makes a new Python order its sets the same way every time.

    A user's model may loop over a set, and must still be one problem in every process.
    """
    return {"PYTHONHASHSEED": os.environ.get("PYTHONHASHSEED") or "0"}


def _tagged(variables: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    tag = uuid.uuid4().hex
    return tag, {**os.environ, **variables, TAG: f"{os.environ.get(TAG, '')} {tag}"}


@contextlib.contextmanager
def ending_with_its_children(
    command: list[str],
    variables: Mapping[str, str],
    **options: Any,
) -> Iterator[Any]:
    """Start a process, and end it and its descendants with the block.

    Where there are process groups it gets one, which is far quicker to end.
    """
    tag, environment = _tagged(variables)
    has_groups = hasattr(os, "killpg")
    options |= {"process_group": 0} if has_groups else {}
    process = subprocess.Popen(command, env=environment, **options)
    try:
        yield process
    finally:
        if has_groups:
            # macOS raises the second for zombies.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        else:
            _reap(process.pid, tag)
        process.wait()


class Watched:
    """A process with pipes, and a reaper that ends it and its descendants if this process dies."""

    def __init__(self, command: list[str], variables: Mapping[str, str]) -> None:
        """Start the command with these further environment variables, and then its reaper."""
        tag, environment = _tagged(variables)
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            **apart(),
        )
        reaper = [sys.executable, "-P", __file__, str(os.getpid()), str(self.process.pid), tag]
        self._reaper = subprocess.Popen(
            reaper,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            **apart(),
        )

    def end(self) -> None:
        """End the process and its descendants, and wait for it."""
        with contextlib.suppress(OSError, ValueError):
            self._reaper.communicate(b"end")
        self.process.kill()
        self.process.wait()


def _belongs(process: Any, session: int, tag: str) -> bool:
    """Say whether a process is in the session or has the tag.

    A session also holds a descendant that has cleared its environment.
    """
    if hasattr(os, "getsid") and os.getsid(process.pid) == session:
        return True
    return tag in process.environ().get(TAG, "").split()


def _reap(session: int, tag: str) -> None:
    """Kill every process that is in the session or has the tag."""
    for _ in range(20):  # One may start another while we look.
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if process.status() != psutil.STATUS_ZOMBIE and _belongs(process, session, tag):
                    found += [process, *process.children(recursive=True)]
        for process in found:
            with contextlib.suppress(psutil.Error):
                process.kill()
        if not found:
            return


if __name__ == "__main__":
    told = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    told.start()
    # The run's death closes our input, unless a child that it forked holds that open.
    with contextlib.suppress(psutil.Error):
        run = psutil.Process(int(sys.argv[1]))
        while told.is_alive() and run.is_running() and run.status() != psutil.STATUS_ZOMBIE:
            told.join(0.5)
    _reap(int(sys.argv[2]), sys.argv[3])
