"""A busy machine, with real load. The solves and the load are held to one core, so other tests
cannot hide it.
"""

import contextlib
import os
import subprocess
import sys
import time

import dimod
import pytest

import qdp
from qdp.harness import measure, waiting
from qdp.harness.waiting import ProcessorTimes, RetryPolicy, kept_waiting_s
from qdp.support import processor
from tests.support.helpers import run, suite

pytestmark = [pytest.mark.retries, pytest.mark.fresh_workers]

ANSWER = qdp.Solution(qdp.Parameters(0.3, -18, 1.4))
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="pins processes to a core")


@contextlib.contextmanager
def load(seconds=60):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    code = (
        f"import time; print(flush=True); end = time.time() + {seconds}\nwhile time.time() < end: "
        "pass"
    )
    hogs = [
        subprocess.Popen([sys.executable, "-S", "-c", code], stdout=subprocess.PIPE)
        for _ in range(3)
    ]
    try:
        for hog in hogs:
            hog.stdout.readline()
        yield
    finally:
        os.sched_setaffinity(0, allowed)
        for hog in hogs:
            hog.kill()
            hog.communicate()


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(measure, "RETRIES", RetryPolicy())
    monkeypatch.setattr(waiting, "PAUSES_S", (0.01, 0.01, 0.01))


def solver_that(work, calls):
    class Mine(qdp.Solver):
        def solve(self, task):
            calls.append(time.perf_counter())
            work()
            return ANSWER

    return Mine


def spin():
    end = time.thread_time() + 0.05
    while time.thread_time() < end:
        pass


def outside():
    subprocess.run(
        [sys.executable, "-S", "-c", "import time\nwhile time.process_time() < 0.08: pass"],
        check=True,
    )


@needs_linux
@pytest.mark.parametrize("work", [spin, outside])
def test_steady_load_is_noticed_and_the_solve_is_tried_a_few_times(work):
    calls = []
    with load():
        record = qdp.solve(solver_that(work, calls)).to_dict()
    assert 4 <= len(calls) <= 5
    assert 0.05 <= record["time"]["cpu_s"] < 0.5 * record["time"]["wall_s"]
    assert record["details"]["kept_waiting_s"] > 0.4 * record["time"]["wall_s"]


@needs_linux
def test_a_solve_in_a_burst_is_measured_again_after_it(monkeypatch):
    monkeypatch.setattr(waiting, "PAUSES_S", (0.7, 0.1, 0.1))
    calls = []
    with load(0.7):
        record = qdp.solve(solver_that(spin, calls)).to_dict()
    assert len(calls) > 1
    assert (
        record["time"]["wall_s"] < 3.2 * record["time"]["cpu_s"]
    )  # In the burst it is 4. Other tests add up to 2.


@needs_linux
def test_sleeping_on_a_busy_machine_is_no_disturbance():
    with load():
        record = qdp.solve(solver_that(lambda: time.sleep(0.3), [])).to_dict()
    assert record["time"]["cpu_s"] < 0.05
    assert "kept_waiting_s" not in record["details"]


@pytest.mark.parametrize(
    ("used", "threads", "is_remote", "expected"),
    [
        (ProcessorTimes(2, 0.3, 0.7, 0, 2), 8, False, 0),  # Eight threads of its own on two cores.
        (ProcessorTimes(1, 0, 0, 1, 1), 1, False, 0),  # An outside program, with a core to spare.
        (ProcessorTimes(1, 0, 0, 0, 2), 1, False, 0),  # The same, beside one other program.
        (ProcessorTimes(0.1, 0.01, 0, 0, 2), 1, True, 0),  # Waiting for D-Wave.
        (
            ProcessorTimes(0.25, 0.25, None, 0, 2),
            1,
            False,
            0.75,
        ),  # A system that does not count waiting.
        (ProcessorTimes(0.25, 0.25, None, 1.7, 0.3), 1, False, 0),
    ],
)
def test_threads_outside_programs_and_the_network_are_not_mistaken(
    used, threads, is_remote, expected
):
    assert kept_waiting_s(used, 1, threads, is_remote=is_remote) == expected


def test_a_solve_that_used_a_qpu_is_never_made_again(monkeypatch):
    calls = []

    class Real(dimod.RandomSampler):
        def sample(self, bqm, num_reads=1, **_):
            calls.append(1)
            reads = super().sample(bqm, num_reads=num_reads)
            reads.info["timing"] = {"qpu_access_time": 1e4}
            return reads

    monkeypatch.setattr(waiting, "kept_waiting_s", lambda used, wall_s, *_, **__: wall_s / 2)
    record = qdp.solve("one-shot", backend=Real(), settings={"bits": 2, "reads": 2}).to_dict()
    assert (len(calls), "kept_waiting_s" in record["details"]) == (
        record["qpu"]["submissions"],
        True,
    )


def test_under_steady_load_it_stops_trying_every_time():
    tries, retries = [], RetryPolicy()
    for _ in range(12):
        retries.retry_if_busy(0.5, lambda: tries.append(1) or 0.5, float)
    assert len(tries) == 3 * (3 + 1)


def test_workers_limit_accelerate_and_records_name_the_processor():
    suite(
        "import os, qdp\nclass Mine(qdp.Solver):\n    threads: int = 1\n    def solve(self, "
        "task):\n"
        "        return qdp.Solution(qdp.Parameters(0.3, -18, 1.4), details={'limit': "
        "os.environ['VECLIB_MAXIMUM_THREADS']})",
        "mine.py",
    )
    made = run(
        suite('repeats = 1\n[[case]]\nsolver = "mine.py:Mine"\nsweep = {threads = [1, 2]}'), "out"
    )
    assert [record["details"]["limit"] for record in made] == ["1", "2"]
    assert made[0]["host"]["vector_bits"] in (128, 256, 512)


def test_a_mac_is_asked_for_its_processors_name(monkeypatch):
    monkeypatch.setattr("platform.system", lambda: "Darwin")
    monkeypatch.setattr(
        processor,
        "_output",
        lambda *command: "Apple M2\n" * ("machdep.cpu.brand_string" in command),
    )
    assert processor.name() == "Apple M2"
