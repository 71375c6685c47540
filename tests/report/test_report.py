import csv
import html
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from qdp.analysis import results
from qdp.analysis.statistics import Estimate
from qdp.pages import style, wording
from qdp.report import frontier, speed_tables
from qdp.report.paper import published
from qdp.report.write import write_report
from tests.support.helpers import cli, suite
from tests.support.stored import case, found_in, store

VFI, FAST = case("vfi", 1, 0.01), case("fast", 0.1, 2)


def test_time_to_solution_cells():
    annealer = case("annealer", 5, 2, backend="qpu", qpu_s=1, spread=0.1)
    exact = case("fast", 0.1, 2, solver="vfi-fast")
    rows = speed_tables.times_to_solution(found_in(exact, annealer)).rows
    assert rows[0][-2:] == ["never", "never"]
    assert (rows[1][2], rows[1][3]) == ("1.00 s (1.00 to 3.00)", "over 25.0 s (0 of 20)")


def test_a_solver_has_one_row_and_its_points_are_folded():
    found = found_in(
        *(
            case(f"vfi {n}", n, 20 / n**2, solver="vfi", family="vfi", settings={"n": n})
            for n in (1, 2, 5)
        )
    )
    (row,) = speed_tables.times_to_reach(found).rows
    assert row[2:] == ["2.00 s (n=2)", "5.00 s (n=5)", "not reached", "not reached", "3", "8.00 s"]
    assert [(len(table.rows), table.folded) for table in speed_tables.speed_ups(found)] == [
        (1, False),
        (3, True),
    ]


def test_the_papers_errors_are_drawn_as_the_policy_errors_that_they_imply():
    assert published.implied_policy_error(0.04) == pytest.approx((0.69, 0.77), abs=0.005)
    with style.styled():
        titles = frontier.frontier(found_in(VFI)).wide
    assert "52.3 ms, QPU time only" in titles
    assert "1.76 s, whole time" in titles


def test_speeds_are_never_fractions():
    assert wording.speed_interval(Estimate(0.25, 0.2, 0.5)) == "4.00× slower (2.00 to 5.00)"
    assert (
        wording.speed_interval(Estimate(1.1, 0.8, 2))
        == "1.10× faster (1.25× slower to 2.00× faster)"
    )
    assert [wording.seconds(x) for x in (0.9999, 0.0123, 5e-6, None)] == [
        "1.00 s",
        "12.3 ms",
        "5.00 µs",
        "–",
    ]


def test_the_headline_figure_shows_few_lines_and_each_solver_has_a_colour_of_its_own():
    others = [case(f"classical {n}", 0.01 * (1 + n), 1 / (1 + n)) for n in range(30)]
    found = found_in(
        VFI,
        *others,
        case("chip", 5, 1, backend="qpu", qpu_s=1),
        case("ideal", 5, 1, backend="neal", qpu_s=1),
    )
    series = [line.series for line in frontier.lines(found)]
    assert [each.name.split(" (")[0] for each in series if each.is_shown] == [
        "best classical",
        "vfi",
        "chip",
    ]
    assert len({each.colour.lower() for each in series}) == len(series) == 34
    with style.styled():
        assert "the baseline" in frontier.frontier(found).wide


def test_a_term_is_linked_to_the_glossary_where_it_first_appears():
    folder = store(
        "run", VFI, case("chip", 5, 1, backend="qpu", qpu_s=1, warnings=["The QUBO is a QUBO."])
    )
    write_report(results.read(folder), folder)
    markdown, page = (
        (folder / name).read_text(encoding="utf-8") for name in ("report.md", "report.html")
    )
    assert (
        markdown.count("[QUBO](#glossary)"),
        "The [QUBO](#glossary) is a QUBO." in markdown,
    ) == (1, True)
    assert set(re.findall(r'href="#(term-.*?)"', page)) <= set(re.findall(r'<dt id="(.*?)"', page))
    assert "**merged QUBO.**" not in markdown


def test_the_markdown_of_a_large_run_leaves_its_rows_to_the_summary():
    folder = store(
        "run", VFI, *(case(f"case {n} " + "x" * 40, 1 + n, 1, runs=5) for n in range(300))
    )
    write_report(results.read(folder), folder)
    assert (folder / "report.md").stat().st_size < 40_000
    assert (folder / "summary.csv").read_text(encoding="utf-8").count("\n") == 302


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
        (folder / name).read_text(encoding="utf-8")
        for name in ("report.html", "report.md", "tables.tex")
    )
    rendered = MarkdownIt("commonmark").enable("table").render(markdown)
    for label in HOSTILE:
        assert label in shown
        assert label in map(html.unescape, re.findall(r'<th scope="row">([^<]*)</th>', page))
        assert label in map(html.unescape, re.findall(r"<td>([^<]*)</td>", rendered))
    assert "<script>alert" not in page + rendered
    assert r"\$\textbackslash{}frac\{\$ 100\% \#1 a\_b \textasciicircum{}" in latex
    with (folder / "summary.csv").open(encoding="utf-8") as file:
        assert [row["label"] for row in csv.DictReader(file)] == ["vfi", "'=1+1", *HOSTILE[1:]]
    if shutil.which("pdflatex"):
        Path("a.tex").write_text(
            r"\documentclass{article}\usepackage{booktabs,graphicx}"
            r"\begin{document}\input{run/tables}\end{document}"
        )
        subprocess.run(
            ["pdflatex", "-halt-on-error", "a.tex"],
            check=True,
            capture_output=True,
            stdin=subprocess.DEVNULL,
        )


def headings(folder):
    return re.findall(r"^## (.*)", (folder / "report.md").read_text(encoding="utf-8"), re.M)


def test_sections_with_no_data_are_left_out():
    folder = store("run", case("vfi", 1, 1, status="error"))
    write_report(results.read(folder), folder)
    assert headings(folder) == [
        "Verdict",
        "What could change the verdict",
        "Provenance and caveats",
    ]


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
    expected = [
        "Verdict",
        "What",
        "Speed",
        "Times",
        "Better",
        "Reproduction",
        "The",
        "Sweeps",
        "Problem",
        "Warm",
    ]
    expected += ["Provenance", "Glossary"]
    assert [heading.split()[0] for heading in headings(folder)] == expected
    markdown = (folder / "report.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"\(figures/(.*)\)", markdown)) == sorted(
        p.name for p in (folder / "figures").glob("*.png")
    )
    assert [x.read_bytes()[:4] for x in (folder / "figures").glob("*.pdf")] == [b"%PDF"] * 8
    assert "2.98 (1.70–2.49; 3.48)" in markdown
    before = (folder / "report.html").read_bytes()
    assert cli("report", folder).exit_code == 0
    assert (folder / "report.html").read_bytes() == before


CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MEASURE = """<iframe src="run/report.html" style="width: 375px"></iframe>
<iframe src="run/report.html" style="width: 1280px"></iframe>
<script>onload = () => document.title =
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => {
  const figure = [...page.querySelectorAll("svg")]
    .find(svg => svg.getBoundingClientRect().width > 0);
  const letters = [...figure.querySelectorAll("text")].map(text => text.getBoundingClientRect());
  [...figure.querySelectorAll(".point")].find(point => /^\\s*vfi:/.test(point.textContent))
    .dispatchEvent(new Event("click"));
  const table = page.querySelectorAll("table")[1], time = table.tHead.rows[0].cells[2];
  const first = () => { time.click(); return table.tBodies[0].rows[0].cells[0].textContent; };
  const off = page.querySelector(".switches input:not(:checked)"), line =
  figure.querySelector(`[data-series="${off.value}"]`);
  const wasHidden = line.getBoundingClientRect().width == 0;
  off.click();
  page.querySelectorAll("details").forEach(folded => folded.open = true);
  page.dispatchEvent(new Event("toggle"));
  const spills = cell => { const text = page.createRange(); text.selectNodeContents(cell);
    return text.getBoundingClientRect().right > cell.getBoundingClientRect().right + 1; };
  return [
    wasHidden && line.getBoundingClientRect().width > 0,
    [...page.querySelectorAll("table")]
      .every(each => each.parentElement.scrollWidth <= each.parentElement.clientWidth),
    ![...page.querySelectorAll("td, tbody th")].some(spills),
    page.documentElement.scrollWidth <= page.documentElement.clientWidth,
    [...page.images].every(image => image.naturalWidth > 0),
    letters.every(box => box.height >= 10),
    page.querySelector(".picked").textContent.startsWith("vfi: error"),
    first() != "vfi" && first() == "vfi",
  ].join(" ");
})</script>"""


@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium")
def test_the_page_stands_alone_and_fits_a_phone_and_a_desktop(tmp_path):
    rungs = [
        {"model.nodes": n, "backend.options.num_sweeps": 10**n, "tolerance": 1e-7} for n in (2, 3)
    ]
    ladder = [
        case(f"long {n}", 1 + n, 1 / 20**n, solver="long", family="long", settings=x)
        for n, x in enumerate(rungs)
    ]
    chips = [
        case(f"a long label on {x}, polish=true", 5, 1, backend=x, qpu_s=1, spread=0.1)
        for x in ("neal", "emulator")
    ]
    folder = store("run", case("vfi", 99, 0.01), FAST, *ladder, *chips)
    write_report(results.read(folder), folder)
    shutil.rmtree(folder / "figures")
    assert not re.search(
        r"https?:|<script src", (folder / "report.html").read_text(encoding="utf-8")
    )
    Path("frames.html").write_text(MEASURE)
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-sync",
    ]
    flags += [
        "--disable-component-update",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    flags += [
        "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
    ]
    flags += [
        "--no-sandbox"
    ]  # There is none for root, or under Ubuntu 24.04's AppArmor. The page is our own.
    done = subprocess.run(
        [CHROMIUM, *flags, (tmp_path / "frames.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=90,
    )
    assert re.search("<title>(.*)</title>", done.stdout)[1] == ",".join(
        [" ".join(["true"] * 8)] * 2
    )
