"""The rule that names a winner, on simulated runs whose true times to solution are known."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from qdp.analysis.findings import findings
from qdp.report.verdict import verdict
from tests.support import simulated

KINDS = ("study", "library")
SHAPES = [(3, 5), (6, 5), (3, 10), (6, 10)]


class Rung(NamedTuple):
    """The true time of one run, and its true chance of success."""

    seconds: float
    rate: float = 1


def runs_needed(rate):
    return 1 if rate == 1 else math.ceil(math.log(0.01) / math.log(1 - rate))


def taking(time_to_solution, rate):
    return [Rung(time_to_solution / runs_needed(rate), rate)]


def draw(rng, ladder, repeats=6, instances=10, noise=0.05):
    """The times and errors of each rung on each instance. Every miss has the same error."""
    return {
        (instance, effort): (
            rung.seconds * rng.lognormal(0, noise, repeats),
            5.0 * (rng.random(repeats) >= rung.rate),
        )
        for instance in range(instances)
        for effort, rung in enumerate(ladder)
    }


def side(kind, name, drawn, wall_s=None, **more):
    cases = []
    for (instance, effort), (seconds, errors) in drawn.items():
        about = {"solver": name, "contender": name, "settings": {"effort": effort}} | more
        if kind == "study":
            about |= {"sizes": {"n": 9}, "has_instances": True}
            about["problem"] = {"name": "m", "instance": instance}
        elif kind == "library":
            about["problem"] = {"name": "qubo", "file": f"f{instance}"}
        if wall_s:
            seconds, about["qpu_s"] = wall_s, seconds
        cases.append(simulated.results(f"{name} {instance} {effort}", seconds, errors, **about))
    return cases


def race(kind, chip, cpu, role="chip", wall_s=1e6, is_random=True, **of_chip):
    cases = side(kind, "chip", chip, wall_s, role=role, **of_chip)
    return findings(simulated.run(*cases, *side(kind, "cpu", cpu, is_random=is_random)))


def chip_leads(found):
    if found.studies:
        return found.race(found.studies[0], 1.0)[0].chip_leads
    if found.libraries:
        return found.library_result(found.libraries[0], 1.0).chip_leads
    return {"faster": True, "slower": False}.get(found.annealed[0].outcome)


def winners(chip, cpu, shapes=SHAPES, trials=10):
    rng = np.random.default_rng(0)
    return [
        chip_leads(race(KINDS[trial % 2], draw(rng, chip, *shape), draw(rng, cpu, *shape)))
        for shape in shapes
        for trial in range(trials)
    ]


def test_a_ladder_is_judged_at_its_quickest_rung_on_either_side():
    rng = np.random.default_rng(0)
    ladder, one = draw(rng, [Rung(1), Rung(1.24)], noise=0), draw(rng, [Rung(1.1)], noise=0)
    for found in (race("study", one, ladder), race("study", ladder, one)):
        medians = [each.points[1.0][0].median for each in found.studies[0].contenders]
        assert sorted(medians) == pytest.approx([1, 1.1])
        assert chip_leads(found) is None


@pytest.mark.parametrize("kind", KINDS)
def test_equal_misses_mean_never_only_if_the_solver_says_that_it_is_not_random(kind):
    rng = np.random.default_rng(0)
    chip, cpu = draw(rng, [Rung(1)], 3), draw(rng, [Rung(0.01, 0)], 3)
    assert chip_leads(race(kind, chip, cpu)) is None
    assert chip_leads(race(kind, chip, cpu, is_random=False)) is True


def test_on_one_problem_equal_misses_do_not_show_a_random_solver_to_be_less_accurate():
    chip, cpu = {(0, 0): (1, [2] * 3)}, {(0, 0): (0.01, [5] * 3)}
    assert race("one", chip, cpu).annealed[0].outcome == "doubtful"
    assert race("one", chip, cpu, is_random=False).annealed[0].outcome == "more accurate"


def test_the_jump_from_one_run_to_two_gives_no_lead():
    assert True not in winners(taking(2, 0.97), taking(1.5, 0.995), trials=4)


@pytest.mark.parametrize("rates", [(0.97, 1), (1, 0.89), (0.6, 0.6), (1, 0.1)])
def test_with_no_true_difference_a_win_is_rare(rates):
    found = winners(taking(1, rates[0]), taking(1, rates[1]))
    assert np.mean([each is not None for each in found]) <= 0.05


@pytest.mark.parametrize("rate", [1, 0.9])
def test_a_large_win_is_found_for_either_side(rate):
    quick, slow = taking(1, rate), taking(20, rate)
    assert winners(quick, slow, trials=4).count(True) >= 13
    assert winners(slow, quick, trials=4).count(False) >= 13


@pytest.mark.parametrize("kind", [*KINDS, "one problem"])
def test_swapping_the_sides_swaps_the_verdict(kind):
    rng, seen = np.random.default_rng(0), set()
    is_pooled = kind in KINDS

    def any_side():
        scale = rng.lognormal(0, 2 if is_pooled else 0.2)
        if not is_pooled:
            return draw(rng, [Rung(scale)], instances=1)
        rungs = range(rng.integers(1, 4))
        return draw(rng, [Rung(scale * 1.15**n, rng.choice([0.5, 0.9, 1])) for n in rungs], 6, 6)

    for _ in range(25):
        one, other = any_side(), any_side()
        first = chip_leads(race(kind, one, other))
        assert chip_leads(race(kind, other, one)) is {True: False, False: True, None: None}[first]
        seen.add(first)
    assert seen == {True, False, None}


def test_on_one_problem_the_side_that_is_quicker_and_a_little_more_accurate_wins():
    errors = np.linspace(1, 3, 10)
    better, worse = {(0, 0): (1, errors)}, {(0, 0): (3, errors + 0.1)}
    assert chip_leads(race("one", better, worse)) is True
    assert chip_leads(race("one", worse, better)) is False


@pytest.mark.parametrize("kind", KINDS)
def test_the_emulator_races_for_the_classical_side_by_its_wall_clock(kind):
    rng = np.random.default_rng(0)
    chip, cpu = draw(rng, [Rung(1)]), draw(rng, [Rung(1000)])
    assert chip_leads(race(kind, chip, cpu, "emulator")) is True
    found = race(kind, chip, cpu, "emulator", wall_s=0.01)
    assert chip_leads(found) is False
    assert "chip (its CPU time)" in verdict(found).text


@pytest.mark.parametrize("kind", [*KINDS, "one problem"])
def test_a_solver_that_is_done_before_the_chip_is_programmed_wins(kind):
    rng, instances = np.random.default_rng(0), 10 if kind in KINDS else 1
    details = {"forecast": "Rough.", "forecast_error": 9, "forecast_checked": True}
    chip = draw(rng, [Rung(0.02)], instances=instances)

    def against(seconds):
        cpu = draw(rng, [Rung(seconds)], instances=instances)
        about = {"is_random": False, "details": details, "programming_s": 0.015}
        return race(kind, chip, cpu, "emulator", **about)

    found = against(0.007)
    assert chip_leads(found) is False
    assert "programming the chip" in verdict(found).text
    assert "(CPU: test, 256-bit vectors)" in verdict(found).text
    # The timing model has overstated a real job by 38 %, so 13 ms may not be below the floor.
    assert chip_leads(against(0.013)) is None


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_solver_under_the_floor_wins_if_it_nearly_always_succeeds(kind):
    rng = np.random.default_rng(0)
    details = {"forecast": "Rough.", "forecast_error": 9, "forecast_checked": True}
    chip = draw(rng, [Rung(0.02)])

    def leader_against(rung, repeats):
        cpu = draw(rng, [rung], repeats)
        return chip_leads(race(kind, chip, cpu, "emulator", details=details, programming_s=0.015))

    # Six successes of six cannot rule out that it needs two runs, which would take 14 ms.
    assert leader_against(Rung(0.007), 6) is False
    assert leader_against(Rung(0.007, 0.97), 6) is False
    # With two repeats, some instances look certain by luck.
    assert all(leader_against(Rung(0.007, 0.5), 2) is None for _ in range(20))


def test_an_unlucky_choice_of_rung_is_shown_beside_the_time_in_hindsight():
    def rung(effort, seconds, misses):
        return {(n, effort): (seconds, [5 * (n in misses), 0, 0, 0]) for n in range(6)}

    # One miss in four means four runs. The quick rung looks best just when its miss is left out.
    chip = rung(0, 1, {0, 1, 2}) | rung(1, 1.5, set())
    found = race("study", chip, {(n, 0): (0.001, [0] * 4) for n in range(6)})
    point = found.race(found.studies[0], 1.0)[0].chip.point
    assert (point.in_hindsight, point.median) == pytest.approx((1.5, (1.5 + 4) / 2))
    assert "in hindsight, the annealer takes 1.50 s" in verdict(found).text
