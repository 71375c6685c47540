import json
import os
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from click.testing import CliRunner

from qdp.cli import main
from qdp.harness import runner
from qdp.harness.measure import Prepared
from qdp.store import run_folder
from qdp.suites.case import resolve
from qdp.suites.suite import load_suite

ROOT = Path(__file__).parents[2]
QDP = [sys.executable, "-m", "qdp"]
PLUGINS = (Path(__file__).parent / "plugins.py").as_posix()


def draws(count):
    """The seeds of a property test. QDP_TEST_DRAWS=100 runs each of them 100 times as long."""
    return range(count * int(os.environ.get("QDP_TEST_DRAWS", "1")))


def cli(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def prepared(solver, backend=None, settings=None):
    resolved = resolve(solver, backend, settings or {})
    return Prepared(resolved, resolved.case())


def solution(solver, settings=None):
    return prepared(solver, None, settings).solve(0, None)


def mean_errors(solver, backend, seeds, settings=None, average=np.mean):
    """x1, x2 and x3 against the projection."""
    case = prepared(solver, backend, settings)
    errors = [case.measure(seed).to_dict()["error_pct"]["projection"] for seed in range(seeds)]
    return average([list(each.values()) for each in errors], axis=0)


def suite(text, name="suite.toml"):
    Path(name).write_text(text.replace("PLUGINS", PLUGINS), encoding="utf-8")
    return Path(name)


def run(path, out, *, repeats=None, backend=None, settings=None, **how):
    """A run without its report, which takes longer than most tests' cases."""
    runner.execute(
        runner.plan(
            load_suite(path, repeats=repeats, backend=backend, settings=settings), Path(out)
        ),
        **how,
    )
    return records(out)


def records(folder):
    return [
        json.loads(line)
        for line in Path(folder, run_folder.RECORDS).read_text(encoding="utf-8").splitlines()
    ]


def answers(made):
    return sorted(
        (r["label"], r["repeat"], r["seed"], r["parameters"], r["error_pct"]) for r in made
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def line_count(path):
    return Path(path).read_bytes().count(b"\n") if os.path.exists(path) else 0  # noqa: PTH110


def all_ended():
    """Of the processes whose ids are in the file `pids`."""

    def ended(pid):
        try:
            return psutil.Process(pid).status() == "zombie"
        except psutil.NoSuchProcess:
            return True

    return all(ended(int(pid)) for pid in Path("pids").read_text().split())
