"""Every kind of verdict, as the report and the terminal word it."""

import re
from pathlib import Path

import numpy as np
import pytest

from qdp.analysis import results
from qdp.analysis.findings import findings
from qdp.models.growth.answers import Parameters
from qdp.models.growth.calibration import Calibration
from qdp.models.growth.scoring import consumption_after_shock
from qdp.pages import style, wording
from qdp.report import answer, scaling_figure
from qdp.report.paper import figures, published
from qdp.report.verdict import verdict
from qdp.terminal import ending
from tests.analysis import test_scaling
from tests.support import simulated
from tests.support.stored import case, found_in

VFI = case("vfi", 1, 0.01)
BUSY = case("slowed", 50, 90, details={"kept_waiting_s": 25})
FORECAST = {"forecast": "Off by a factor of 2.", "forecast_error": 2, "forecast_checked": True}


def chip(error, qpu_s, label="chip", **more):
    about = {"solver": "hybrid", "backend": "qpu", "qpu_s": qpu_s, "spread": 0.1} | more
    return case(label, 5, error, **about)


def sometimes_infeasible(made):
    about, records = made
    broken = re.sub(r'"error_pct":\{.*?\}', '"error_pct":{}', records[0])
    return about, [broken.replace('"status":"ok"', '"status":"infeasible"'), *records[1:]]


KINDS = {
    "faster": [VFI, chip(1, 0.01, source="measured")],
    "more accurate": [case("vfi", 1, 9), chip(1, 2)],
    "best case": [VFI, chip(1, 0.01, backend="neal")],
    "within the emulator's error": [VFI, chip(1, 0.6, backend="emulator", details=FORECAST)],
    "doubtful": [VFI, case("ppi", 1e-5, 0.72), chip(0.7, 0.06)],
    "often infeasible": [VFI, sometimes_infeasible(chip(1, 0.01))],
    "close": [VFI, chip(1, 1)],
    "too few repeats": [VFI, chip(1, 0.01, runs=3)],
    "slower": [VFI, chip(1, 4)],
    "not timed": [VFI, chip(1, None, backend="neal")],
    "busy": [VFI, BUSY, chip(1, 0.01)],
}
OTHERS = {
    "no annealer": [VFI, case("egm", 0.01, 0.001)],
    "no baseline": [case("egm", 0.01, 0.001)],
    "no answer": [case("vfi", 1, 1, status="error")],
    "a failure": [VFI, case("ppi", 1, 1, status="crashed"), chip(1, 0.01, warnings=["No stop"])],
}


def test_every_headline_is_generated():
    assert KINDS.keys() == answer.HEADLINES.keys()
    for kind, cases in KINDS.items():
        assert found_in(*cases).annealed[0].outcome == kind


@pytest.mark.parametrize("extra", [[], [BUSY]], ids=["quiet", "busy"])
@pytest.mark.parametrize("kind", [*KINDS, *OTHERS])
def test_a_verdict_is_whole_sentences_that_agree(kind, extra):
    cases = (KINDS | OTHERS)[kind]
    found = found_in(*cases, *(each for each in extra if each not in cases))
    said = verdict(found)
    for text in filter(None, [said.headline, *said.sentences, said.caveat, *said.doubts]):
        assert text.endswith("."), text
        assert not re.search(r"\.\.|  |None|\bnan\b|\binf\b", text), text
    names_a_winner = re.search("(side|annealer) is faster", said.headline)
    assert not (names_a_winner and "no win" in said.headline)
    if extra:
        assert "The annealer is faster" not in said.headline
        assert ending.ending(found)[0].startswith("The machine was busy")


def test_the_featured_entry_is_the_most_accurate_that_beats_coin_flips():
    def with_coins(solver, error, qpu_s, by_chance):
        coins = case(f"{solver} coins", 9, by_chance, solver=solver, backend="random", spread=0.1)
        return chip(error, qpu_s, solver, solver=solver), coins

    entries = *with_coins("a", 5, 2, 9), *with_coins("b", 2, 3, 9), *with_coins("c", 1, 3, 1)
    said = verdict(found_in(VFI, *entries))
    assert "featured entry, b, takes 3.00 s" in said.text
    assert "3.00× slower" in said.text
    assert said.table.rows[0][0] == "b"
    assert "3.00× slower (vfi)" in said.table.rows[0]
    assert "least behind, a, is 2.00× slower" in " ".join([said.text, *said.doubts])
    assert answer.RULE in said.table.note


@pytest.mark.parametrize(("by_chance", "cell"), [(3, "only in the forecast"), (9, "yes")])
def test_a_forecast_that_beats_coin_flips_is_checked_against_the_papers_chip(by_chance, cell):
    def one_shot(label, error, **about):
        settings = dict(published.SETTINGS["one-shot"])
        errors = error + np.linspace(0, 0.1, 20)
        made = simulated.results(label, 5, errors, solver="one-shot", settings=settings, **about)
        made._columns["error.projection.x1"] = made._columns["error.headline"]
        return made

    cases = one_shot("chip", 1, role="emulator", qpu_s=1), one_shot("c", by_chance, role="control")
    table = verdict(findings(simulated.run(*cases))).table
    assert table.rows[0][table.header.index("Beats coin flips at equal reads")] == cell


def test_the_ending_of_a_run_with_everything_wrong_still_fits():
    long = "x" * 90
    chips = [chip(1, 4, f"{n} {long}", backend=f"b{n}", warnings=["word " * 90]) for n in range(9)]
    failed = [case(f"failed {n} {long}", 1, 1, status="crashed", runs=2) for n in range(30)]
    found = found_in(VFI, BUSY, *chips, *failed)
    found.run.manifest["left_out"] = [f"solver{n}: {'because ' * 30}." for n in range(9)]
    lines = ending.ending(found)
    assert len(lines) <= ending.MOST_LINES
    assert max(map(len, lines)) <= 100
    for words in ("was busy", "crashed", "solver8", "further caveat"):
        assert words in " ".join(lines)


@pytest.mark.parametrize("folder", sorted(Path(__file__).parents[1].glob("data/format-*")))
def test_the_ending_of_a_stored_run_fits(folder):
    assert len(ending.ending(findings(results.read(folder)))) <= ending.MOST_LINES


def test_a_races_figure_draws_the_times_in_its_table(monkeypatch):
    times = {"quick": (0.01, 0.09), "steady": (0.03, 0.04), "classical": (0.001, 0.002)}
    backends = {"quick": "emulator", "steady": "emulator"}
    cases = [
        test_scaling.made(name, size, instance, seconds, 10, backends.get(name))
        for name, by_size in times.items()
        for size, seconds in zip((10, 20), by_size, strict=True)
        for instance in range(5)
    ]
    found = findings(simulated.run(*cases))
    assert [row[1].split()[0] for row in verdict(found).table.rows] == ["10.0", "40.0"]
    drawn = []
    monkeypatch.setattr(style, "svg", lambda figure, *_: drawn.append(figure.axes[0].lines[0]))
    scaling_figure.race_figure(found.studies[0], found.race(found.studies[0], 1), found.run)
    assert drawn[0].get_ydata() == pytest.approx([0.01, 0.04])


def test_a_long_label_loses_whole_settings():
    label = "hybrid on emulator, bits=3, rounds=64, reads=10"
    assert wording.short(label, 34) == "hybrid on emulator, …, reads=10"


def test_consumption_is_drawn_from_every_run():
    economy = Calibration()
    shares = [0.3, 0.35, 0.25]
    first_path = consumption_after_shock(Parameters(shares[0], 0, 0), economy)
    made = simulated.results("a", 1, 1, details={"consumption": {"answer": first_path}})
    for repeat, share in enumerate(shares):
        made.add(made.first.model_copy(update={"parameters": {"x1": share}, "repeat": repeat - 9}))
    # In the first period output is the same for all, and 1 − x1 of it is consumed.
    consumed = figures.consumption_paths(made)[:, 0]
    assert consumed / consumed[0] == pytest.approx([1, 0.65 / 0.7, 0.75 / 0.7])
