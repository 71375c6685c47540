"""Scaling studies on made-up times, whose growth and crossings are known."""

import math
from collections import Counter

import numpy as np
import pytest

from qdp.analysis.case_results import CaseResults
from qdp.analysis.findings import findings
from qdp.analysis.growth_rate import growth
from qdp.analysis.points import Point, Pool
from qdp.analysis.results import RunResults
from qdp.backends.base import Role
from qdp.report.scaling import blocks
from qdp.report.scaling_figure import figure
from qdp.report.verdict import verdict
from qdp.store.record import record
from qdp.suites.case import Case

pytestmark = pytest.mark.draws

SIZES = (10, 20, 30, 40)


def made(solver, size, instance, seconds, hits, backend=None, effort=None):
    """`hits` of 10 runs have no error, and the others 5 %."""
    sweep, problem = (
        {"effort": effort} if effort else {},
        {"name": "m", "n": size, "instance": instance},
    )
    family = f"{solver}, model.n={size}, model.instance={instance}"
    about = {
        "problem": problem,
        "sizes": {"n": size},
        "has_instances": True,
        "family": family,
        "sweep": sweep,
    }
    about |= {"contender": solver, "role": backend and Role(backend)}
    case = Case(f"{family} {effort}", solver, backend, sweep, f"{family} {effort}", 10, **about)
    results = CaseResults(case)
    qpu = (
        {"source": "modelled", "submissions": 1, "reads": 1, "access_us": 1e6 * seconds}
        if backend
        else None
    )
    qpu = qpu and qpu | dict.fromkeys(("programming_us", "anneal_us", "readout_us", "delay_us"))
    for run in range(10):
        time = {"wall_s": 1e3, "sampling_s": 1e3} if backend else {"wall_s": seconds}
        results.add(
            record(
                case,
                run,
                run,
                "ok",
                error_pct={"headline": 5.0 * (run >= hits)},
                time=time,
                qpu=qpu,
            )
        )
    return results


def found_in(cases):
    return findings(RunResults({"suite": {"baseline": None}}, cases))


def race(chip_hits):
    cases = [made("exact", n, i, 1e-6 * 1.5**n * (1 + i / 10), 10) for n in SIZES for i in range(5)]
    return found_in(
        cases
        + [made("chip", n, i, 0.02, chip_hits(n), "emulator") for n in SIZES for i in range(5)]
    )


def words(found):
    said = verdict(found)
    return " ".join([said.headline, said.text, *said.doubts])


def test_a_chip_can_be_shown_to_overtake():
    found = race(lambda size: 5)
    exact, chip = found.studies[0].contenders
    point = exact.points[1.0][0]
    assert [point.quantile(share) / 1.5**10 for share in (0.25, 0.5, 0.75)] == pytest.approx(
        [1.1e-6, 1.2e-6, 1.3e-6]
    )
    assert chip.points[1.0][0].median == pytest.approx(
        0.02 * math.ceil(math.log(0.01) / math.log(0.5))
    )
    assert growth(exact.points[1.0]).factor.value == pytest.approx(1.5)
    assert "The annealer takes the lead between 20 and 40 n." in words(found)
    assert "A fixed effort can fake slow growth; add curve = true to: chip." in words(found)


def test_a_chip_that_stops_solving_is_not_fitted_or_drawn_beyond_that():
    found = race(lambda size: 5 * (size < 30))
    (study,) = found.studies
    assert growth(study.contenders[1].points[1.0]) is None
    assert "no annealing solver gets there" in words(found)
    assert "takes the lead" not in words(found)
    assert blocks(found.studies, found.run)[1].rows[1][-1].endswith("(0 of 5 solved)")
    assert figure(study, found.run, "any").png


def test_the_other_instances_choose_the_effort_and_the_end_of_a_ladder_is_named():
    hits = {1: (10, 0, 0), 2: (0, 10, 10), 4: (10, 10, 10)}
    cases = [
        made("sa", 10, i, effort, hits[effort][i], effort=effort)
        for effort in hits
        for i in range(3)
    ]
    cases += [
        made("sa", 20, i, effort, 10 * (effort == 4), effort=effort)
        for effort in hits
        for i in range(3)
    ]
    found = found_in(cases)
    small, large = found.studies[0].contenders[0].points[1.0]
    # The second effort would do best in hindsight. Judged on an instance that did not choose it, it
    # fails.
    assert (small.best, small.held_out.times.tolist()) == (1, [math.inf, 4, 4])
    assert (small.at_an_end, large.at_an_end) == ([], ["effort"])
    assert "at an end of the ladder for: sa" in words(found)


def test_one_instance_of_each_size_is_no_study():
    assert found_in([made("exact", n, 0, 1, 10) for n in SIZES]).studies == []


def test_the_interval_for_growth_covers():
    rng, covered = np.random.default_rng(0), Counter()
    for _ in range(150):
        times = [1.1**size * rng.lognormal(0, 1.5, (1, 5)) for size in SIZES]
        points = [Point(Pool(n, ""), [{}], t, t) for n, t in zip(SIZES, times, strict=True)]
        factor = growth(points).factor
        covered[factor.low <= 1.1 <= factor.high] += 1
    assert covered[True] >= 0.92 * 150


def test_a_round_trip_is_paid_for_each_try():
    point = race(lambda size: 5).studies[0].contenders[1].points[1.0][0]
    assert point.with_round_trips(1).median == pytest.approx(7 * 1.02)


def test_a_tight_limit_is_not_chosen_for_being_quicker_by_noise():
    cases = [made("milp", 10, i, 0.99, 10 * (i < 4), effort=1) for i in range(5)]
    (point,) = (
        found_in(cases + [made("milp", 10, i, 1, 10, effort=2) for i in range(5)])
        .studies[0]
        .contenders[0]
        .points[1.0]
    )
    assert point.solved == 5
