"""asv's benchmarks, and the history page."""

import json
from pathlib import Path

import numpy as np
import pytest
from asv_runner.benchmarks.mark import SkipNotImplemented

from benchmarks import solvers
from benchmarks.cases import CASES, TrackedCase
from qdp.analysis import history
from qdp.analysis.history import Measure, read_history
from qdp.plugins import registry
from qdp.suites.case import resolve
from qdp.suites.suite import load_suite
from tests.support.helpers import cli


def test_the_tracked_cases_are_those_that_qdp_runs():
    for suite in ("quick", "beyond"):
        cases = [
            case for case in load_suite(suite).cases if case.backend != "random" and not case.sweep
        ]
        assert {case.key for case in cases} <= {
            resolve(*case).case().key for case in CASES.values()
        }
    assert {case.model for case in CASES.values()} >= {"growth", "mdp", "entry"}
    assert {case.solver for case in CASES.values()} == set(registry.registered("solver")) - {
        "command"
    }


def test_a_missing_solver_is_skipped_and_a_broken_one_fails():
    cache = {
        "missing": solvers._records(TrackedCase("not-yet-written", None, {})),
        "broken": solvers._records(TrackedCase("ppi", None, {"max_iterations": 1})),
        "no details": solvers._records(TrackedCase("egm", None, {})),
        "exact": solvers._records(TrackedCase("ppi", None, {"valuation_nodes": 17820})),
    }
    with pytest.raises(SkipNotImplemented):
        solvers.track_error(cache, "missing | x1")
    with pytest.raises(SkipNotImplemented):
        solvers.track_qubo_size(cache, "no details")
    with pytest.raises(RuntimeError, match="not-converged"):
        solvers.track_work(cache, "broken | iterations")
    assert solvers.track_error(cache, "exact | x1") == solvers.ERROR_FLOOR_PCT


def test_history_orders_commits_and_tells_failures_from_skips():
    folder = Path(".asv/results/desk")
    folder.mkdir(parents=True)
    (folder.parent / "benchmarks.json").write_text(
        '{"solvers.track_error": {"version": "2"}, "version": 2}'
    )
    rows = {
        "b": (1, [0.5, float("nan")], "2"),
        "a": (2, [None, 3.0], "2"),
        "c": (0, [9.0, 9.0], "1"),
    }
    for commit, (date, values, version) in rows.items():
        results = {
            "solvers.track_error": [
                values,
                [["'<old> | policy_max'", "'new | policy_max'"]],
                version,
            ]
        }
        fields = {
            "commit_hash": commit,
            "date": date,
            "python": "3",
            "result_columns": ["result", "params", "version"],
        }
        (folder / f"{commit}.json").write_text(json.dumps(fields | {"results": results}))
    (found,) = read_history(folder.parent).values()
    assert found.commits == ["c", "b", "a"]
    errors = [lines[Measure("error", "policy_max")] for lines in found.series.values()]
    assert errors == [{"b": 0.5, "a": None}, {"a": 3.0}]
    assert cli("history").exit_code == 0
    page = Path("reports/history.html").read_text(encoding="utf-8")
    assert "&lt;old&gt;" in page
    assert "Failed at: a" in page
    assert "://" not in page


def stored(benchmark, *commits, case="'vfi'"):
    """Each commit is a value or a list of samples."""
    folder = Path(".asv/results/desk")
    folder.mkdir(parents=True, exist_ok=True)
    for date, given in enumerate(commits):
        row = [[float(np.median(given))], [[case]], "1", [list(given)] if np.ndim(given) else None]
        columns = ["result", "params", "version", "samples"]
        fields = {"commit_hash": f"c{date}", "date": date, "python": "3", "result_columns": columns}
        (folder / f"c{date}.json").write_text(
            json.dumps(fields | {"results": {f"solvers.{benchmark}": row}})
        )
    return history.changes(read_history(folder.parent)["desk, Python 3"])


def test_noise_is_not_flagged_and_a_solver_half_as_slow_again_is():
    rng = np.random.default_rng(0)

    def samples(seconds):
        return seconds * rng.lognormal(0, 0.04, 18) * np.where(rng.random(18) < 0.1, 2.2, 1)

    for _ in range(30):
        found = stored("Solve.time_solve", samples(1), samples(1), samples(1.5))
        assert [(change.commit, change.is_regression) for change in found] == [("c2", True)]
    assert "At c2, regression: vfi, wall-clock" in cli("history").stdout


def test_the_first_releases_bare_times_are_drawn_and_never_judged():
    assert stored("track_wall_time", 1, 2.2) == []
    assert cli("history").stdout.startswith(
        "Nothing changed over 2 commits. Times are not judged at 2 commits"
    )
    assert "2.20 s" in Path("reports/history.html").read_text(encoding="utf-8")


def test_samples_that_were_taken_in_turns_overrule_asvs_own():
    quiet, busy = list(np.linspace(1, 1.1, 12)), list(np.linspace(2, 2.1, 12))
    assert [change.commit for change in stored("Solve.time_solve", quiet, busy, busy)] == ["c1"]
    moods = np.tile([1, 2.2, 1.4], 4)
    pairs = {"c0": moods, "c1": moods * quiet}, {"c1": moods, "c2": 1.5 * moods}
    lines = [
        {"machine": "desk, Python 3", "samples": {c: {"vfi": list(x)} for c, x in two.items()}}
        for two in pairs
    ]
    Path(".asv/results", history.TOGETHER).write_text("\n".join(map(json.dumps, lines)))
    (change,) = stored("Solve.time_solve", quiet, busy, busy)
    assert (change.commit, change.after / change.before) == ("c2", pytest.approx(1.5))


def test_a_regression_stands_until_it_is_undone_and_a_count_is_none():
    found = stored("track_error", 1, 2, 1.5, 1, case="'vfi | policy_max'")
    assert (len(found), history.standing(found[:2]), history.standing(found)) == (3, found[:1], [])
    found = stored("track_work", 10, 10, 10, 20, case="'vfi | iterations'")
    assert (len(found), history.standing(found)) == (1, [])
