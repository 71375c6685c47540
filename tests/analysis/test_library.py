"""Libraries of files on made-up times, whose verdicts are known, and references with no proof."""

import csv
import io
import math

import numpy as np
import pytest

import qdp
from qdp.analysis import results
from qdp.analysis.case_results import CaseResults
from qdp.analysis.compare import compare
from qdp.analysis.findings import findings
from qdp.backends.base import Role
from qdp.cli import main
from qdp.pages.document import Picture, TextTable
from qdp.report.verdict import verdict
from qdp.report.write import compose
from qdp.store.record import record
from qdp.suites.case import Case
from qdp.terminal.one_record import show_result
from qdp.terminal.runs import show_comparison
from tests.support import simulated


def on_file(number, name, seconds, error=0.0, role=None, effort=None, label=None):
    """A solver's case on one file. With no `seconds`, it is skipped."""
    sweep = {"effort": effort} if effort else {}
    about = {"solver": name, "settings": sweep, "sweep": sweep, "contender": label or name}
    about["problem"] = {"name": "qubo", "file": f"f{number}", "best": number, "content": number}
    label = f"{name} f{number} {effort}"
    if seconds is None:
        case = CaseResults(Case(label, backend=role, key=label, role=Role(role), **about))
        case.add(record(case.case, 0, 0, "skipped", message="it does not fit the chip."))
        return case
    qpu_s = seconds if role == "chip" else 0
    return simulated.results(label, seconds, error, role=role, qpu_s=qpu_s, **about)


def race(chip_times, cpu_times, *more):
    cases = [on_file(n, "path", x, role="chip") for n, x in enumerate(chip_times)]
    cases += [on_file(n, "tabu", x) for n, x in enumerate(cpu_times)]
    return findings(simulated.run(*cases, *more))


def chip_leads(found):
    return found.library_result(found.libraries[0], 1.0).chip_leads


def test_the_verdict_is_about_the_library_and_swaps_with_the_sides():
    one_good_file = [0.001] + [5] * 19
    assert "the classical side is faster" in verdict(race(one_good_file, [1] * 20)).headline
    assert "the annealer is faster" in verdict(race([1] * 20, one_good_file)).headline


def test_with_no_true_difference_a_lead_is_rare():
    rng = np.random.default_rng(0)
    claims = [chip_leads(race(*rng.lognormal(size=(2, 6)))) is not None for _ in range(60)]
    assert np.mean(claims) <= 0.05


def test_too_few_files_give_counts_and_no_winner():
    said = verdict(race([0.01] * 4, [1] * 4))
    assert "too few files" in said.headline
    assert said.text.count("solves 4 of 4") == 2


def test_files_that_do_not_fit_are_named_and_cannot_help_the_annealer():
    assert chip_leads(race([0.01] * 6, [1] * 6)) is True
    found = race([0.01] * 6 + [None] * 5, [1] * 12)
    said = verdict(found)
    assert chip_leads(found) is None
    assert "5 files did not fit the chip, and so count as unsolved" in said.text
    assert "f6; f7; f8; f9; f10." in said.text
    assert "did not run, and so counts as unsolved for the annealer: f11." in said.text
    assert "rests on 6 of 12 files" in said.text
    assert said.table.rows[0][2] == "6 of 12"


@pytest.mark.draws
def test_a_library_that_fits_no_chip_still_has_its_report():
    page = compose(race([None] * 2, [1] * 2))
    assert "rests on 0 of 2 files" in page.sections[0].blocks[1].text
    assert isinstance(page.sections[0].blocks[-1], Picture)


def test_files_that_coin_flips_solve_decide_nothing():
    coins = [on_file(n, "coins", 50, role="control") for n in range(8)]
    assert "decides nothing" in verdict(race([0.01] * 8, [1] * 8, *coins)).headline
    found = race([0.01] * 8, [1] * 8, *coins[:4])
    assert chip_leads(found) is None
    assert "rests on 4 of 8 files" in verdict(found).text


def held_out(cases):
    (library,) = findings(simulated.run(*cases)).libraries
    (solver,) = library.contenders
    return library.times(solver, 1.0).held_out.times.tolist()


def test_the_other_files_choose_the_setting():
    errors = {1: [0, 5], 2: [5, 0]}
    cases = [on_file(n, "sa", x, errors[x][n], effort=x) for x in errors for n in range(2)]
    assert held_out(cases) == [math.inf, math.inf]


def test_hard_files_are_not_given_up_for_a_better_median():
    cases = [on_file(n, "sa", 1, 5.0 * (n > 4), effort=1) for n in range(7)]
    cases += [on_file(n, "sa", 9, effort=9) for n in range(7)]
    assert held_out(cases) == pytest.approx([9] * 7)


def test_a_file_with_a_ladder_of_its_own_is_judged_on_that():
    cases = [on_file(n, "sa", x, effort=x) for n, x in enumerate([1, 1, 3])]
    assert held_out(cases) == pytest.approx([1, 1, 3])


def test_separate_cases_with_their_own_labels_are_one_solver():
    cases = [on_file(n, "sa", 2, label=f"mine {n}") for n in range(3)]
    assert held_out(cases) == pytest.approx([2, 2, 2])


SUITE = """
name = "cuts"
repeats = 2
[model]
name = "qubo"
best = "best.csv"
[[case]]
solver = "milp"
sweep = {{ model.file = {files} }}
[[case]]
solver = "path"
backend = "random"
sweep = {{ model.file = {files}, reads = [1] }}
"""


@pytest.fixture
def rings(tmp_path, monkeypatch):
    """An even ring's largest cut takes every edge, so the table's 7 for `ring8` is too low."""
    for size in (6, 8):
        edges = [f"{n + 1} {(n + 1) % size + 1} 1" for n in range(size)]
        (tmp_path / f"ring{size}.txt").write_text("\n".join([f"{size} {size}", *edges, ""]))
    (tmp_path / "best.csv").write_text("file,best\nring6,6\nring8,7\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("files", [["ring8.txt"], ["ring6.txt", "ring8.txt"]])
def test_a_beaten_value_opens_the_report_and_every_gap_is_marked(rings, capsys, files):
    (rings / "suite.toml").write_text(SUITE.format(files=files))
    main(["run", "suite.toml", "--out", "out"], standalone_mode=False)
    beaten = "on ring8.txt, milp found 8 against the published 7"
    assert beaten in " ".join(capsys.readouterr().out.split())

    run = results.read(rings / "out")
    coins = run.cases[-1]
    cuts = [details["value"] for details in coins.all_details]
    assert coins.errors() == pytest.approx([100 * (8 - cut) / 8 for cut in cuts])

    page = compose(findings(run))
    assert beaten in page.sections[0].blocks[0].text
    blocks = [block for section in page.sections for block in section.blocks]
    shown = [block for block in blocks if isinstance(block, TextTable | Picture)]
    assert {block.name for block in shown if "‡" not in block.note} <= {"times", "qubo-sizes"}
    assert r"\ddagger" in (rings / "out/tables.tex").read_text()
    rows = list(csv.DictReader(io.StringIO((rings / "out/summary.csv").read_text())))
    assert rows[-1]["reference"] == "found in this run"
    show_comparison(compare(run, run, 1.5, 1.5))
    assert "‡ The best value is not proven" in capsys.readouterr().out


@pytest.mark.parametrize("best", [7, 8, None])
def test_one_solve_marks_only_a_reference_with_no_proof(rings, capsys, best):
    model = {"name": "qubo", "file": "ring8.txt"} | ({"best": best} if best else {})
    result = qdp.solve("milp", settings={"model": model})
    show_result(result)
    text, html = capsys.readouterr().out, result._repr_html_()
    assert ("%‡" in text) == ("best not proven" in html) == (best is not None)
    assert text.startswith("The published best value was beaten: 8 against 7") == (best == 7)
