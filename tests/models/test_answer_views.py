"""The short view of an answer, its JSON, and the report's figure of a policy."""

import json
import runpy
from dataclasses import dataclass

import dimod
import numpy as np
import pytest

import qdp
from qdp.analysis import results
from qdp.analysis.findings import findings
from qdp.models.mdp import slices
from qdp.models.preview import json_data, of_data
from qdp.report import policy_figure
from qdp.terminal.one_record import as_json, show_result
from tests.support.helpers import ROOT, cli, records

pytestmark = pytest.mark.draws

SAVINGS = f"{ROOT / 'examples' / 'savings.py'}:Savings"
LIFE_CYCLE = f"{ROOT / 'examples' / 'life_cycle.py'}:LifeCycle"


def strict(data):
    return json.loads(json.dumps(data, allow_nan=False))


class OddLabels(qdp.Model):
    def qubo(self):
        labels = [1, "1", ("a", 2), "[bold]<b>$x$", frozenset("pq")]
        return dimod.BQM(dict(zip(labels, [-1, 1, -1, -1, 1], strict=True)), {}, 0, "BINARY")


class MadeUpLabels(qdp.Model):
    def qubo(self):
        x, y, z = dimod.Binaries(3)
        return x - y - 2 * z


@pytest.mark.parametrize("model", [OddLabels, MadeUpLabels])
def test_labels_in_json_are_scored_again(model):
    result = qdp.solve("milp", settings={"model": model()})
    answer = strict(as_json(result))["answer"]
    assert len(answer) == len(result.answer)
    assert model().score(answer) == {"gap": 0}


def test_labels_stay_text(capsys):
    result = qdp.solve("milp", settings={"model": OddLabels()})
    show_result(result)
    assert "[bold]<b>$x$" in capsys.readouterr().out
    assert "[bold]&lt;b&gt;$x$" in result._repr_html_()


def test_any_answer_has_strict_json_and_a_short_view():
    @dataclass
    class Plan:
        path: object
        extras: object

    plan = Plan(np.array([1, np.inf]), {1: {3, 2}, "1": np.float32(0.5)})
    assert strict(json_data(plan)) == {"path": [1, None], "extras": {"1": [2, 3], "'1'": 0.5}}
    view = of_data(json_data(np.zeros((500, 500))))
    assert "500" in view.title
    assert np.shape(view.rows) == (9, 2)


def test_the_command_gives_a_policy_by_number_and_by_name():
    arguments = ["solve", "backward-induction", "--set", f"model.name={LIFE_CYCLE}"]
    data = json.loads(cli(*arguments, "--json").stdout)
    assert np.shape(data["answer"]) == (20, 82)
    assert data["policy"]["saving"][15][40] == 4.25 == 0.25 * data["answer"][15][40]
    printed = cli(*arguments).stdout
    assert ["0", "0", "1.5", "0.75"] in [line.split() for line in printed.splitlines()]
    assert "functions (measured)" in printed


def test_the_growth_model_shows_its_closed_form():
    result = qdp.solve("vfi", settings={"model.nodes": 400})
    table = np.array(result.preview().rows, dtype=float)
    assert table[:, 2] == pytest.approx(0.95 / 3 * table[:, 0] ** (1 / 3), rel=0.01)
    assert set(strict(as_json(result))["answer"]) == {"capital", "next_capital", "value"}


def test_scattered_coordinates_give_way_to_the_states_numbers():
    points = np.random.default_rng(0).random((500, 2))
    (only,) = slices.chosen(slices.of_coordinates(points, 500), None)
    assert (only.along, len(only.x), only.x[-1]) == ("state", 41, 499)


def test_a_record_holds_the_true_value_of_its_policy():
    model = runpy.run_path(str(ROOT / "examples" / "savings.py"))["Savings"]()
    saves_nothing = np.zeros(82, dtype=int)
    income, chances = np.array([0.5, 1.5]), np.array([[0.9, 0.1], [0.1, 0.9]])
    later = 0.96 * chances @ np.linalg.solve(np.eye(2) - 0.96 * chances, np.log(income))
    stored = model.make_scorer().assess(saves_nothing).details["slices"]
    for level, curve in enumerate(stored):
        value = np.log(1.03 * np.linspace(0, 10, 41) + income[level]) + later[level]
        assert curve["value"] == pytest.approx(value, abs=1e-3)
    assert len(stored) == 2


def test_the_median_is_an_action_that_was_chosen():
    repeats = [[{"policy": {"order": [x]}, "value": [x]}] for x in (0, 0, 6, 6)]
    assert policy_figure.median_and_band(repeats, 0, "order").ravel().tolist() == [0, 0, 6]
    assert policy_figure.median_and_band(repeats, 0, None)[1] == 3


def test_the_report_draws_the_exact_answer_beside_a_samplers_and_coin_flips(tmp_path):
    cases = [
        {"solver": "hybrid", "backend": backend, "settings": {"reads": 2, "iterations": 1}}
        for backend in ("neal", "random")
    ]
    qdp.run({"name": "s", "repeats": 2, "model": {"name": SAVINGS}, "case": cases}, out=tmp_path)
    picture = policy_figure.picture(findings(results.read(tmp_path)))
    kinds = [series.name.partition(":")[0] for series in picture.series]
    assert kinds == ["Exact solver", "Sampler on the CPU", "Coin flips"]
    assert all(text in picture.narrow for text in ("assets", "saving", "income = 1.5"))
    assert "policy-and-value.png" in (tmp_path / "report.md").read_text(encoding="utf-8")
    assert not any("answer" in record for record in records(tmp_path))
