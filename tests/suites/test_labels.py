"""A label is made from a case's parts, and nothing is concluded from its text."""

from pathlib import Path

import pytest

import qdp
from qdp.analysis import results
from qdp.analysis.findings import findings
from qdp.suites.suite import load_suite
from tests.support.helpers import run

pytestmark = pytest.mark.draws

AWKWARD = "my solver on steroids, model.x={}"


def test_a_label_follows_its_case_to_another_back_end():
    options = {"backend.options.num_sweeps": 5, "backend.options.beta_schedule_type": "linear"}
    cases = [
        {"solver": "hybrid", "settings": options},
        {"solver": "one-shot", "label": AWKWARD.format(1)},
    ]
    cases.append({"solver": "multi-anneal", "label": "slow on neal, really"})
    labels = [case.label for case in load_suite({"case": cases}).cases[3:]]
    assert labels == [
        "hybrid on random",
        "my solver on steroids, model.x=1 on random",
        "slow on random, really",
    ]


def test_awkward_labels_keep_contenders_and_saved_reads_apart():
    cases = [
        {
            "solver": "path",
            "backend": "emulator",
            "label": AWKWARD.format(n),
            "settings": {"reads": 4, "polish": n > 1},
        }
        | {"sweep": {"model.instance": [0, 1]}}
        for n in (1, 2)
    ]
    suite = {
        "repeats": 1,
        "controls": False,
        "model": {"name": "entry", "width": 2, "periods": 3},
        "case": cases,
    }
    first = run(suite, "out")
    (study,) = findings(results.read(Path("out"))).studies
    assert [each.name for each in study.contenders] == [AWKWARD.format(1), AWKWARD.format(2)]
    again = run(suite, "again", backend="replay", settings={"backend.source": "out"})
    assert [record["error_pct"] for record in again] == [record["error_pct"] for record in first]
    assert len({record["details"]["replayed"] for record in again}) == 4


class Fixed(qdp.Model):
    def score(self, answer):
        return {"gap": 7}


class Boastful(qdp.Solver):
    models = ("Fixed",)

    def solve(self, task):
        return qdp.Solution(0, details={"value": 1.0, "best_value": 1.0, "best_proven": False})


def test_a_solvers_details_cannot_change_its_score():
    qdp.solve(Boastful, settings={"model": Fixed}, out="out")
    assert results.read(Path("out")).cases[0].error.value == pytest.approx(7)
