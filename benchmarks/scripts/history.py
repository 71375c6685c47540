"""Measure the last few commits with asv, and write the history page. Run with `make history`.

Exit status: 1 for a regression that still stands, 2 if something could not be measured, and
otherwise 0.
"""

import itertools
import json
import subprocess
import sys
import traceback
from pathlib import Path

from asv.machine import Machine

from benchmarks.scripts.duels import duel
from qdp.analysis import history

RESULTS, COMMITS = Path(".asv/results"), Path(".asv/commits")


def run(*command):
    """Run a Python module as a command, and return its exit status."""
    return subprocess.run([sys.executable, "-m", *command]).returncode


def this_machine():
    """Return the name under which the history has this machine's results."""
    return f"{Machine.load().machine}, Python {sys.version_info.major}.{sys.version_info.minor}"


def main(count):
    """Measure the last `count` commits, write the page, and return the exit status."""
    listing = ["git", "rev-list", "--first-parent", "--reverse", f"--max-count={count}", "HEAD"]
    commits = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split()
    RESULTS.mkdir(parents=True, exist_ok=True)
    COMMITS.write_text("\n".join(commits))
    subprocess.run(
        [sys.executable, "-m", "asv", "machine", "--yes"], stdout=subprocess.DEVNULL, check=True
    )
    options = ("--interleave-rounds", "--record-samples", "--skip-existing-commits")
    failed = run("asv", "run", *options, f"HASHFILE:{COMMITS}")
    for old, new in itertools.pairwise(commits):
        print(f"Timing {old[:8]} and {new[:8]} in turns", flush=True)
        line = json.dumps({"machine": this_machine(), "samples": duel(old, new)})
        with (RESULTS / history.TOGETHER).open("a") as file:
            print(line, file=file)

    failed |= run("asv", "publish") | run("qdp", "history")
    changes = history.changes(history.read_history(RESULTS)[this_machine()])
    if history.standing([change for change in changes if change.commit in commits[1:]]):
        return 1
    return 2 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main(int(sys.argv[1])))
    except Exception:  # Python's own status for this is 1, which would be taken for a regression.
        traceback.print_exc()
        sys.exit(2)
