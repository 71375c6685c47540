"""asv's benchmarks, and the history page."""

import json
from pathlib import Path

import pytest
from asv_runner.benchmarks.mark import SkipNotImplemented

from benchmarks import solvers
from benchmarks.cases import CASES, SUITES, Case
from qdp.report.history import read_history
from qdp.suites import registry
from qdp.suites.case import resolve
from qdp.suites.suite import load_suite
from tests.support.helpers import cli


def test_the_tracked_cases_are_those_that_qdp_runs():
    cases = [
        case for name in SUITES for case in load_suite(name).cases if case.backend != "random" and not case.on_ladder
    ]
    tracked = {resolve(*case).case().key for case in CASES.values()}
    assert {case.key for case in cases if not case.sweep} <= tracked <= {case.key for case in cases}
    assert {case.solver for case in CASES.values()} == set(registry.registered("solver")) - {"command"}


def test_a_missing_solver_is_skipped_and_a_broken_one_fails():
    cache = {
        "missing": solvers._records(Case("not-yet-written", None, {})),
        "broken": solvers._records(Case("ppi", None, {"max_iterations": 1})),
        "no details": solvers._records(Case("egm", None, {})),
        "exact": solvers._records(Case("ppi", None, {"valuation_nodes": 17820})),
    }
    with pytest.raises(SkipNotImplemented):
        solvers.track_error(cache, "missing | x1")
    with pytest.raises(SkipNotImplemented):
        solvers.track_qubo_size(cache, "no details")
    with pytest.raises(RuntimeError, match="not-converged"):
        solvers.track_wall_time(cache, "broken")
    assert solvers.track_error(cache, "exact | x1") == solvers.ERROR_FLOOR_PCT


def test_history_orders_commits_and_tells_failures_from_skips():
    folder = Path(".asv/results/desk")
    folder.mkdir(parents=True)
    (folder.parent / "benchmarks.json").write_text('{"solvers.track_error": {"version": "2"}, "version": 2}')
    rows = {"b": (1, [0.5, float("nan")], "2"), "a": (2, [None, 3.0], "2"), "c": (0, [9.0, 9.0], "1")}
    for commit, (date, values, version) in rows.items():
        results = {"solvers.track_error": [values, [["'<old> | policy_max'", "'new | policy_max'"]], version]}
        fields = {"commit_hash": commit, "date": date, "python": "3", "result_columns": ["result", "params", "version"]}
        (folder / f"{commit}.json").write_text(json.dumps(fields | {"results": results}))
    ((commits, series),) = read_history(folder.parent).values()
    assert commits == ["c", "b", "a"]
    assert [lines[False, "policy_max"] for lines in series.values()] == [{"b": 0.5, "a": None}, {"a": 3.0}]
    assert cli("history").exit_code == 0
    page = Path("reports/history.html").read_text(encoding="utf-8")
    assert "&lt;old&gt;" in page
    assert "Failed at: a" in page
    assert "://" not in page
