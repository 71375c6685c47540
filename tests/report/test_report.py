import csv
import html
import itertools
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt

from qdp.analysis import results
from qdp.analysis.statistics import Estimate
from qdp.report import frontier, style, tables, wording
from qdp.report.findings import findings
from qdp.report.verdict import verdict
from qdp.report.write import write_report
from tests.support.helpers import ROOT, cli, suite
from tests.support.stored import case, store

VFI, FAST = case("vfi", 1, 0.01), case("fast", 0.1, 2)


def annealer(error, qpu_s, **more):
    return case("annealer", 5, error, solver="hybrid", backend="qpu", qpu_s=qpu_s, spread=0.1, **more)


def control(error):
    return case("chance", 1e-3, error, solver="hybrid", backend="random", spread=0.1, seed=1)


def found_in(*cases):
    return findings(results.read(store("run", *cases)))


def words(found):
    lead, points = verdict(found)
    return " ".join([lead.text, *points.items])


def test_the_report_can_show_that_an_annealer_wins():
    said = words(found_in(VFI, FAST, annealer(1, 0.01, source="measured"), control(9)))
    assert said.startswith("1 of 1 annealing case beat")
    assert "That is a win over vfi." in said  # The other classical case is not as accurate.
    assert "100× faster than the baseline" in said
    assert "better in 1" in said
    assert "projection" not in said


def test_the_report_can_show_that_it_does_not():
    said = words(found_in(VFI, FAST, annealer(3, 0.2), control(3)))
    assert said.startswith("Every annealing case is slower")
    assert "5.00× faster than the baseline, and 2.00× slower" in said
    assert "not distinguishable in 1" in said
    assert "projections" in said


def test_cpu_work_around_the_annealer_counts_against_it():
    speed = found_in(VFI, annealer(3, 0.01, cpu_s=0.49)).headlines[1]
    assert speed.over_baseline.value == pytest.approx(2, rel=0.01)
    assert speed.over_published == pytest.approx(0.73 / 0.5)


@pytest.mark.parametrize(("error", "runs", "expected"), [(5, 20, "worse"), (1, 2, "too little data")])
def test_the_controls_other_verdicts(error, runs, expected):
    (compared,) = found_in(annealer(error, 1, runs=runs), control(3)).controls.values()
    assert compared.verdict() == expected


@pytest.mark.parametrize("unlike", [{"host": "laptop"}, {"shared": True}, {"settings": {"model.beta": 0.9}}])
def test_times_are_compared_only_like_with_like(unlike):
    speed = found_in(VFI, annealer(3, 0.01, **unlike)).headlines[1]
    assert (speed.over_baseline, speed.over_rival) == (None, None)
    assert (speed.over_published is None) == ("settings" in unlike)


def test_time_to_solution_cells():
    rows = tables.times_to_solution(found_in(FAST, annealer(2, 1))).rows
    assert rows[0][-2:] == ["never", "never"]
    assert (rows[1][2], rows[1][4]) == ("1.00 s (1.00 to 3.00)", "over 25.0 s (0 of 20)")


def test_speeds_are_never_fractions():
    assert wording.speed_interval(Estimate(0.25, 0.2, 0.5)) == "4.00× slower (2.00 to 5.00)"
    assert wording.speed_interval(Estimate(1.1, 0.8, 2)) == "1.10× faster (1.25× slower to 2.00× faster)"
    assert [wording.seconds(x) for x in (0.9999, 0.0123, 5e-6, None)] == ["1.00 s", "12.3 ms", "5.00 µs", "–"]


def test_no_labels_overlap_in_a_crowd():
    found = found_in(VFI, *(case(f"crowded case {n}", 0.01 * (1 + n / 50), 1 + n / 50) for n in range(14)))
    assert [speed.case.label for speed in frontier.on_frontier(found.headlines)] == ["crowded case 0", "vfi"]
    with style.styled():
        figure, note = frontier.draw(found)
        boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert len(boxes) >= 10
    assert len(boxes) == 20 or f"no room for {20 - len(boxes)} label" in note
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_leader_never_runs_through_another_marker():
    row = [case(f"a case in a row of equal errors, {n}", 0.3 * 1.25**n, 0.01) for n in range(6)]
    found = found_in(case("far away", 1e-3, 50), *row)
    with style.styled():
        figure, note = frontier.draw(found)
    axes = figure.axes[0]
    markers = axes.transData.transform([(speed.time.value, speed.error.value) for speed in found.headlines])
    leaders = [axes.transData.transform(line.get_xydata()) for line in axes.lines if line.get_gid() == "leader"]
    assert "no room" not in note
    assert len(leaders) >= 4
    for start, end in leaders:
        gaps = np.linalg.norm(np.linspace(start, end, 200)[:, None] - markers, axis=2).min(axis=0)
        assert (gaps < 3 * figure.dpi / 72).sum() <= 1


HOSTILE = [
    "=1+1",
    "<script>alert(1)</script> &amp;",
    r"$\frac{$ 100% #1 a_b ^ ~ \input{x}",
    "[link](http://a.b) *x* `y` | _z_",
    "1. @someone",
]


def test_labels_stay_text_in_every_format():
    folder = store("run", VFI, *(case(label, 0.5, 1) for label in HOSTILE))
    shown = cli("report", folder).stdout
    page, markdown, latex = (
        (folder / name).read_text(encoding="utf-8") for name in ("report.html", "report.md", "tables.tex")
    )
    rendered = MarkdownIt("commonmark").enable("table").render(markdown)
    for label in HOSTILE:
        assert label in shown
        assert label in map(html.unescape, re.findall(r'<th scope="row">([^<]*)</th>', page))
        assert label in map(html.unescape, re.findall(r"<td>([^<]*)</td>", rendered))
    assert "<script" not in page + rendered
    assert r"\$\textbackslash{}frac\{\$ 100\% \#1 a\_b \textasciicircum{}" in latex
    with (folder / "summary.csv").open(encoding="utf-8") as file:
        assert [row["label"] for row in csv.DictReader(file)] == ["vfi", "'=1+1", *HOSTILE[1:]]
    if shutil.which("pdflatex"):
        Path("a.tex").write_text(
            r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{run/tables}\end{document}"
        )
        subprocess.run(
            ["pdflatex", "-halt-on-error", "a.tex"], check=True, capture_output=True, stdin=subprocess.DEVNULL
        )


def headings(folder):
    return re.findall(r"^## (.*)", (folder / "report.md").read_text(encoding="utf-8"), re.M)


def test_sections_with_no_data_are_left_out():
    folder = store("run", case("vfi", 1, 1, status="error"))
    write_report(results.read(folder), folder)
    assert headings(folder) == ["Verdict", "Provenance and caveats"]


def test_a_real_run_has_every_section_in_order_and_reports_the_same_twice():
    text = """repeats = 3
        baseline = "vfi-multigrid"
        [[case]]
        solver = "vfi-multigrid"
        [[case]]
        solver = "vfi-multigrid"
        settings.start = "ppi"
        [[case]]
        solver = "ppi-grid"
        [[case]]
        solver = "one-shot"
        settings.backend.options.num_sweeps = 10
        [[case]]
        solver = "ppi"
        sweep = { degree = [1, 2] }
        """
    assert cli("run", suite(text), "--out", "out").exit_code == 0
    folder = Path("out")
    expected = ["Verdict", "Speed", "Better", "Time", "Reproduction", "The", "Sweeps", "Problem", "Warm", "Provenance"]
    assert [heading.split()[0] for heading in headings(folder)] == expected
    markdown = (folder / "report.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"\(figures/(.*)\)", markdown)) == sorted(p.name for p in (folder / "figures").iterdir())
    assert len(list((folder / "figures").iterdir())) == 8
    assert "2.98 (1.70–2.49; 3.48)" in markdown
    before = (folder / "report.html").read_bytes()
    assert cli("report", folder).exit_code == 0
    assert (folder / "report.html").read_bytes() == before


CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MEASURE = """<iframe src="run/report.html" style="width: 375px"></iframe>
<iframe src="run/report.html" style="width: 1280px"></iframe>
<script>onload = () => document.title = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) =>
  page.documentElement.scrollWidth <= page.documentElement.clientWidth
  && page.images.length > 0 && [...page.images].every(image => image.naturalWidth > 0))</script>"""


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium")
def test_the_page_stands_alone_and_fits_a_phone_and_a_desktop(tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/format-1", Path("run"))
    write_report(results.read(folder), folder)
    shutil.rmtree(folder / "figures")
    assert not re.search(r"https?:|<script", (folder / "report.html").read_text(encoding="utf-8"))
    Path("frames.html").write_text(MEASURE)
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-sync"]
    flags += ["--disable-component-update", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    done = subprocess.run(
        [CHROMIUM, *flags, (tmp_path / "frames.html").as_uri()], capture_output=True, text=True, timeout=90
    )
    assert "<title>true,true</title>" in done.stdout
