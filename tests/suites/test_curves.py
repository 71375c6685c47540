from pathlib import Path

import pytest

import qdp
from qdp.plugins import registry
from qdp.suites.suite import load_suite
from tests.support.helpers import run, suite

PLUG_IN = """import qdp
class Stepped(qdp.Solver):
    digits: int = 1
    def ladder(self, model):
        return LADDER
    def solve(self, task):
        return qdp.Solution(qdp.Parameters(round(0.95 / 3, self.digits), 0, 0))
"""


def labels(text, **changes):
    return [case.label for case in load_suite(suite(text), **changes).cases]


@pytest.mark.parametrize(
    "name", ["vfi", "vfi-fast", "vfi-multigrid", "egm", "ppi", "ppi-grid", "ppi-combinatorial"]
)
def test_a_classical_ladder_runs_from_rough_to_accurate(name):
    ladder = registry.solver_class(name)().ladder(qdp.Economy(nodes=2000))
    made = [qdp.solve(name, settings=rung).to_dict() for rung in ladder]
    assert {record["status"] for record in made} == {"ok"}
    assert made[0]["error_pct"]["headline"] > 2 * made[-1]["error_pct"]["headline"]


@pytest.mark.parametrize("name", ["hybrid", "hybrid-zoom", "multi-anneal", "one-shot"])
def test_each_rung_of_an_annealers_ladder_has_a_control(name):
    cases = load_suite(suite(f'[[case]]\nsolver = "{name}"\ncurve = true')).cases
    rungs = [
        [case.sweep for case in cases if case.backend == backend] for backend in ("neal", "random")
    ]
    assert rungs[0] == rungs[1]
    assert len(rungs[0]) >= 4


def test_a_plug_in_gives_its_own_ladder():
    Path("mine.py").write_text(PLUG_IN.replace("LADDER", "[{'digits': n} for n in (1, 2, 3)]"))
    made = run(
        suite('repeats = 1\n[[case]]\nsolver = "mine.py:Stepped"\nlabel = "mine"\ncurve = true'),
        "out",
    )
    errors = {record["label"]: record["error_pct"]["headline"] for record in made}
    assert errors == pytest.approx(
        {"mine, digits=1": 100 / 19, "mine, digits=2": 20 / 19, "mine, digits=3": 2 / 19}
    )


@pytest.mark.parametrize(
    ("ladder", "message"),
    [
        ("[]", "has no ladder"),
        ("[1]", "list of dicts"),
        ("[{'digts': 1}]", "Did you mean 'digits'"),
        ("1 / 0", "Zero"),
    ],
)
def test_a_bad_ladder_is_explained(ladder, message):
    Path("mine.py").write_text(PLUG_IN.replace("LADDER", ladder))
    with pytest.raises(qdp.InputError, match=f"curve of mine.py:Stepped: .*{message}"):
        labels('[[case]]\nsolver = "mine.py:Stepped"\ncurve = true')


def test_what_the_case_sets_stays_set_and_the_grid_stays_within_the_models():
    text = '[[case]]\nsolver = "vfi"\ncurve = true\nsettings.tolerance = 1e-5'
    expected = [f"vfi, tolerance=1e-05, model.nodes={nodes}" for nodes in (10, 30, 50)]
    assert labels(text, settings={"model.nodes": 50}) == expected


def test_a_rung_that_the_suite_already_has_runs_once():
    plain = '[[case]]\nsolver = "ppi-grid"\n'
    assert labels(plain + plain + "curve = true") == ["ppi-grid"] + [
        f"ppi-grid, points={n}" for n in (8, 32, 512, 2048)
    ]


def test_a_dear_rung_may_run_only_once():
    case = {"solver": "hybrid", "curve": True, "once": {"reads": [100, 500]}}
    cases = load_suite({"repeats": 3, "controls": False, "case": [case]}).cases
    assert {x.settings["reads"]: x.repeats for x in cases} == {10: 3, 30: 3, 100: 1, 500: 1}
