"""Put a run's report together and write its files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from qdp.analysis.findings import Findings, findings
from qdp.analysis.points import TARGETS
from qdp.analysis.results import RunResults
from qdp.pages import render, style
from qdp.pages.document import Block, Bullets, Document, Paragraph, Picture, TextTable, document
from qdp.report import (
    definitions,
    error_parts,
    library_figure,
    library_tables,
    policy_figure,
    race,
    references,
    scaling,
    speed_tables,
    tables,
)
from qdp.report.caveats import provenance
from qdp.report.frontier import frontier
from qdp.report.glossary import GLOSSARY
from qdp.report.paper.figures import paper_figures
from qdp.report.paper.reproduction import reproduction
from qdp.report.scaling_figure import race_figure
from qdp.report.summary import summary_csv
from qdp.report.sweeps import sweeps
from qdp.report.verdict import verdict
from qdp.support.errors import RunError
from qdp.support.machine import disk_errors, is_held_open, write_atomically

OPEN_SECTIONS = ("Verdict", "What could change the verdict", "The answer")


def compose(found: Findings) -> Document:
    """Arrange a run's findings in the sections of its report."""
    run = found.run
    said = verdict(found)
    opening = [
        Paragraph(said.beaten, strong=True) if said.beaten else None,
        Paragraph(said.headline, strong=True),
        Paragraph(said.text, is_opening=True) if said.text else None,
    ]
    with style.styled():
        picture: Block | None
        if found.studies:
            study = found.studies[0]
            picture = race_figure(study, found.race(study, TARGETS[0]), run)
            stricter = [race.table(found, study, target) for target in TARGETS[1:]]
        else:
            picture = None if found.libraries else frontier(found)
            stricter = []
        in_libraries = _library_blocks(found, said.table)
        if found.libraries and said.table.name == "library":
            picture, *in_libraries = in_libraries
        is_pooled = found.studies or found.libraries
        speeds = [
            *speed_tables.speed_ups(found),
            speed_tables.times_to_reach(found),
            speed_tables.times_to_solution(found),
        ]
        sections: list[tuple[str, Sequence[Block | None]]] = [
            ("Verdict", [*opening, said.table, picture]),
            ("What could change the verdict", [Bullets(said.doubts)]),
            ("The answer", [policy_figure.picture(found), error_parts.table(found)]),
            ("The library", in_libraries),
            ("Scaling study", [*stricter, *scaling.blocks(found.studies, run)]),
            (
                "Speed at equal accuracy",
                [frontier(found) if is_pooled and found.listed else None, *speeds],
            ),
            ("Times and errors", [tables.times(found), tables.errors(found)]),
            ("Better than chance?", tables.controls(found)),
            ("Reproduction of the paper", reproduction(run)),
            ("The paper's figures, from this run", paper_figures(run)),
            ("Sweeps", sweeps(found)),
            ("Problem size", [tables.qubo_sizes(found)]),
            ("Warm starts", [tables.warm_starts(found)]),
            ("Provenance and caveats", provenance(run)),
        ]
    if any(case.is_unproven for case in run.scored):
        sections = [(title, list(map(references.noted, blocks))) for title, blocks in sections]
    folded = [title for title, _ in sections if title not in OPEN_SECTIONS]
    page = document(f"qdp report: {run.name}", sections, GLOSSARY, folded)
    if any(map(definitions.is_growth, run.cases)):
        return replace(page, sections=definitions.with_parameters_defined(page.sections))
    return page


def _library_blocks(found: Findings, in_verdict: TextTable) -> list[Block | None]:
    """Return each library's profile and tables, less the table that the verdict has."""
    blocks: list[Block | None] = []
    for number, library in enumerate(found.libraries[: library_tables.MOST_LIBRARIES], 1):
        name = "library" if number == 1 else f"library-{number}"
        which = library_tables.which(library, found)
        blocks.append(library_figure.profile(library, found.run, f"{name}-profile", which))
        if name != in_verdict.name:
            solved = library_tables.solved(library, name)
            blocks.append(replace(solved, title=solved.title + which))
        blocks.append(library_tables.files(library, found, f"{name}-files"))
    return blocks


def write_report(run: RunResults, folder: Path) -> None:
    """Analyse a run, and write its report in `folder`."""
    write_files(findings(run), folder)


def write_files(found: Findings, folder: Path) -> None:
    """Write each file of the report that can be written.

    Raises
    ------
    RunError
        If other programs hold some files open. The rest are written first.
    """
    held_open = []
    with disk_errors(folder):
        for name, data in _contents(found).items():
            try:
                write_atomically(folder / name, data)
            except OSError as error:
                if not is_held_open(error, folder / name):
                    raise
                held_open.append(name)
    if held_open:
        it = "it" if len(held_open) == 1 else "them"
        raise RunError(
            f"{', '.join(held_open)} could not be replaced, and may be out of date. "
            f"Close {it} in any other program, such as a spreadsheet, or make {it} writable. "
            f'Then run `qdp report "{folder}"`. The rest of the report is written there.',
        )


def _contents(found: Findings) -> dict[str, bytes]:
    """Return the report's files, by their paths in the run folder."""
    page = compose(found)
    files = {
        "summary.csv": summary_csv(found).encode(),
        "report.md": render.markdown(page).encode(),
        "report.html": render.html(page).encode(),
        "tables.tex": render.latex(page).encode(),
    }
    for section in page.sections:
        for block in section.blocks:
            if isinstance(block, Picture):
                files[f"figures/{block.name}.png"] = block.png
                files[f"figures/{block.name}.pdf"] = block.pdf
    return files
