"""Measure the last few commits with asv, and write the history page. Run with `make history`.

Exit status: 1 for a regression that still stands, 2 if something could not be measured, and otherwise 0.
"""

import itertools
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

from qdp.analysis import history

RESULTS, COMMITS = Path(".asv/results"), Path(".asv/commits")
# A time that seems to have moved by this factor is measured for this many more rounds before it is judged.
SUSPECT, MORE_ROUNDS = 1.15, 5


def asv(*arguments, **environment):
    return subprocess.run([sys.executable, "-m", "asv", *arguments], env=os.environ | environment).returncode


def run(commits, *options, **environment):
    COMMITS.write_text("\n".join(commits))
    return asv("run", *options, f"HASHFILE:{COMMITS}", **environment)


def timed(commits, *options, **environment):
    return run(commits, "--interleave-rounds", "--record-samples", *options, **environment)


def this_machine(since):
    """The history whose results asv has just written."""
    newest = max(RESULTS.glob("*/*-*.json"), key=lambda path: path.stat().st_mtime, default=None)
    if newest is None or newest.stat().st_mtime < since:
        print("asv stored no result.", file=sys.stderr)
        sys.exit(2)
    name = f"{newest.parent.name}, Python {json.loads(newest.read_bytes())['python']}"
    return name, history.read_history(RESULTS)[name]


def suspects(samples, commits):
    for old, new in itertools.pairwise(commits):
        for case in samples[old].keys() & samples[new].keys():
            if not 1 / SUSPECT < history.time_ratio(samples[old][case], samples[new][case]) < SUSPECT:
                yield case


def main(count):
    listing = ["git", "rev-list", "--first-parent", "--reverse", f"--max-count={count}", "HEAD"]
    commits, started = subprocess.run(listing, capture_output=True, text=True, check=True).stdout.split(), time.time()
    RESULTS.mkdir(parents=True, exist_ok=True)
    subprocess.run([sys.executable, "-m", "asv", "machine", "--yes"], stdout=subprocess.DEVNULL, check=True)
    # What is exact is measured once. Times are all measured again, since only those taken together can be compared.
    failed = run(commits, "--bench", "track_", "--skip-existing-successful")
    failed |= timed(commits, "--bench", "time_solve")
    name, measured = this_machine(started)
    if doubtful := sorted(set(suspects(measured.samples, commits))):
        chosen = [part for case in doubtful for part in ("--bench", re.escape(f"time_solve({case!r})"))]
        failed |= timed(
            commits, "--append-samples", "-a", f"rounds={MORE_ROUNDS}", *chosen, QDP_BENCH_PREPARE=json.dumps(doubtful)
        )
        name, measured = this_machine(started)
    with (RESULTS / history.TOGETHER).open("a") as file:
        print(json.dumps({"machine": name, "samples": {each: measured.samples[each] for each in commits}}), file=file)

    failed |= asv("publish") | subprocess.run([sys.executable, "-m", "qdp", "history"]).returncode
    found = [change for change in history.changes(this_machine(started)[1]) if change.commit in commits[1:]]
    return 1 if history.standing(found) else 2 if failed else 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
