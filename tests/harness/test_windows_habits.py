"""Code pages, waits that Ctrl-C cannot end, and open files, brought about on any system."""

import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from qdp.support import threads
from tests.support.helpers import QDP, all_ended, cli, records, run, suite, wait_until

pytestmark = [pytest.mark.fresh_workers, pytest.mark.draws]

GREEK = """
import os, sys, qdp
print("loading β")

class Greek(qdp.Solver):
    def solve(self, task):
        print("solving β")
        print("β", file=sys.__stdout__)
        limit = os.environ.get("VECLIB_MAXIMUM_THREADS")
        return qdp.Solution(qdp.Parameters(0.3, -18, 1.4), details={"limit": limit})
"""
GREEK_PROGRAM = """
print("\\N{GREEK SMALL LETTER BETA}")
print('{"parameters": {"x1": 0.3, "x2": -18, "x3": 1.4}}')
"""
HANGS = """
import os, time, qdp

class Hangs(qdp.Solver):
    def solve(self, task):
        with open("pids", "a") as file:
            print(os.getpid(), file=file)
        time.sleep(600)
"""
# Like Ctrl-C on Windows, interrupt_main wakes no thread that waits for a lock.
INTERRUPTED = """
import _thread, pathlib, signal, threading, time
from qdp.cli import main

def interrupt():
    while len(pathlib.Path("pids").read_text().split()) < 2:
        time.sleep(0.05)
    _thread.interrupt_main()

signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Thread(target=interrupt, daemon=True).start()
main(["run", "suite.toml", "--workers", "2"])
"""


def test_workers_and_outside_programs_may_print_any_letter(monkeypatch, capfd):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    suite(GREEK, "mine.py")
    text = f"""repeats = 1
        [[case]]
        solver = "mine.py:Greek"
        [[case]]
        solver = "command"
        label = "outside"
        settings.argv = {json.dumps([sys.executable, "-c", GREEK_PROGRAM])}"""
    assert [record["status"] for record in run(suite(text), "out")] == ["ok", "ok"]
    assert "solving \\u03b2" in capfd.readouterr().err


def test_solve_lets_a_plug_in_print_any_letter_and_keeps_the_users_thread_limit(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setenv(threads.ACCELERATE, "3")
    suite(GREEK, "mine.py")
    done = subprocess.run([*QDP, "solve", "mine.py:Greek", "--json"], capture_output=True)
    record = json.loads(done.stdout)
    assert (record["status"], record["details"]["limit"]) == ("ok", "3")


def test_workers_keep_the_users_thread_limit(monkeypatch):
    monkeypatch.setenv(threads.ACCELERATE, "3")
    suite(GREEK, "mine.py")
    (record,) = run(suite('repeats = 1\n[[case]]\nsolver = "mine.py:Greek"'), "out")
    assert record["details"]["limit"] == "3"


def test_a_mac_warns_of_a_thread_limit_that_differs_from_the_record(monkeypatch):
    monkeypatch.setenv(threads.ACCELERATE, "3")
    monkeypatch.setattr(sys, "platform", "darwin")
    assert threads.accelerate_warnings(3) == []
    assert "VECLIB_MAXIMUM_THREADS is 3" in threads.accelerate_warnings(1)[0]


def test_solve_leaves_no_thread_limit_behind_for_a_later_run(monkeypatch):
    monkeypatch.delenv(threads.ACCELERATE, raising=False)
    assert cli("solve", "ppi").exit_code == 0
    assert threads.ACCELERATE not in os.environ


def test_ctrl_c_ends_a_run_with_two_workers_in_mid_solve():
    suite(HANGS, "mine.py")
    suite('repeats = 2\n[[case]]\nsolver = "mine.py:Hangs"')
    Path("pids").touch()
    assert subprocess.run([sys.executable, "-c", INTERRUPTED], timeout=120).returncode == 130
    wait_until(all_ended, 20)


@pytest.mark.parametrize("held", [["summary.csv"], ["report.md", "tables.tex"]])
def test_the_rest_of_a_report_is_written_around_files_that_are_open(monkeypatch, held):
    run(suite('repeats = 1\n[[case]]\nsolver = "ppi"'), "out")
    names = ["summary.csv", "report.md", "report.html", "tables.tex"]
    for name in names:
        Path("out", name).write_bytes(b"old")
    replace = Path.replace

    def replace_unless_held(path, target):
        if target.name in held:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace_unless_held)
        result = cli("report", "out")
    assert (result.exit_code, "ppi" in result.stdout) == (1, True)
    assert f"{', '.join(held)} could not be replaced" in result.stderr
    assert [name for name in names if Path("out", name).read_bytes() == b"old"] == held
    assert not list(Path("out").glob("*.partial"))
    assert (cli("report", "out").exit_code, len(records("out"))) == (0, 1)


def test_a_solver_called_from_python_may_print_any_letter():
    Path("greek.py").write_text(GREEK, encoding="utf-8")
    script = "import qdp; print(qdp.solve('greek.py:Greek').to_dict()['status'])"
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, check=True)
    assert done.stdout.split()[-1] == b"ok"
