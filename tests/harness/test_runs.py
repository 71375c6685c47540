"""Runs that survive."""

import errno
import os
import shutil
import signal
import subprocess
from collections import Counter
from pathlib import Path

import psutil
import pytest

import qdp
from qdp.harness import runner
from qdp.store import run_folder
from qdp.suites.suite import load_suite
from tests.support.helpers import (
    PLUGINS,
    QDP,
    answers,
    cli,
    line_count,
    records,
    run,
    suite,
    wait_until,
)

NOISY = 'repeats = 12\n[[case]]\nsolver = "PLUGINS:Noisy"\nlabel = "noisy"\n'
NOISY += 'settings = { pause = 0.05, log = "log" }\n'
SHORT = NOISY.replace("12", "3")


def solves():
    return [line.split() for line in Path("log").read_text().splitlines()]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_an_interrupted_run_resumes_and_repeats_nothing(how):
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen([*QDP, "run", suite(NOISY), "--out", "out"], **options) as process:
        wait_until(lambda: line_count("out/records.jsonl") >= 3)
        os.killpg(process.pid, how)
        said = process.communicate()[1]
    assert process.returncode == (130 if how == signal.SIGINT else -9)
    assert "Traceback" not in said
    worker = int(solves()[0][1])
    wait_until(lambda: not psutil.pid_exists(worker) or psutil.Process(worker).status() == "zombie")

    before = records("out")
    resumed = run("suite.toml", "out")
    assert resumed[: len(before)] == before
    assert len(before) < len(resumed) == 12
    counts = Counter(int(seed) for seed, _ in solves())
    assert {counts[record["seed"]] for record in before} == {1}
    assert answers(resumed) == answers(run("suite.toml", "unbroken"))


def test_a_full_disk_leaves_half_a_line_that_is_recovered_from(monkeypatch):
    write, calls = os.write, []

    def filling(descriptor, data):
        if b'"label"' not in data and len(calls) < 2:
            return write(descriptor, data)
        calls.append(data)
        if len(calls) > 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(descriptor, data if len(calls) == 1 else data[:50])

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", filling)
        result = cli("run", suite(SHORT), "--out", "out")
    assert result.exit_code == 1
    assert "No space left on device" in result.stderr
    assert not Path("out/records.jsonl").read_bytes().endswith(b"\n")
    assert len(qdp.load("out")) == 1
    assert [record["repeat"] for record in run("suite.toml", "out")] == [0, 1, 2]


def test_a_changed_suite_or_changed_code_is_never_mixed_in():
    shutil.copy(PLUGINS, "mine.py")
    text = SHORT.replace("PLUGINS", "mine.py")
    before = run(suite(text), "runs/suite")
    with pytest.raises(qdp.InputError, match="different suite"):
        run(suite("seed = 2\n" + text), "runs/suite")
    assert runner.plan(load_suite(suite(text + "# a comment")), None).folder == Path("runs/suite")
    Path("mine.py").write_text(Path("mine.py").read_text().replace("-18", "-17"))
    with pytest.raises(qdp.InputError, match="different code"):
        run(suite(text), "runs/suite")
    assert runner.plan(load_suite(suite(text)), None).folder == Path("runs/suite-2")
    assert records("runs/suite") == before


def test_a_module_that_a_plug_in_imports_counts_as_its_code():
    Path("mine.py").write_text("from my_helper import STEP\n" + Path(PLUGINS).read_text())
    codes = []
    for step in (1, 1, 2):
        Path("my_helper.py").write_text(f"STEP = {step}")
        codes.append(
            run_folder.new_manifest(load_suite(suite(SHORT.replace("PLUGINS", "mine.py"))))["code"]
        )
    assert codes[0] == codes[1] != codes[2]


def test_two_runs_cannot_write_one_folder():
    plan = runner.plan(load_suite(suite(SHORT)), Path("out"))
    with run_folder.locked(plan.folder):
        other = subprocess.run(
            [*QDP, "run", "suite.toml", "--out", "out"], capture_output=True, text=True
        )
    assert other.returncode == 2
    assert "another run is writing" in other.stderr


@pytest.mark.parametrize("name", ["report.md", "manifest.json"])
def test_a_folder_with_other_files_is_left_alone(name):
    Path("thesis").mkdir()
    Path("thesis", name).write_text("{}")
    assert cli("run", suite(SHORT), "--out", "thesis").exit_code == 2
    assert [(path.name, path.read_text()) for path in Path("thesis").iterdir()] == [(name, "{}")]


def test_each_kind_of_failure_gets_its_status_and_the_others_go_on():
    Path("broken.py").write_text("raise RuntimeError('bad install')")
    text = """repeats = 1
        [[case]]
        solver = "PLUGINS:Noisy"
        sweep.fault = ["raise", "crash", "exit", "nan", "print"]
        [[case]]
        solver = "PLUGINS:Noisy"
        timeout = 0.3
        settings.pause = 600
        [[case]]
        solver = "broken.py:Solver"
        [[case]]
        solver = "one-shot"
        model.crra = 2
        [[case]]
        solver = "ppi"
        timeout = 30
        """
    result = cli("run", suite(text), "--out", "out")
    made = records("out")
    statuses = ["error", "crashed", "crashed", "nan", "ok", "timeout", "error", "skipped", "ok"]
    assert (result.exit_code, [record["status"] for record in made]) == (1, statuses)
    assert made[0]["message"] == "ZeroDivisionError: no luck"
    assert "'broken.py:Solver' is broken: RuntimeError: bad install" in " ".join(
        result.stdout.split()
    )
    assert made[4]["details"]["odd"] is None
    assert "timeout in 1 of 1" in Path("out/report.md").read_text(encoding="utf-8")


PARALLEL = NOISY + '[[case]]\nsolver = "hybrid"\nbackend = "emulator"\nrepeats = 2\n'


@pytest.mark.slow
def test_workers_give_the_answers_of_a_serial_run():
    parallel = run(suite(PARALLEL), "parallel", workers=2)
    assert len({pid for _, pid in solves()}) == 2
    serial = run("suite.toml", "serial")
    assert answers(parallel) == answers(serial)
    assert [{record["host"]["shared"] for record in made} for made in (parallel, serial)] == [
        {True},
        {False},
    ]


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_answers_of_a_serial_run():
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        victim, seen = next(iter(client.run(os.getpid).values())), []

        def kill_part_way(record):
            seen.append(record)
            if len(seen) == 3:
                os.kill(victim, signal.SIGKILL)

        spread = run(
            suite(PARALLEL), "cluster", scheduler=cluster.scheduler_address, on_record=kill_part_way
        )
        assert victim not in client.run(os.getpid).values()
    assert answers(spread) == answers(run("suite.toml", "serial"))
    assert all(record["host"]["shared"] for record in spread)
    assert len(list(Path("cluster").glob("samples/*/*/*.npz"))) == 4
