"""Labels that dimod makes up, and models that add their variables in another order each time."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import dimod
import pytest

import qdp
from qdp.models.binary import from_dimod, penalties
from tests.support.exact_problems import drawn, model_of
from tests.support.helpers import ROOT, cli, draws, records, run


def unnamed_bits():
    a, b, c = dimod.Binaries(3)
    return a - 2 * b - 3 * c + 4 * b * c


def with_dimods_slack():
    cqm = dimod.CQM()
    a, b, c = dimod.Binaries("abc")
    cqm.set_objective(-a - 2 * b - c)
    cqm.add_constraint(a + b + c <= 2)
    cqm.add_constraint(a + 2 * b + 2 * c >= 1)
    return dimod.cqm_to_bqm(cqm)[0]


def unnamed_integers():
    cqm, (x, y) = dimod.CQM(), (dimod.Integer(upper_bound=3), dimod.Integer(upper_bound=2))
    cqm.set_objective(-x - y)
    cqm.add_constraint(x + y <= 3)
    return cqm


@pytest.mark.parametrize("made", [unnamed_bits, with_dimods_slack, unnamed_integers])
def test_generated_labels_are_solved_scored_and_replayed(made):
    settings = {"model": model_of(made)}
    assert qdp.solve("milp", settings=settings).to_dict()["details"]["value"] == -3
    first = qdp.solve("path", backend="emulator", settings=settings, out="out").to_dict()
    again = qdp.solve(
        "path", backend="replay", settings={"model": model_of(made), "backend.source": "out"}
    )
    assert again.to_dict()["details"]["value"] == first["details"]["value"] == -3


@pytest.mark.parametrize("made", [unnamed_bits, with_dimods_slack])
def test_a_solver_may_call_qubo_for_itself(made):
    class Exact(qdp.Solver):
        models = ("Given",)

        def solve(self, task):
            return qdp.Solution(dict(dimod.ExactSolver().sample(task.model.qubo()).first.sample))

    assert qdp.solve(Exact, settings={"model": model_of(made)}).to_dict()["details"]["value"] == -3


@pytest.mark.parametrize("seed", draws(10))
def test_the_order_of_variables_and_constraints_changes_no_qubo(seed):
    exact = drawn(seed)
    exact.rows = [row for row in exact.rows if row[1] == "=="] + [
        (dict.fromkeys(exact.domains, 1), "<=", 5001)
    ]
    built = []
    for _ in range(2):
        problem, labels, *_ = from_dimod.read(exact.cqm())
        qubo = penalties.penalised(problem, labels.names, 2).qubo
        built.append((list(qubo.variables), qubo, problem.digest))
        exact.domains = dict(reversed(exact.domains.items()))
        exact.rows = [
            (dict(reversed(terms.items())), *rest) for terms, *rest in reversed(exact.rows)
        ]
    assert built[0] == built[1]


BY_HASH = """
import dimod, numpy as np, qdp

class Cubic(qdp.Model):
    def qubo(self):
        triples = zip("abcdefgh", "bcdefgha", "defghabc")
        terms = {triple: 1 - n % 3 for n, triple in enumerate(triples)}
        return dimod.make_quadratic(terms, 5, "BINARY")

class Drawn(qdp.Model):
    def qubo(self):
        rng = np.random.default_rng(0)
        return dimod.BQM({name: rng.normal() for name in set("abcdefgh")}, {}, 0, "BINARY")
"""


def test_the_command_gives_one_answer_even_if_the_model_depends_on_pythons_hashes():
    Path("m.py").write_text(BY_HASH)
    command = [
        sys.executable,
        "-m",
        "qdp",
        "solve",
        "path",
        "--backend",
        "random",
        "--json",
        "--set",
    ]
    env = {name: value for name, value in os.environ.items() if name != "PYTHONHASHSEED"}
    started = [
        subprocess.Popen([*command, "model.name=m.py:Drawn"], env=env, stdout=subprocess.PIPE)
        for _ in "ab"
    ]
    first, second = (json.loads(each.communicate()[0])["standing"] for each in started)
    assert first == second


def test_what_cannot_be_made_to_repeat_is_explained(monkeypatch):
    monkeypatch.delenv("PYTHONHASHSEED", raising=False)
    Path("m.py").write_text(BY_HASH)
    assert (
        "PYTHONHASHSEED"
        in qdp.solve("milp", settings={"model.name": "m.py:Cubic"}).to_dict()["warnings"][0]
    )
    qdp.run(
        {"repeats": 2, "model": {"name": "m.py:Drawn"}, "case": [{"solver": "milp"}]}, out="out"
    )
    lines = records("out")
    assert lines[0]["standing"]["problem"] == lines[1]["standing"]["problem"]
    lines[1]["standing"]["problem"] = "another"
    Path("out/records.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert "different problems in different processes" in " ".join(
        cli("report", "out").stdout.split()
    )


def test_reads_of_format_3_replay_although_their_constraints_were_rounded():
    stored = shutil.copytree(ROOT / "tests/data/format-3-rounded", Path("stored"))
    again = run(
        stored / "suite.toml",
        "out",
        backend="replay",
        settings={"backend.source": stored.resolve()},
    )
    again = [line for line in again if line["backend"] == "replay"]
    before = [line for line in records(stored) if line["backend"] == "emulator"]
    assert [line["status"] for line in again] == ["infeasible", "ok", "ok"]
    assert [x["details"].get("value") for x in again] == [x["details"].get("value") for x in before]
    assert all("from a release that rounded" in " ".join(line["warnings"]) for line in again)
    assert "could misjudge a constraint" in " ".join(cli("report", stored).stdout.split())
