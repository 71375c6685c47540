"""No case changes another's time, and nothing that a run started outlives it."""

import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import qdp
from tests.support.helpers import QDP, all_ended, line_count, run, suite, wait_until

pytestmark = pytest.mark.fresh_workers

PLUGIN = """
import ctypes, errno, os, subprocess, sys, time
from concurrent.futures import ProcessPoolExecutor
import qdp

ANSWER = qdp.Solution(qdp.Parameters(0.3, -18, 1.4))
calls = []

def note(pid):
    with open("pids", "a") as file:
        print(pid, file=file)

class Counting(qdp.Solver):
    hang: bool = False

    def solve(self, task):
        time.sleep(600 * self.hang)
        calls.append(task.seed)
        return qdp.Solution(ANSWER.answer, iterations=len(calls))

class Pooled(qdp.Solver):
    def solve(self, task):
        note(keep().submit(os.getpid).result())
        os._exit(3)

def keep():
    calls.append(ProcessPoolExecutor(1))
    return calls[-1]

class Stuck(qdp.Solver):
    def solve(self, task):
        note(subprocess.Popen(["sleep", "600"], start_new_session=True).pid)
        note(os.getpid())
        ctypes.PyDLL(None).sleep(600)  # It keeps the interpreter's lock, as a compiled loop does.

class Cramped(qdp.Solver):
    def solve(self, task):
        if os.path.exists("full"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return ANSWER
"""


@pytest.fixture(autouse=True)
def plugin(stays_on_loopback):
    Path("mine.py").write_text(PLUGIN)


def test_no_record_is_of_a_first_call_even_after_a_restart():
    cases = [
        {"solver": "mine.py:Counting"},
        {"solver": "mine.py:Counting", "timeout": 0.2, "settings": {"hang": True}},
    ]
    made = run({"repeats": 2, "case": cases}, "out")
    assert sorted(record["status"] for record in made) == ["ok", "ok", "timeout", "timeout"]
    assert min(record["iterations"] or 2 for record in made) == 2


def compiling_solver(calls):
    import numba

    kernel = numba.njit(lambda x: x / 3)

    class Compiled(qdp.Solver):
        def solve(self, task):
            calls.append(len(kernel.signatures))
            return qdp.Solution(qdp.Parameters(kernel(0.9), -18, 1.4))

    return Compiled


def test_a_call_that_compiled_is_set_up():
    calls = []
    qdp.solve(compiling_solver(calls))
    assert calls == [0, 1]


def test_a_paid_solve_that_compiles_is_not_run_again(sapi):
    import dimod

    calls = []

    class Paid(compiling_solver(calls)):
        def programs(self, economy):
            return [qdp.Program(dimod.BQM({"a": 1}, {}, 0, "BINARY"), 1)]

        def solve(self, task):
            task.anneal(task.programs[0])
            return super().solve(task)

    qdp.solve(Paid, backend="qpu")
    assert (calls, len(sapi.jobs)) == ([0], 1)


def test_a_crash_is_seen_though_a_pool_holds_the_pipe():
    assert (
        run({"repeats": 1, "case": [{"solver": "mine.py:Pooled"}]}, "out")[0]["status"] == "crashed"
    )
    wait_until(all_ended)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGHUP])
def test_everything_ends_with_the_run(how):
    options = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with subprocess.Popen(
        [*QDP, "run", suite('[[case]]\nsolver = "mine.py:Stuck"')], **options
    ) as process:
        wait_until(lambda: line_count("pids") == 2)
        process.send_signal(how)
    wait_until(all_ended, 20)


def test_a_commands_background_child_ends_with_it():
    answer = """echo '{"parameters": {"x1": 0.3, "x2": -18, "x3": 1.4}}'"""
    scripts = ["(sleep 600 & echo $! >> pids); sleep 600", f"sleep 600 & echo $! >> pids; {answer}"]
    cases = [
        {"solver": "command", "timeout": 1, "settings": {"argv": ["sh", "-c", script]}}
        for script in scripts
    ]
    assert [record["status"] for record in run({"repeats": 1, "case": cases}, "out")] == [
        "timeout",
        "ok",
    ]
    wait_until(all_ended, 20)


def test_a_full_disk_is_not_the_solvers_fault():
    cases = {"repeats": 1, "case": [{"solver": "mine.py:Cramped"}]}
    Path("full").touch()
    assert run(cases, "out")[0]["status"] == "unavailable"
    Path("full").unlink()
    assert [record["status"] for record in run(cases, "out")] == ["ok"]


def test_a_scheduler_with_no_workers_says_so_and_waits(monkeypatch):
    from distributed import LocalCluster

    said = threading.Event()
    write = sys.stderr.write
    monkeypatch.setattr(
        sys.stderr, "write", lambda text: said.set() if "no workers" in text else write(text)
    )
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        processes=False,
        protocol="tcp",
    ) as cluster:
        threading.Thread(target=lambda: (said.wait(60), cluster.scale(1)), daemon=True).start()
        made = run(
            {"repeats": 1, "case": [{"solver": "ppi"}]}, "out", scheduler=cluster.scheduler_address
        )
    assert (said.is_set(), made[0]["status"]) == (True, "ok")
