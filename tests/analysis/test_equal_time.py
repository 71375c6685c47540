"""Coin flips at equal time, errors that a range's edge sets, and which solvers are random."""

import csv
import io
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest

import qdp
from qdp.analysis import controls
from qdp.analysis.findings import findings
from qdp.plugins import registry
from qdp.qubo.encoding import range_warnings
from qdp.report import tables
from qdp.report.summary import summary_csv
from qdp.report.verdict import verdict
from qdp.solver import may_be_random
from qdp.store import run_folder
from qdp.suites.case import resolve
from qdp.suites.suite import load_suite
from tests.support.simulated import results, run

SPREAD = np.linspace(-0.5, 0.5, 30)


def with_coin_flips(*more):
    """A chip with an error of 6 % in 60 ms, and coin flips as (reads, seconds, error)."""

    def made(label, reads, seconds, error, **about):
        settings = {"reads": reads}
        return results(label, seconds, error + SPREAD, solver="x", settings=settings, **about)

    chip = made("chip", 100, 9, 6, role="emulator", qpu_s=0.06)
    coins = [made(f"coins {x[0]}", *x, role="control") for x in ((100, 1e-3, 9), *more)]
    return findings(run(chip, *coins))


def chips_row(found):
    return next(csv.DictReader(io.StringIO(summary_csv(found))))


def test_the_dearest_coin_flips_that_are_no_slower_are_the_control_at_equal_time():
    found = with_coin_flips((1000, 0.01, 5), (4000, 0.03, 3), (16000, 0.12, 1))
    row = chips_row(found)
    assert (row["control_verdict"], row["equal_time_verdict"]) == ("better", "worse")
    assert row["equal_time_control"] == "coins 4000"
    assert float(row["equal_time_share"]) == pytest.approx(0.5)
    assert float(row["equal_time_difference"]) == pytest.approx(3)
    assert verdict(found).table.rows[0][-2:] == ["yes", "no, worse"]
    assert tables.controls(found)[0].rows[0][-1] == "worse"


def test_coin_flips_that_had_far_less_time_or_did_not_run_are_called_so():
    assert "only 5.00" in verdict(with_coin_flips((1000, 0.003, 8))).table.rows[0][-1]
    found = with_coin_flips()
    assert verdict(found).table.rows[0][-1] == chips_row(found)["equal_time_verdict"] == "not run"


def test_only_a_case_on_a_chip_or_the_emulator_gets_controls_with_extra_reads():
    cases = [
        {"solver": "hybrid", "backend": "emulator", "repeats": 200},
        {"solver": "one-shot", "backend": "neal"},
    ]
    added = [case for case in load_suite({"case": cases}).cases if case.for_equal_time]
    assert {(x.solver, x.backend, x.repeats) for x in added} == {("hybrid", "random", 30)}
    assert len(added) == 3
    assert min(case.reads for case in added) > 100
    assert len(load_suite({"case": cases, "controls": False}).cases) == 2


@pytest.mark.parametrize(("runs_on_edge", "is_said"), [(10, True), (9, True), (5, False)])
def test_an_error_that_is_the_edge_of_a_range_is_called_so(runs_on_edge, is_said):
    chip = results("chip", 9, 26.3, role="emulator", qpu_s=0.03)
    chip.warnings[range_warnings({"x1": (0.2, 0.4)})[0]] = runs_on_edge - 2
    chip.warnings[range_warnings({"x1": (0.2, 0.4), "x3": (1, 2)})[0]] = 2
    found = findings(run(chip, results("vfi", 1, 0.1)))
    for table in (verdict(found).table, tables.errors(found)):
        assert ("(x1 at the range's edge)" in " ".join(table.rows[0])) is is_said
        assert ("tells nothing about the chip" in table.note) is is_said


@pytest.mark.filterwarnings("ignore:Field name")
def test_a_solver_is_random_unless_its_own_class_says_that_it_is_not():
    class Sure(qdp.Solver):
        is_random: ClassVar[bool] = False

    class Derived(registry.solver_class("vfi", None)):
        pass

    class WithThatSetting(registry.solver_class("vfi", None)):
        is_random: bool = False

    assert not may_be_random(Sure())
    assert all(may_be_random(kind()) for kind in (qdp.Solver, Derived, WithThatSetting))
    assert WithThatSetting(is_random=True).is_random
    assert resolve("milp", None, {"model.name": "entry", "model.width": 2}).case().is_random
    assert not resolve("vfi", None, {}).case().is_random


def test_older_runs_know_by_the_solvers_name_whether_it_is_random():
    manifests = (Path(__file__).parents[1] / "data").glob("format-*/**/manifest.json")
    cases = [case for path in manifests for case in run_folder.read_cases(path.parent)]
    exact = [case for case in cases if not case.is_random]
    assert exact
    for case in exact:
        assert case.backend is None
        assert registry.solver_class(case.solver, None).is_random is False


def test_instances_that_each_beat_coin_flips_do_so_together_however_much_they_differ():
    rng = np.random.default_rng(0)
    each = [
        controls.compared("headline", np.zeros(8), scale * rng.uniform(0.9, 1.1, 8), 5)
        for scale in (130, 150, 200, 300, 1000)
    ]
    assert controls.pooled(each, 1).verdict == controls.BETTER
    worse = controls.compared("headline", 2000 + rng.random(8), rng.random(8), 5)
    assert controls.pooled([*each, worse], 1).verdict == controls.SAME
