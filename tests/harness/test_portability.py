"""Time-outs, crashes and orphans with only what Windows has. On Windows and macOS, CI runs this
file as it is.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.helpers import QDP, ROOT, all_ended, line_count, records, suite, wait_until

pytestmark = [pytest.mark.fresh_workers, pytest.mark.draws]

PLUGIN = """
import os, subprocess, sys, time
import qdp

class Parent(qdp.Solver):
    then: str = "answer"

    def solve(self, task):
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        with open("pids", "a") as file:
            print(child.pid, os.getpid(), file=file)
        if self.then == "crash":
            os._exit(3)
        time.sleep(600 * (self.then == "hang"))
        return qdp.Solution(qdp.Parameters(0.3, -18, 1.4))
"""
PROGRAM = """
import subprocess, sys
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
print(child.pid, file=open("pids", "a"))
print('{"parameters": {"x1": 0.3, "x2": -18, "x3": 1.4}}')
"""


@pytest.fixture(autouse=True)
def as_on_windows(stays_on_loopback, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests/support/as_on_windows"))
    Path("mine.py").write_text(PLUGIN)


def test_each_way_to_end_gets_its_status_and_leaves_no_orphan():
    text = f"""repeats = 1
        timeout = 3
        [[case]]
        solver = "mine.py:Parent"
        sweep.then = ["crash", "hang", "answer"]
        [[case]]
        solver = "command"
        label = "outside"
        settings.argv = {json.dumps([sys.executable, "-c", PROGRAM])}"""
    subprocess.run([*QDP, "run", suite(text), "--out", "out"], capture_output=True)
    assert [record["status"] for record in records("out")] == ["crashed", "timeout", "ok", "ok"]
    assert Path("out/report.html").exists()
    wait_until(all_ended, 20)


def test_everything_ends_when_the_run_is_killed():
    with subprocess.Popen(
        [*QDP, "run", suite('[[case]]\nsolver = "mine.py:Parent"\nsettings.then = "hang"')]
    ) as run:
        wait_until(lambda: line_count("pids") == 1)
        run.kill()
    wait_until(all_ended, 20)
