"""The harness's own cost, with a solver that does nothing. Run with `make overhead`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import qdp


class Idle(qdp.Solver):
    """A solver that does no work."""

    def solve(self, task):
        """Return fixed parameters, but for a little that depends on the seed."""
        return qdp.Solution(qdp.Parameters(0.3 + 1e-6 * (task.seed % 1000), -18, 1.4))


def measured(*arguments):
    """Run a qdp command, and return its seconds and peak megabytes, its worker included."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "qdp", *map(str, arguments)], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"qdp {arguments[0]} failed")
    seconds = time.perf_counter() - started
    units_per_megabyte = 1e6 if sys.platform == "darwin" else 1e3
    return seconds, usage.ru_maxrss / units_per_megabyte


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        suite = Path(folder, "idle.toml")
        suite.write_text(f"[[case]]\nsolver = '{Path(__file__).resolve()}:Idle'\n")
        print("records   run and report   of which report   peak memory   all of it, per record")
        for count in (1000, 10_000, 100_000):
            out = Path(folder, str(count))
            total, memory = measured("run", suite, "--repeats", count, "--out", out)
            report, _ = measured("report", out)
            print(
                f"{count:7,} {total:14.1f} s {report:15.1f} s "
                f"{memory:10.0f} MB {1e3 * total / count:20.2f} ms"
            )
