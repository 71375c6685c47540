"""`qdp run model.py`: who races, the suite that is written, and sharing a model between cases."""

import contextlib
import importlib
import shutil
from pathlib import Path

import pytest

import qdp
from qdp.harness import runner
from qdp.harness.kept_cases import KeptCases
from qdp.suites.arguments import load_any
from qdp.suites.suite import load_suite
from tests.support.helpers import ROOT, answers, cli, records, run

EXAMPLES = ROOT / "examples"
SAVINGS = f"{EXAMPLES / 'savings.py'}"
GUESSING = """
from functools import cached_property
from pathlib import Path
import qdp
from qdp import Economy

def note(word):
    with Path(__file__).with_name("log").open("a") as log:
        print(word, file=log)

class Guess(qdp.Model):
    target: float = 4.0

    @cached_property
    def truth(self):
        note("truth")
        return self.target

    @cached_property
    def hint(self):
        note("hint")
        return self.target

    def check_problem(self):
        self.truth

    def score(self, answer):
        return {"miss": 100 * abs(answer / self.truth - 1)}

class Halving(qdp.Solver):
    models = ("Guess",)
    steps: int = 1

    def ladder(self, model):
        return [{"steps": steps} for steps in (1, 2, 3)]

    def solve(self, task):
        return qdp.Solution(task.model.hint * (1 - 0.5**self.steps))
"""
DENSE = """
import dimod, qdp

class Dense(qdp.Model):
    def qubo(self):
        return dimod.generators.ran_r(1, 200, seed=0)
"""


def written(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def entered(suite):
    return {(case.solver, case.backend) for case in suite.cases}


def seeds(suite):
    return [(case.label, case.repeats, suite.seed_of(case, 0)) for case in suite.cases]


def test_who_races_on_a_decision_process():
    backends = ("emulator", "sa", "random")
    annealed = {(solver, backend) for solver in ("hybrid", "hybrid-zoom") for backend in backends}
    always = annealed | {("ppi", None), ("quantecon", None)}
    for_ever = load_any(SAVINGS)
    assert entered(for_ever) == always | {("value-iteration", None), ("policy-iteration", None)}
    assert any("one-shot" in line and "growth" in line for line in for_ever.left_out)

    finite = load_any(SAVINGS, settings={"periods": 3})
    assert entered(finite) == always | {("backward-induction", None)}
    assert any(line.startswith("policy-iteration, value-iteration") for line in finite.left_out)


def test_each_setting_goes_to_the_cases_that_have_it():
    changes = {"Beta": 0.9, "model.points": 9, "reads": 7, "backend.noise_h": 0.0}
    for case in load_any(SAVINGS, settings=changes).cases:
        assert case.problem == {"name": "savings.py:Savings", "beta": 0.9, "points": 9}
        assert case.for_equal_time or case.settings.get("reads") == (7 if case.backend else None)
        assert case.settings.get("backend.noise_h") == (0 if case.backend == "emulator" else None)
    with pytest.raises(qdp.InputError, match=r"model\.beta"):
        load_any(SAVINGS, settings={"betta": 0.9})
    on_neal = load_any(SAVINGS, backend="neal")
    assert {case.backend for case in on_neal.cases} == {None, "neal", "sa", "random"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from qdp import Economy", "defines no model"),
        (GUESSING + "class Other(Guess): pass", "several models: Guess, Other"),
        (GUESSING.partition("class Halving")[0], "no solver takes"),
        ("1 / 0", "ZeroDivisionError"),
        (DENSE.replace("ran_r", "misspelt"), "misspelt"),
    ],
)
def test_a_file_that_cannot_race_says_why(text, message):
    result = cli("run", written("mine.py", text))
    assert result.exit_code == 2
    assert message in result.output


@pytest.mark.parametrize(
    ("file", "changes"),
    [
        ("savings.py", {"points": 9, "reads": 7, "backend.noise_h": 0.0}),
        ("life_cycle.py", {"periods": 4}),
        ("worst_error.py:WorstError", {"width": 2}),
    ],
)
def test_the_written_suite_has_the_same_labels_and_seeds_anywhere(file, changes):
    made = load_any(f"{EXAMPLES}/{file}", settings=changes, repeats=2)
    Path("elsewhere").mkdir()
    with contextlib.chdir("elsewhere"):
        assert seeds(load_suite(written("suite.toml", made.text))) == seeds(made)


def test_an_imported_instance_races_as_its_file_does_and_none_is_written(monkeypatch):
    source = Path(SAVINGS).read_text(encoding="utf-8")
    written("finite.py", source.replace("points: int", "periods: int | None = 3\n    points: int"))
    monkeypatch.syspath_prepend(Path.cwd())
    made = load_any(importlib.import_module("finite").Savings(periods=None, points=5))
    assert ("value-iteration", None) in entered(made)
    assert seeds(made) == seeds(load_any("finite.py", settings={"periods": None, "points": 5}))
    assert seeds(made) == seeds(load_suite(written("suite.toml", made.text)))


def test_a_qubo_that_does_not_fit_races_briefly_on_the_cpu():
    made = load_any(written("dense.py", DENSE))
    on_the_cpu = {("path", name) for name in ("sa", "renormalise", "tabu", "random")}
    assert entered(made) == {("milp", None), *on_the_cpu}
    assert any(line.startswith("path on emulator") for line in made.left_out)
    assert {case.settings["reads"] for case in made.cases if case.backend == "sa"} == {16}
    assert max(case.settings["reads"] for case in made.cases if case.backend) == 16


def test_a_run_reports_who_was_left_out_and_keeps_the_users_edits():
    said = cli("run", written("guess.py", GUESSING), "--repeats", 2).output
    folder = Path("runs/guess")
    misses = {r["settings"]["steps"]: r["error_pct"]["headline"] for r in records(folder)}
    assert misses == {1: 50, 2: 25, 3: 12.5}
    assert "Left out of the race" in " ".join(said.split())
    assert "Left out of the race" in (folder / "report.md").read_text(encoding="utf-8")
    # Once as the suite loads, and once in the worker.
    assert Path("log").read_text().split().count("truth") == 2

    assert "already finished" in cli("run", folder / "suite.toml").output
    written(folder / "suite.toml", "# Mine")
    assert "already finished" in cli("run", "guess.py", "--repeats", 2).output
    assert (folder / "suite.toml").read_text() == "# Mine"


def test_a_solve_leaves_no_work_on_the_model_for_another_case():
    runner.execute(runner.plan(load_any(written("guess.py", GUESSING), repeats=1), Path("out")))
    assert Path("log").read_text().split().count("hint") >= 3


def test_an_edited_model_is_not_served_from_an_earlier_load():
    for target in (4.0, 8.0):
        made = load_any(written("guess.py", GUESSING.replace("4.0", str(target))))
        assert {entry.resolved.model.truth for entry in made.entries} == {target}


def test_a_swept_decision_process_resumes_in_workers_with_the_same_answers():
    case = {"solver": "ppi", "sweep": {"model.points": [5, 9], "model.periods": [2, 3]}}
    suite = {"repeats": 2, "model": {"name": f"{SAVINGS}:Savings"}, "case": [case]}
    whole = run(suite, "whole")
    assert [record["status"] for record in whole] == ["ok"] * 8
    shutil.copytree("whole", "part")
    lines = Path("part/records.jsonl").read_bytes().splitlines(keepends=True)
    Path("part/records.jsonl").write_bytes(b"".join(lines[:3]))
    assert answers(run(suite, "part", workers=2)) == answers(whole)


@pytest.mark.parametrize(("size", "most_set_ups"), [(1, 20), (10**8, 20 + 2 * 19)])
def test_a_full_worker_sets_up_again_only_the_cases_that_it_has_no_room_for(size, most_set_ups):
    kept = KeptCases(used_bytes=lambda: size * peak)
    peak = set_ups = 0
    labels = list(map(str, range(20)))
    for label in labels * 3:
        if kept.get(label) is None:
            kept.make_room()
            kept.add(label, object())
            set_ups += 1
        peak = max(peak, sum(kept.get(each) is not None for each in labels))
    assert set_ups <= most_set_ups
    assert size * peak <= 10**9
