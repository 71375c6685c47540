"""What is concluded from records with made-up numbers."""

import textwrap

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qdp.report import speed_tables
from qdp.report.paper import remarks
from qdp.report.verdict import verdict
from tests.support.helpers import cli
from tests.support.stored import case, found_in, store

WINS, LOSES = "The annealer is faster", "The classical side is faster"
VFI, FAST = case("vfi", 1, 0.01), case("fast", 0.1, 2)
COARSE = case("vfi, coarse", 0.008, 0.24, solver="vfi", settings={"model.nodes": 300})


def annealer(error, qpu_s, **more):
    return case(
        "annealer",
        5,
        error,
        **{"solver": "hybrid", "backend": "qpu", "qpu_s": qpu_s, "spread": 0.1} | more,
    )


def control(error):
    return case("chance", 1e-3, error, solver="hybrid", backend="random", spread=0.1, seed=1)


def words(*cases):
    said = verdict(found_in(*cases))
    assert len(f"{said.headline} {said.text}".split()) <= 150
    return " ".join([said.headline, said.text, *said.doubts])


def test_the_report_can_show_that_an_annealer_wins():
    said = words(VFI, FAST, annealer(1, 0.01, source="measured"), control(9))
    assert said.startswith(WINS)
    assert (
        "100× faster than the quickest classical case that is as accurate: vfi (value" in said
    )  # The other classical case is not as accurate.
    assert "vfi; fast ran at one setting only" in said
    assert "curve = true" in said
    assert "ratios to it at equal accuracy are unknown" in said
    assert "better than coin flips" in said
    assert "projection" not in said


def test_a_win_over_a_curve_has_no_such_doubt():
    said = words(VFI, COARSE, annealer(1, 1e-4))
    assert said.startswith(WINS)
    assert "one setting" not in said


@pytest.mark.parametrize(
    "effort", [{"model.nodes": 300}, {"model.expectation": "log-of-mean"}, {"tolerance": 0.03}]
)
def test_another_grid_or_tolerance_is_the_same_problem(effort):
    cases = VFI, case("cheap", 0.008, 0.24, solver="vfi", settings=effort), annealer(0.75, 0.06)
    said = words(*cases)
    assert said.startswith(LOSES)
    assert "7.50× slower than the quickest classical case that is as accurate: cheap" in said
    assert "It is 16.7× faster than vfi" in said
    row = speed_tables.speed_ups(found_in(*cases))[0].rows[-1]
    assert [cell.split(" (")[0] for cell in row[4:6]] == ["16.7× faster", "7.50× slower"]


def test_an_answer_that_did_not_converge_is_a_rival():
    said = words(VFI, case("ppi", 1e-5, 0.7, status="not-converged"), annealer(1, 0.06))
    assert said.startswith(LOSES)
    assert "did not converge are scored and count: ppi" in said


@pytest.mark.parametrize("backend", ["neal", "emulator", "my_module:Sampler"])
def test_a_samplers_own_time_on_the_cpu_is_a_rival(backend):
    said = words(VFI, case("simulated", 0.03, 1, backend=backend, qpu_s=0.12))
    assert said.startswith(LOSES)
    assert "4.00× slower" in said
    assert "own run on the CPU" in said


def test_random_bits_are_a_rival_and_a_real_qpus_wall_clock_is_not():
    assert words(VFI, annealer(3, 0.01), control(2)).startswith(LOSES)
    assert words(VFI, case("real", 0.001, 1, backend="qpu", qpu_s=0.06)).startswith(WINS)


def test_with_few_repeats_the_ratio_is_given_without_a_claim():
    said = words(case("ppi", 1e-5, 0.7, runs=3), annealer(1, 0.07, runs=3))
    assert said.startswith("There are too few repeats")
    assert "7,000× slower" in said
    assert "0 of" not in said


def test_a_mean_error_that_may_be_low_by_luck_wins_nothing():
    said = words(VFI, case("ppi", 1e-5, 0.72), annealer(0.7, 0.06))
    assert WINS not in said
    assert "ppi may be as accurate" in said


def test_a_warning_on_the_beaten_solver_is_in_the_verdict_and_the_terminal():
    noise = [case(f"other {n}", 2, 5, warnings=[f"Noise {n}."]) for n in range(9)]
    cases = *noise, case("vfi", 1, 0.01, warnings=["The grid binds."]), annealer(1, 0.01)
    assert "Warning: The grid binds." in words(*cases)
    assert "Warning: The grid binds." in cli("report", store("run", *cases)).stdout


def test_the_verdict_of_a_large_run_fits_a_screen():
    many = [
        case(
            f"case {n} " + "x" * 90,
            5,
            1,
            backend=f"b{n % 9}",
            qpu_s=10.0 ** -(n % 3),
            warnings=[f"{n} " * 200],
            runs=5,
        )
        for n in range(200)
    ]
    assert len(textwrap.wrap(words(VFI, *many), 100)) <= 36
    printed = cli("report", store("run", VFI, *many)).stdout
    assert max(map(len, printed.splitlines())) <= 100


def test_a_failed_rival_is_in_the_opening_of_a_win():
    said = verdict(found_in(VFI, case("ppi", 1e-5, 0.7, status="crashed"), annealer(1, 0.01)))
    assert "1 case failed, such as ppi" in said.text


def test_the_papers_round_trips_are_stated_beside_modelled_times():
    assert "would add 854 ms. The paper's own hybrid took 1.76 s in all, 2.41× slower" in words(
        VFI, annealer(1, 0.06)
    )


def test_cpu_work_around_the_annealer_counts_against_it():
    speed = found_in(VFI, annealer(3, 0.01, cpu_s=0.49)).headlines[1]
    assert speed.baseline.ratio.value == pytest.approx(2, rel=0.01)
    assert remarks.over_published(speed) == pytest.approx(0.73 / 0.5)


@pytest.mark.parametrize(
    ("error", "runs", "expected"),
    [(5, 20, "worse"), (3, 20, "not distinguishable"), (1, 2, "too little data")],
)
def test_the_controls_other_verdicts(error, runs, expected):
    (compared,) = found_in(annealer(error, 1, runs=runs), control(3)).controls.values()
    assert compared.verdict == expected


@pytest.mark.parametrize(
    "unlike", [{"host": "laptop"}, {"shared": True}, {"settings": {"model.beta": 0.9}}]
)
def test_times_are_compared_only_like_with_like(unlike):
    speed = found_in(VFI, annealer(3, 0.01, **unlike)).headlines[1]
    assert [
        versus.ratio for versus in (speed.baseline, speed.rival) if versus and versus.ratio
    ] == []
    assert (remarks.over_published(speed) is None) == ("settings" in unlike)


def test_old_records_that_lack_the_consumption_error_say_so():
    assert "stored no consumption error" in words(case("vfi", 1, 1, settings={"model.delta": 0.01}))


LEVELS = st.sampled_from([0.01, 0.1, 1, 10])
CASES = st.fixed_dictionaries(
    {
        "seconds": LEVELS,
        "error": LEVELS,
        "qpu_s": LEVELS,
        "backend": st.sampled_from([None, None, "neal", "random", "qpu", "qpu"]),
        "status": st.sampled_from(["ok", "not-converged"]),
        "host": st.sampled_from(["desk", "desk", "laptop"]),
        "runs": st.sampled_from([1, 6, 6]),
        "settings": st.sampled_from([{}, {"model.nodes": 50}, {"model.beta": 0.9}]),
    }
)


@settings(max_examples=300)
@given(st.lists(CASES, min_size=2, max_size=7))
def test_no_case_beats_the_classical_side_if_a_classical_case_is_quicker_and_as_accurate(specs):
    specs = [
        spec | {"qpu_s": None} if spec["backend"] in (None, "random") else spec for spec in specs
    ]
    found = found_in(*(case(str(n), **spec) for n, spec in enumerate(specs)))
    winners = [
        specs[int(speed.case.label)] for speed in found.annealed if speed.outcome == "faster"
    ]
    assert verdict(found).headline.startswith(WINS) == bool(winners)
    for winner in winners:
        for other in specs:
            same = other["settings"].get("model.beta") == winner["settings"].get("model.beta")
            if same and other["backend"] != "qpu":
                assert other["seconds"] >= winner["qpu_s"] or other["error"] > winner["error"]


@pytest.mark.parametrize("backend", ["neal", "my_module:Sampler"])
def test_a_cpu_samplers_accuracy_beside_a_modelled_time_is_a_best_case_and_no_win(backend):
    said = words(VFI, annealer(1, 0.01, backend=backend))
    assert "best case" in said
    assert "100× faster" in said
    assert WINS not in said


def test_a_busy_machine_is_named_first_and_nothing_wins():
    slowed = case("vfi", 1, 0.01, details={"kept_waiting_s": 0.5})
    said = words(slowed, annealer(1, 0.01))
    assert said.startswith("The machine was busy")
    assert WINS not in said
    assert "busy" not in words(VFI, annealer(1, 0.01))
    compared = cli("compare", store("old", case("vfi", 0.5, 0.01)), store("new", slowed))
    assert (compared.exit_code, compared.stdout[:20]) == (0, "The machine was busy")


@pytest.mark.parametrize(
    ("qpu_s", "outcome"), [(0.4, "faster"), (0.6, "within"), (1.9, "within"), (2.5, "slower")]
)
def test_a_ratio_within_the_emulators_error_is_no_win_and_no_loss(qpu_s, outcome):
    details = {"forecast": "Off by a factor of 2.", "forecast_error": 2, "forecast_checked": True}
    cases = VFI, annealer(1, qpu_s, backend="emulator", details=details)
    assert found_in(*cases).annealed[0].outcome.startswith(outcome)
    assert "factor of 2" in words(*cases)
