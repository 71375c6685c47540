"""A model as a plug-in, from the manual's own text."""

import json
import re
import sys
from pathlib import Path

import pytest

import qdp
from qdp.suites.suite import load_suite
from tests.support.helpers import ROOT, cli, records, suite

CAKE = {"model.name": "cake.py:Cake"}


@pytest.fixture(autouse=True)
def cake(stays_on_loopback):
    text = re.search(
        r"```python\n(.*?)```", (ROOT / "docs/problems.md").read_text(encoding="utf-8"), re.S
    )[1]
    Path("cake.py").write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    ("solver", "most"),
    [("cake.py:Guess", 1e-9), ("ppi", 1e-6), ("hybrid-zoom", 0.1), ("hybrid", 20)],
)
def test_the_manuals_model_is_solved(solver, most):
    result = qdp.solve(solver, settings=CAKE | {"model.beta": 0.8})
    assert result.answer == pytest.approx(0.2, rel=most / 100)
    assert result.to_dict()["error_pct"].keys() == {"headline", "share"}


def test_it_gets_curves_controls_resuming_compare_a_report_and_outside_programs():
    program = (
        "import json, sys; print(json.dumps(dict(answer=1.1 * (1 - json.load(sys.stdin)['beta']))))"
    )
    path = suite(
        f"""repeats = 3
        model = {{ name = "cake.py:Cake", beta = 0.8 }}
        [[case]]
        solver = "ppi"
        curve = true
        [[case]]
        solver = "hybrid"
        settings = {{ reads = 5 }}
        [[case]]
        solver = "vfi"
        [[case]]
        solver = "command"
        label = "outside"
        settings = {{ argv = {json.dumps([sys.executable, "-c", program])} }}"""
    )
    assert cli("run", path, "--out", "a").exit_code == 0
    made = {record["label"]: record for record in records("a")}
    assert made["outside"]["error_pct"]["share"] == pytest.approx(10)
    assert (
        made["vfi"]["message"]
        == "vfi takes the model growth, and this case's model.name is cake.py:Cake."
    )
    assert {"ppi, tolerance=0.001", "hybrid on random, reads=5"} <= made.keys()
    for name in ("report.md", "summary.csv"):
        assert not re.search(
            r"AFV|afv|\bx1|consumption|[Tt]he paper", Path("a", name).read_text(encoding="utf-8")
        )
    assert cli("compare", "a", "a").exit_code == 0
    Path("cake.py").write_text(
        Path("cake.py").read_text(encoding="utf-8").replace("100 *", "200 *"), encoding="utf-8"
    )
    assert cli("run", path, "--out", "a").exit_code == 2


class Echo(qdp.Solver):
    models = "Told"

    def solve(self, task):
        return qdp.Solution(None)


def told(scores):
    class Told(qdp.Model):
        def score(self, answer):
            return scores

    return Told


@pytest.mark.parametrize(
    ("scores", "said"),
    [(3, "by name"), ({}, "by name"), ({"a": -1}, "below 0"), ({"a": "1"}, "one")],
)
def test_a_score_that_could_mislead_is_refused(scores, said):
    with pytest.raises((TypeError, ValueError), match=said):
        qdp.solve(Echo, settings={"model": told(scores)})


def test_the_first_error_is_the_headline_and_nan_is_no_answer():
    assert (
        qdp.solve(Echo, settings={"model": told({"z": 2, "a": 1})()}).to_dict()["error_pct"][
            "headline"
        ]
        == 2
    )
    assert (
        qdp.solve(Echo, settings={"model.name": told({"z": float("nan")})}).to_dict()["status"]
        == "nan"
    )


def test_a_model_without_the_steps_is_refused_by_ppi():
    with pytest.raises(qdp.UnsupportedError, match="steps of parametric policy iteration, which"):
        qdp.solve("ppi", settings={"model": told({"a": 1})})


def test_a_subclass_of_the_economy_keeps_its_solvers_and_its_own_score():
    class Lenient(qdp.Economy):
        def score(self, answer):
            return {"saving": 100 * answer.x1}

    assert qdp.solve("ppi", settings={"model": Lenient()}).to_dict()["error_pct"][
        "headline"
    ] == pytest.approx(31.44, 0.01)


def test_naming_the_growth_model_changes_no_label_or_seed():
    plain, named = (
        load_suite({"case": [{"solver": "vfi", "model": x}]}) for x in ({}, {"name": "Growth"})
    )
    assert plain.cases == named.cases


def test_a_case_of_another_model_does_not_inherit_the_suites_settings():
    cases = [{"solver": "ppi"}, {"solver": "ppi", "model": {"name": "cake.py:Cake"}}]
    loaded = load_suite({"model": {"name": "mdp", "generator": "engine"}, "case": cases})
    assert [case.problem["name"] for case in loaded.cases] == ["mdp", "cake.py:Cake"]


def test_the_conformance_check_finds_the_model_beside_the_solver():
    qdp.check_solver("cake.py:Guess", max_policy_error=1e-9)
    with pytest.raises(AssertionError, match="off by"):
        qdp.check_solver("hybrid", settings=CAKE | {"bits": 1}, max_policy_error=1e-9)
