"""Every command of the tutorials, in order, with the files that they say to save."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import qdp
from tests.support.helpers import ROOT, cli, records

pytestmark = pytest.mark.draws


def follow(name, without=None):
    text, said = (ROOT / "docs/tutorials" / name).read_text(encoding="utf-8"), []
    for file, code in re.findall(r"(?:as `(\S+)`\.\n\n)?```\w+\n(.*?)```", text, re.S):
        if file:
            Path(file).write_text(code, encoding="utf-8")
            continue
        for program, *arguments in map(shlex.split, code.splitlines()):
            if f"{program} {arguments[0]}" == without:
                continue
            if program == "python":
                runpy.run_path(*arguments)
                continue
            result = cli(*arguments)
            assert (program, result.exit_code) == ("qdp", 0), result.output
            said.append(result.stdout.replace("\N{NO-BREAK SPACE}", " "))
    return said


@pytest.mark.slow
def test_reproducing_the_paper():
    said = follow("paper.md")
    yardstick, annealer, coarse = (
        float(re.search(r"\(headline\) +(\S+)", page)[1]) for page in said[:3]
    )
    assert "257 iterations" in said[0]
    assert yardstick < coarse < annealer
    assert "Reproduction of the paper" in Path("runs/first-look/report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
def test_benchmarking_your_own():
    follow("your-own.md")
    errors = {
        record["label"]: record["error_pct"]["value_loss"] for record in records("runs/after")
    }
    assert errors["mine.py:Lookahead, periods=1"] > errors["mine.py:Lookahead, periods=100"] == 0


@pytest.mark.slow
def test_from_a_savings_model_to_a_report():
    exact, finite, annealed, raced = follow("savings.md")
    assert "off by 0 %" in exact and "off by 0 %" in finite
    assert "had not settled" in annealed
    assert "The classical side is faster" in raced
    zoom = [
        x
        for x in records("runs/savings")
        if x["label"].startswith("hybrid-zoom on emulator, rounds=128")
    ]
    assert sum(x["error_pct"]["headline"] < 0.2 for x in zoom) > len(zoom) / 2


def test_forecasting_and_then_paying(sapi):
    follow("qpu.md")
    sources = {
        record["backend"]: (record["qpu"] or {}).get("source") for record in records("runs/paid")
    }
    assert (sources, len(sapi.jobs)) == (
        {None: None, "sa": None, "qpu": "measured", "random": None},
        5,
    )


def test_every_link_in_the_manual_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for file, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_solving_a_combinatorial_problem():
    exact, annealed, portfolio = follow("combinatorial.md", without="qdp run")
    assert re.search(r"Value +7\b", exact) and re.search(r"Value +7\b", annealed)
    assert "QPU access (modelled)" in portfolio


@pytest.mark.slow
def test_racing_a_library():
    assert "6 files" in follow("combinatorial.md")[2]


def test_the_manuals_annealing_solver_finds_the_answer():
    code = re.search(
        r"as `nearest.py`.\n\n```python\n(.*?)```",
        (ROOT / "docs/plugins.md").read_text(encoding="utf-8"),
        re.S,
    )
    Path("nearest.py").write_text(code[1], encoding="utf-8")
    assert (
        qdp.solve("nearest.py:Nearest", settings={"model.name": "nearest.py:Target"}).answer == 11
    )
