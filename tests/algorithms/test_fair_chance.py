"""The long rungs, the edge of the box, and the three parts of the error."""

from functools import partial

import dimod
import numpy as np
import pytest

import qdp
from qdp.algorithms import references
from qdp.algorithms.hybrid import Hybrid
from qdp.algorithms.zoom import HybridZoom
from qdp.analysis.controls import compared
from qdp.qubo.exact_least_squares import ExactSearch
from qdp.report.answer import chance
from tests.support.helpers import ROOT

SAVINGS = {"model.name": f"{ROOT / 'examples' / 'savings.py'}:Savings"}


def solved(solver, backend=None, seed=0, model=SAVINGS, **settings):
    return qdp.solve(solver, backend=backend, seed=seed, settings=model | settings).to_dict()


def error(record):
    return record["error_pct"]["headline"]


def test_a_rung_on_the_emulator_comes_within_twice_the_error_of_ppi():
    rung = HybridZoom().ladder(None)[5]
    errors = [error(solved("hybrid-zoom", "emulator", seed, **rung)) for seed in range(3)]
    assert np.median(errors) <= 2 * error(solved("ppi"))


@pytest.mark.parametrize(("solver", "rungs"), [(Hybrid(), 4), (HybridZoom(), 5)])
def test_new_rungs_come_last_and_not_for_the_growth_model(solver, rungs):
    assert solver.ladder(qdp.Economy(crra=2)) == solver.ladder(None)[:rungs]


@pytest.mark.parametrize("backend", ["sa", "random"])
def test_a_box_that_is_too_small_gets_one_warning_even_if_averaging_hides_the_edge(backend):
    record = solved("hybrid", backend)
    [warning] = [text for text in record["warnings"] if "edge" in text]
    assert "radius" in warning
    assert "radius" in record["details"]["on_edge"]["change"]
    assert record["details"]["error_parts"]["bits"] > 0.99 * error(record)
    assert "on_edge" not in solved("hybrid", "sa", radius=20, iterations=8)["details"]


def test_zoom_names_rounds_when_it_stops_on_an_edge():
    record = solved("hybrid-zoom", "sa", rounds=1)
    assert "edge of its box. Raise rounds" in record["warnings"][0]
    assert record["details"]["on_edge"]["change"] == ["rounds", "radius"]


@pytest.mark.parametrize("solver", ["hybrid", "one-pass"])
def test_ranges_that_miss_the_answer_share_one_warning(solver):
    record = solved(solver, "sa", model={}, x2_range=[-3, -1], x3_range=[0.1, 0.5])
    [warning] = [text for text in record["warnings"] if "edge of" in text]
    assert "x2_range and x3_range" in warning
    assert {"x2", "x3"} <= set(record["details"]["on_edge"]["parameters"])
    assert "error_parts" not in record["details"]


@pytest.mark.parametrize("model", [SAVINGS, {"model.crra": 2, "model.tfp": 3}])
@pytest.mark.parametrize(("solver", "own"), [("hybrid", {"keep": 1e-3}), ("hybrid-zoom", {})])
def test_the_parts_match_ppi_and_a_sampler_that_tries_every_state(solver, own, model):
    settings = {"model": model, "degree": 1, "bits": 3, "reads": 512} | own
    record = solved(solver, "random", **settings | {"reads": 1})
    basis, bits, sampler = record["details"]["error_parts"].values()
    assert basis == pytest.approx(error(solved("ppi", model=model, degree=1)))
    assert basis + bits == pytest.approx(error(solved(solver, dimod.ExactSolver(), **settings)))
    assert basis + bits + sampler == pytest.approx(error(record))


def test_at_the_cap_only_the_basis_part_is_given(monkeypatch):
    monkeypatch.setattr(references, "ExactSearch", partial(ExactSearch, most_steps=3))
    details = solved("hybrid", "random")["details"]
    assert list(details["error_parts"]) == ["basis"]
    assert "cap on work" in details["error_parts_note"]


@pytest.mark.parametrize("runs", [2, 10])
def test_errors_that_differ_only_by_rounding_are_called_the_same(runs):
    errors = 194.69 + 1e-13 * np.arange(runs)
    said = chance(compared("headline", errors, errors[::-1] + 1e-13, 1), "Its")
    assert said == "Its answers have the same error as coin flips, in every run."


def test_the_report_shows_the_edge_and_the_parts(tmp_path):
    cases = [
        {"solver": "hybrid", "backend": name, "settings": SAVINGS} for name in ("neal", "random")
    ]
    cases.append({"solver": "ppi", "settings": SAVINGS})
    folder = qdp.run({"name": "edge", "case": cases}, out=tmp_path / "run", repeats=2)
    verdict, rest = (folder / "report.md").read_text("utf-8").split("## What could change", 1)
    assert "edge of its box. Raise radius" in verdict
    assert "| 195 | 0.0940 | 195 | 0 |" in rest
