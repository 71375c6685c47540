import re
import subprocess
import sys
from pathlib import Path

import dimod
import numpy as np
import pytest

import qdp
from qdp.plugins import registry
from tests.support.helpers import QDP, ROOT, cli

LIMITS = {"myopic": 100, "multi-anneal": 40, "one-shot": 10}


@pytest.mark.parametrize("name", sorted(set(registry.registered("solver")) - {"command"}))
def test_every_solver_keeps_the_contract(name):
    small = {"reads": 20} if name.startswith(("hybrid", "multi", "one")) else {}
    qdp.check_solver(name, settings=small, max_policy_error=LIMITS.get(name, 5))


class Wrong(qdp.Solver):
    fault: str = ""

    def solve(self, task):
        noise = np.random.default_rng().random() if self.fault == "unseeded" else 0
        return qdp.Solution(qdp.Parameters(0.95 / 3, noise, 1), converged=self.fault != "stuck")


@pytest.mark.parametrize(
    ("fault", "message"), [("", "off by"), ("unseeded", "two answers"), ("stuck", "not-converged")]
)
def test_the_conformance_check_can_fail(fault, message):
    with pytest.raises(AssertionError, match=message):
        qdp.check_solver(Wrong, settings={"fault": fault})


class Annealing(qdp.Solver):
    def programs(self, economy):
        return [qdp.Program(dimod.BQM({"b": -1, "a": 1}, {("a", "b"): 1}, 0, "BINARY"), reads=20)]

    def solve(self, task):
        means = task.anneal(task.programs[0]).mean(axis=0)
        details = dict(zip(task.programs[0].qubo.variables, means, strict=True))
        return qdp.Solution(qdp.Parameters(0.3, -18, 1.4), details=details)


@pytest.mark.parametrize("backend", ["neal", "emulator"])
def test_a_plug_in_can_anneal(backend):
    record = qdp.solve(Annealing, backend=backend).to_dict()
    assert (record["details"]["a"], record["details"]["b"]) == pytest.approx((0, 1), abs=0.15)
    assert record["qpu"]["anneal_us"] == 400


def test_the_solvers_in_the_docs_run():
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text(encoding="utf-8"), re.S
    )
    Path("my_file.py").write_text(blocks[0], encoding="utf-8")
    assert cli("solve", "my_file.py:MySolver", "--set", "tolerance=1e-6").exit_code == 0
    assert qdp.solve("my_file.py:MySolver").to_dict()["error_pct"]["closed_form"]["x2"] < 1e-6
    tests = {}
    exec(blocks[1], tests)
    tests["test_my_solver"]()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent.py:X", "no file"),
        ("absent:X", "no module"),
        ("json:Absent", "unknown class"),
        ("json:JSONDecoder", "not a subclass"),
    ],
)
def test_a_plug_in_that_cannot_be_found(name, message):
    with pytest.raises(qdp.InputError, match=message):
        qdp.solve(name)


@pytest.mark.slow
def test_entry_points_add_plug_ins_and_a_broken_one_stops_nothing():
    """`python -m` puts the current folder on the path, which makes this an installed package."""
    Path("extra-1.dist-info").mkdir()
    Path("extra-1.dist-info/METADATA").write_text("Name: extra\nVersion: 1\n")
    Path("extra-1.dist-info/entry_points.txt").write_text(
        "[qdp.solvers]\nmine = qdp_baselines.growth.ppi:Ppi\n"
        "bad = missing_module:X\nvfi = missing_module:X\n"
        "[qdp.backends]\ndescent = dwave.samplers:SteepestDescentSolver\n"
        "[qdp.suites]\nours = extra:SUITE\n"
    )
    Path("extra.py").write_text("SUITE = 'ours.toml'")
    Path("ours.toml").write_text(
        '[[case]]\nsolver = "mine"\n[[case]]\nsolver = "hybrid"\nbackend = "descent"'
    )
    listed = subprocess.run([*QDP, "list"], capture_output=True, text=True, check=True).stdout
    assert re.findall(r"BROKEN: the solver plug-in '(\w+)'", listed) == ["bad"]
    code = "import qdp; print(*qdp.load(qdp.run('ours', repeats=1)).status)"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
        == ["ok"] * 3
    )


def test_a_tasks_programs_are_the_list_that_the_solver_gave():
    class Twice(qdp.Solver):
        def programs(self, economy):
            return [qdp.Program(dimod.BQM({"a": 1}, {}, 0, "BINARY"), 2)]

        def solve(self, task):
            assert (type(task.programs), task.programs is task.programs) == (list, True)
            reads = [task.anneal(program) for program in task.programs + task.programs]
            return qdp.Solution(qdp.Parameters(0.3, -18, 1.4), iterations=len(reads))

    assert qdp.solve(Twice).to_dict()["iterations"] == 2
    assert (qdp.Task(None).programs, qdp.Task(None, 0, None, [1]).programs) == ((), [1])
