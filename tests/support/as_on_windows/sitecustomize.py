"""On the path of a process and its children, this takes away what Python lacks on Windows."""

import os
import runpy
import select
import stat
import subprocess
import sys
from pathlib import Path

runpy.run_path(str(Path(__file__).parents[1] / "guard" / "sitecustomize.py"))


def _sockets_only(readable, *others, _select=select.select):
    if not all(
        stat.S_ISSOCK(os.fstat(x if isinstance(x, int) else x.fileno()).st_mode) for x in readable
    ):
        raise OSError(10038, "An operation was attempted on something that is not a socket")
    return _select(readable, *others)


def _without_groups(self, *arguments, _start=subprocess.Popen.__init__, **options):
    assert not {"preexec_fn", "start_new_session", "process_group", "pass_fds"} & options.keys()
    _start(self, *arguments, **options)


if sys.platform != "win32":
    for name in (
        "fork",
        "forkpty",
        "getsid",
        "setsid",
        "killpg",
        "getpgid",
        "setpgid",
        "sched_getaffinity",
    ):
        vars(os).pop(name, None)
    select.select, subprocess.Popen.__init__ = _sockets_only, _without_groups
    import psutil  # noqa: F401  Its Linux half needs the module that is taken away next.

    sys.modules["resource"] = None
