"""Say that something slow is still going on."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from qdp.support import processes

FIRST_S, EVERY_S = 2, 10
# A process of its own, because compiled code such as minorminer's stops every thread of ours. It
# ends with its input.
_BEAT = """
import os, sys, threading, time
threading.Thread(target=lambda: (sys.stdin.read(), os._exit(0)), daemon=True).start()
what, waited, every = sys.argv[1], float(sys.argv[2]), float(sys.argv[3])
time.sleep(waited)
while True:
    print(f"{what}: {waited:.0f} s so far.", file=sys.stderr, flush=True)
    time.sleep(every)
    waited += every
"""


@contextmanager
def heartbeat(what: str) -> Iterator[None]:
    """Print a line on standard error now and then while a block runs, unless it is quick."""
    command = [sys.executable, "-I", "-S", "-c", _BEAT, what, str(FIRST_S), str(EVERY_S)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, **processes.apart()
    ) as beat:
        try:
            yield
        finally:
            beat.kill()
