"""Every kind of comparison that a report, `qdp compare` or the history can state, on simulated
records.

With no true difference each is claimed at most 5 % of the time, and a real difference is found. A
new kind of claim belongs in CLAIMS. Each simulation takes a generator and an `effect`, which is 1
for no difference.
"""

import math
from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

from qdp.analysis import controls, history, leads, scaling, statistics
from qdp.analysis.compare import compare
from qdp.analysis.findings import findings
from qdp.analysis.growth_rate import growth
from qdp.analysis.points import Point, Pool
from qdp.report import tables
from tests.support.simulated import results, run

TRIALS, TRIALS_FOR_POWER = 200, 30


def times(rng, median, runs=10):
    return median * rng.lognormal(0, 0.2, runs)


def errors(rng, mean, runs):
    """Skewed, as an annealer's are: their spread is 0.8 of their mean."""
    return rng.gamma(1.5, mean / 1.5, runs)


def race(rng, effect):
    """Six annealing cases and one classical case, all as accurate."""
    chips = [
        results(f"chip {n}", 9, 1, role="chip", qpu_s=times(rng, 1 / effect)) for n in range(6)
    ]
    return findings(run(results("vfi", times(rng, 1), 1), *chips))


def wins(rng, effect):
    return any(speed.outcome == "faster" for speed in race(rng, effect).annealed)


def loses(rng, effect):
    return any(speed.outcome == "slower" for speed in race(rng, 1 / effect).annealed)


def interval_of_a_speed_up_leaves_out_1(rng, effect):
    ratio = findings(
        run(results("vfi", times(rng, 1), 1), results("new", times(rng, 1 / effect), 1))
    ).headlines[1]
    return not ratio.baseline.ratio.low <= 1 <= ratio.baseline.ratio.high


def is_more_accurate_than_any_classical_case(rng, effect):
    chip = results("chip", 9, errors(rng, 1 / effect**4, 40), role="chip", qpu_s=1)
    return (
        findings(run(results("vfi", 2, errors(rng, 1, 40)), chip)).annealed[0].outcome
        == "more accurate"
    )


def against_random_bits(runs, control_runs):
    def simulate(rng, effect):
        pairs = [(errors(rng, 1 / effect**2, runs), errors(rng, 1, control_runs)) for _ in range(7)]
        return any(
            controls.compared("", *pair, 7).verdict in (controls.BETTER, controls.WORSE)
            for pair in pairs
        )

    return simulate


def warm_start_pays_or_does_not(rng, effect):
    cold = results("cold", times(rng, 1), 1)
    warm = findings(
        run(cold, *(results(f"warm {n}", times(rng, 1 / effect), 1) for n in range(4)))
    ).headlines[1:]
    return any(tables.pays_for_itself(speed, cold) in ("yes", "no") for speed in warm)


def contender(rng, hardness, factor, efforts=4):
    """Time to solution from 10 runs at each effort, on instances that differ a great deal."""
    points = []
    for size, hard in hardness.items():
        hits = rng.binomial(10, 0.7 ** np.tile(hard, (efforts, 1)))
        runs = np.vectorize(statistics.runs_to_solution, otypes=[float])(hits / 10)
        each = factor(size) * rng.lognormal(0, 0.1, hits.shape)
        names = tuple(map(str, range(len(hard))))
        floors = each * np.where(hits, runs, 13)
        points.append(Point(Pool(size, ""), [{}] * efforts, each * runs, floors, names))
    return scaling.Contender("", findings(run(results("any", 1, 1))).headlines[0], {1.0: points})


def order(rng, factor):
    hardness = {size: rng.lognormal(0, 0.7, 10) for size in (10, 20, 30, 40)}
    return leads.ahead(
        [contender(rng, hardness, factor)], [contender(rng, hardness, lambda _: 1, 1)], 1.0, 1
    )


def leads_at_some_size(rng, effect):
    return bool(order(rng, lambda size: 1 / effect**2))


def overtakes(rng, effect):
    return bool(leads.crossings(order(rng, lambda size: effect ** ((25 - size) / 5))))


def grows_with_size(rng, effect):
    spread = [effect ** (size / 5) * rng.lognormal(0, 1, (1, 10)) for size in (10, 20, 30, 40)]
    points = [Point(Pool(10 * n, ""), [{}], each, each) for n, each in enumerate(spread, 1)]
    factor = growth(points).factor
    return not factor.low <= 1 <= factor.high


def changes(rng, slower=1, worse=1, fails=(0, 0), seed=0):
    def made(time, error, share, seed):
        lost = [rng.binomial(40, share) for _ in range(4)]
        cases = [
            results(
                str(n), times(rng, time, 40), errors(rng, error, 40), failures=n_lost, seed=seed
            )
            for n, n_lost in enumerate(lost)
        ]
        return run(*cases)

    return compare(made(1, 1, fails[0], 0), made(slower, worse, fails[1], seed), 1, 1).changes


def compare_finds_another_time(rng, effect):
    return any(
        change.time_verdict in ("regression", "faster") for change in changes(rng, slower=effect)
    )


def compare_finds_another_error(seed):
    def simulate(rng, effect):
        return any(
            x.error_verdict in ("regression", "better")
            for x in changes(rng, worse=effect, seed=seed)
        )

    return simulate


def compare_finds_more_failures(rng, effect):
    return any(
        "now" in change.error_verdict for change in changes(rng, fails=(0.2, 0.2 * effect**3))
    )


def tracked(values, samples=None, together=()):
    series = defaultdict(dict, {"case": values})
    return history.changes(
        history.History(
            ["old", "new"], series, samples or {"old": {}, "new": {}}, {"case"}, together
        )
    )


def history_finds_another_time(in_turns):
    def simulate(rng, effect):
        samples = {"old": {"case": times(rng, 1, 12)}, "new": {"case": times(rng, effect, 12)}}
        return bool(tracked({}, samples, [samples] * in_turns))

    return simulate


def history_finds_another_error(rng, effect):
    values = {"old": errors(rng, 1, 3).mean(), "new": errors(rng, effect**5, 3).mean()}
    return any(
        not change.may_be_luck for change in tracked({history.Measure("error", "headline"): values})
    )


CLAIMS = {
    "an annealer wins": wins,
    "an annealer loses": loses,
    "a speed-up": interval_of_a_speed_up_leaves_out_1,
    "more accurate": is_more_accurate_than_any_classical_case,
    "the control, 10 runs and 10": against_random_bits(10, 10),
    "the control, 10 runs and 1,000": against_random_bits(10, 1000),
    "the control, 150 runs and 1,000": against_random_bits(150, 1000),
    "a warm start": warm_start_pays_or_does_not,
    "a lead": leads_at_some_size,
    "a crossing": overtakes,
    "growth": grows_with_size,
    "compare, time": compare_finds_another_time,
    "compare, error at the same seeds": compare_finds_another_error(0),
    "compare, error at other seeds": compare_finds_another_error(1),
    "compare, failures": compare_finds_more_failures,
    "history, time in turns": history_finds_another_time(True),
    "history, time on two occasions": history_finds_another_time(False),
    "history, a sampler's error": history_finds_another_error,
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_no_difference_is_claimed_at_most_one_time_in_twenty(claim):
    rng = np.random.default_rng(0)
    claimed = sum(bool(CLAIMS[claim](rng, 1)) for _ in range(TRIALS))
    assert claimed <= 0.05 * TRIALS


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_real_difference_is_found(claim):
    rng, effect = np.random.default_rng(0), 1.7 if claim != "the control, 10 runs and 10" else 3
    found = sum(bool(CLAIMS[claim](rng, effect)) for _ in range(TRIALS_FOR_POWER))
    assert found >= 0.8 * TRIALS_FOR_POWER


def test_what_could_have_been_missed_is_found_nine_times_in_ten_and_so_with_the_repeats_advised():
    rng = np.random.default_rng(0)
    ours, theirs = (
        9 + stats.norm.ppf((np.arange(20) + 0.5) / 20) * 3,
        10 + stats.norm.ppf((np.arange(20) + 0.5) / 20) * 3,
    )
    first = controls.compared("", ours, theirs, 3)
    assert first.verdict == controls.SAME
    assert first.difference.low < -1 < 0 < first.difference.high
    assert first.could_miss == pytest.approx(3.95 * 3 * math.sqrt(2 / 20), rel=0.03)
    for gap, runs in ((first.could_miss, 20), (1, first.repeats_needed)):
        found = [
            controls.compared("", rng.normal(10 - gap, 3, runs), rng.normal(10, 3, runs), 3)
            for _ in range(200)
        ]
        assert 0.85 <= np.mean([each.verdict == controls.BETTER for each in found]) <= 0.96
