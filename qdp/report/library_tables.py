"""A library of files in tables."""

import math
import re

import numpy as np

from qdp.analysis.case_results import CaseResults
from qdp.analysis.findings import Findings
from qdp.analysis.library import WHICH_FILE, Library, LibraryFile
from qdp.analysis.points import TARGETS
from qdp.analysis.scaling import Contender
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.pages.wording import MISSING
from qdp.report.scaling import UNCHECKED, UNCHECKED_NOTE
from qdp.suites.label import with_values

MOST_LIBRARIES = 6
HELD_OUT = "Each file is judged at the setting that did best on the other files."


def file_name(file: LibraryFile) -> str:
    """Return a file's name as the suite gives it, cut if it is long."""
    return wording.short(file.name, 40)


def why_no_chip(library: Library, file: LibraryFile) -> str:
    """Say why the annealer has no time on a file, in words that follow "1 file" or "2 files"."""
    cases = [case for case in file.cases if case in library.chip_cases]
    skips = [text for case in cases for status, text in case.messages if status == "skipped"]
    # A CPU sampler answers even where no chip holds the QUBO, but then has no time with a QPU.
    only_simulated = any(case.runs and not case.sources for case in cases)
    if only_simulated or any(re.search(r"\bfits?\b|embedding", text) for text in skips):
        return "did not fit the chip"
    if skips:
        return "had to be skipped"
    if any(case.statuses for case in cases):
        return "gave no timed answer"
    return "did not fit the chip or did not run"


def _solved_cells(library: Library, contender: Contender, target: float) -> list[str]:
    """Return how many files a solver solves, and its median time over all of them."""
    point = library.times(contender, target)
    median = "unsolved"
    if math.isfinite(point.median):
        forecasts = [speed.case.forecast for speed in point.speeds[0]]
        is_unchecked = any(forecast and not forecast.is_checked for forecast in forecasts)
        median = wording.seconds(point.median) + (UNCHECKED if is_unchecked else "")
    return [f"{point.solved:,} of {len(library.files):,}", median]


def solved(library: Library, name: str) -> TextTable:
    """Tabulate how many files each solver solves at each target, and how quickly."""
    header = ["Solver", "Clock"]
    for target in TARGETS:
        header += [f"Within {target:g} %{wording.mark(*library.cases)}", "Median time"]
    rows = []
    contenders = sorted(library.contenders, key=lambda x: (not x.is_chip, x.is_control))
    for each in contenders + library.simulations:
        cells = [cell for target in TARGETS for cell in _solved_cells(library, each, target)]
        rows.append([each.name, wording.clock(each.speed), *cells])
    note = f"Times are to solution, on the median file. {HELD_OUT}"
    if any(UNCHECKED in cell for row in rows for cell in row[2:]):
        note += f" {UNCHECKED_NOTE}"
    return TextTable(name, "Files solved", header, rows, note)


def _reference(file: LibraryFile) -> str:
    """Return a file's best value in its own sense, and what kind of value that is."""
    for case in file.cases:
        if case.best_answer and (value := case.best_answer.details.get("best_value")) is not None:
            return f"{value:.12g}{wording.mark(case)} ({case.reference})"
    return MISSING


def _variables(file: LibraryFile) -> str:
    sizes = [case.details.get("qubo_variables") for case in file.cases]
    return next((f"{size:,}" for size in sizes if isinstance(size, int)), MISSING)


def _side_cells(file: LibraryFile, side: list[Contender]) -> list[str]:
    """Return one side's best gap on a file, and its quickest solver's time to each target."""
    cases: list[CaseResults] = [
        speed.case
        for each in side
        for effort in each.points[TARGETS[0]][0].speeds
        for speed in effort
        if speed.case.problem == file.problem
    ]
    if not cases:
        return [MISSING] * (1 + len(TARGETS))
    gaps = np.concatenate([case.errors() for case in cases])
    cells = [wording.percent(gaps.min()) + wording.mark(*cases) if len(gaps) else "infeasible"]
    for target in TARGETS:
        points = [each.points[target][0] for each in side]
        quickest = min(
            point.held_out.times[point.instances.index(file.problem)]
            for point in points
            if file.problem in point.instances
        )
        cells.append(wording.seconds(quickest) if math.isfinite(quickest) else "unsolved")
    return cells


def files(library: Library, found: Findings, name: str) -> TextTable:
    """Tabulate each file's size and reference, and each side's best gap and times."""
    source = "modelled" if any(each.speed.modelled for each in library.chips) else "measured"
    header = ["File", "QUBO variables", "Reference"]
    for side, clock in (("Annealer", source), ("Classical", "measured")):
        header += [f"{side}: best gap", *(f"To {target:g} % ({clock})" for target in TARGETS)]
    header.append("Coin flips reach")
    not_on_the_chip = library.without_result(library.chips) if library.chip_cases else []
    rows = []
    for file in library.files:
        chip = _side_cells(file, library.chips)
        if file in not_on_the_chip:
            chip[0] = why_no_chip(library, file)
        classical = _side_cells(file, library.rivals)
        easy = [x for x in TARGETS if found.by_chance.get(file.problem, math.inf) <= x]
        by_chance = f"{min(easy):g} %" if easy else MISSING
        rows.append([file.name, _variables(file), _reference(file), *chip, *classical, by_chance])
    note = (
        "The best gap is that of any run, at any setting. A time is the time to solution of that "
        f"side's quickest solver on the file. {HELD_OUT}"
    )
    table = TextTable(name, f"Each file{which(library, found)}", header, rows, note, folded=True)
    return table.without_empty_columns(MISSING)


def which(library: Library, found: Findings) -> str:
    """Return the end of a title that tells a library from the run's others, if it has any."""
    if len(found.libraries) == 1:
        return ""
    problem = library.cases[0].case.problem
    shared = {key: value for key, value in problem.items() if key not in WHICH_FILE}
    number = found.libraries.index(library) + 1
    return f", library {number} ({wording.short(with_values('', shared), 60)})"
