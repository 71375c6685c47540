"""The end of a run on the terminal: the verdict, a small table, and the caveats that fit."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from qdp.analysis.case_results import CaseResults
from qdp.analysis.findings import Findings
from qdp.backends.base import Role
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.report import caveats, definitions, scaling, verdict_table
from qdp.report.verdict import Verdict, verdict
from qdp.report.verdict_warnings import doubts_the_problem, unfinished
from qdp.terminal import console

# The lines that give the report's path add up to four, which makes 30.
MOST_LINES = 26
MOST_ROWS, MOST_DOUBTS = 16, 3


class Room(NamedTuple):
    """How much is printed: rows of the table, sentences, failures, and lines for each paragraph."""

    rows: int
    sentences: int
    failures: int
    lines: int


def _rooms(most_rows: int) -> Iterator[Room]:
    """Yield ever smaller allowances. The last one fits whatever the run holds."""
    for rows in range(max(most_rows, 4), 3, -1):
        yield Room(rows, sentences=9, failures=6, lines=8)
    yield Room(rows=4, sentences=1, failures=4, lines=6)
    yield Room(rows=4, sentences=1, failures=3, lines=4)
    yield Room(rows=3, sentences=1, failures=2, lines=3)
    yield Room(rows=2, sentences=1, failures=2, lines=2)
    yield Room(rows=1, sentences=0, failures=1, lines=2)
    yield Room(rows=0, sentences=0, failures=1, lines=2)


def show_findings(found: Findings) -> None:
    """Print the end of a run."""
    console.show(ending(found))


def ending(found: Findings) -> list[str]:
    """Return at most `MOST_LINES` lines. The last counts the caveats that only the report has."""
    said = verdict(found)
    table = _table(found, said)
    failures = _failures(found)
    reasons = found.run.manifest.get("left_out", [])
    of_problem = [doubt for doubt in said.doubts if doubts_the_problem(doubt, found)][:1]
    for room in _rooms(min(len(table.rows), MOST_ROWS)):
        lines = _opening(said, room) + _table_lines(table, room.rows)
        for point in (*of_problem, *failures[: room.failures]):
            lines += console.wrapped(f"- {point}", "  ", room.lines)
        if len(failures) > room.failures:
            lines.append(f"- The report has {len(failures) - room.failures:,} more such failures.")
        lines += _left_out(reasons, room)
        if len(lines) < MOST_LINES:
            break

    already_said = {*of_problem, *caveats.left_out(reasons), *unfinished(found)}
    doubts = [doubt for doubt in said.doubts if doubt not in already_said]
    doubts.sort(key=lambda doubt: not doubt.startswith("Warning"))
    shown = 0
    for doubt in doubts[:MOST_DOUBTS]:
        more = console.wrapped(f"- {_with_definition(doubt, found)}", "  ")
        if len(lines) + len(more) >= MOST_LINES:
            break
        lines += more
        shown += 1
    if further := len(doubts) - shown:
        lines.append(f"The report has {wording.count(further, 'further caveat')}.")
    return lines


def _left_out(reasons: list[str], room: Room) -> list[str]:
    """Say who was left out of a model's race, and also why if that is short."""
    if not reasons:
        return []
    in_full = console.wrapped(f"- {caveats.left_out(reasons)[0]}", "  ")
    if len(in_full) <= min(room.lines, 3):
        return in_full
    names = ", ".join(reason.partition(": ")[0] for reason in reasons)
    text = f"- Left out of the race (the report says why): {names}."
    return console.wrapped(text, "  ", room.lines)


def _with_definition(doubt: str, found: Findings) -> str:
    if definitions.PARAMETER.search(doubt) and any(map(definitions.is_growth, found.run.cases)):
        return f"{doubt} {definitions.PARAMETERS}"
    return doubt


def _opening(said: Verdict, room: Room) -> list[str]:
    """Return the verdict's lines. The headline has room for a busy machine and for the answer."""
    lines = console.wrapped(said.beaten, most=room.lines) if said.beaten else []
    lines += console.wrapped(said.headline, most=room.lines + 4)
    sentences = re.split(r"(?<=\.) (?=[A-Z])", " ".join(said.sentences[: room.sentences]))
    while len(sentences) > 1 and len(console.wrapped(" ".join(sentences))) > room.lines:
        sentences.pop()
    for text in (" ".join(sentences), said.caveat):
        lines += console.wrapped(text, most=room.lines) if text else []
    return lines


def _table(found: Findings, said: Verdict) -> TextTable:
    """Return the verdict's table or, if no annealer ran, one with a row for each solver."""
    if found.studies and not any(each.is_chip for each in found.studies[0].contenders):
        return scaling.brief_table(found.studies[0])
    if found.studies or found.libraries or found.annealed:
        return said.table
    listed = [curve.shown for curve in found.listed if curve.shown.case.case.role != Role.CONTROL]
    return said.table if len(listed) > MOST_ROWS else verdict_table.table(listed, found)


def _table_lines(table: TextTable, most_rows: int) -> list[str]:
    """Return a table's first rows, and one line on what it shows and leaves out."""
    if not (table.rows and most_rows):
        return []
    # The verdict of a race is about its largest size, which comes last.
    is_race = table.name.startswith("race")
    rows = table.rows[-most_rows:] if is_race else table.rows[:most_rows]
    cells = [[wording.short(row[0], 48), *map(_brief, row[1:])] for row in rows]
    note = f"{table.title}."
    if len(rows) < len(table.rows):
        note += f" The report has {wording.count(len(table.rows) - len(rows), 'more row')}."
    text = " ".join(cell for row in (table.header, *cells) for cell in row)
    if wording.UNPROVEN in text:
        note += f" {wording.UNPROVEN_NOTE}"
    if scaling.UNCHECKED in text:
        note += " † The emulator was never checked there."
    if "(edge)" in text:
        note += " Edge: the error is only that of a range's end."
    if "(less time)" in text:
        note += " Less time: coin flips had under half as long."
    return console.table_lines(table.header, cells) + console.wrapped(note)


def _brief(cell: str) -> str:
    """Shorten a cell's aside. A rival's name is in the verdict, or else in the report."""
    cell = re.sub(r"(?<=× faster|× slower) \(.*\)", "", cell)
    cell = re.sub(r"\(\w+( and \w+)* at the range's edge\)", "(edge)", cell)
    return re.sub(r"\(coin flips had only .* of the time\)", "(less time)", cell)


def _failures(found: Findings) -> list[str]:
    """Return a line for each way in which executions did not end well, with skips last.

    The rungs of a ladder share a line, and so do all the cases that skip one file.
    """
    groups: dict[tuple[str, ...], list[CaseResults]] = defaultdict(list)
    for case in found.run.cases:
        for status in sorted(case.statuses.keys() - {"ok", "infeasible"}):
            is_skipped_file = status == "skipped" and case in found.in_libraries
            subject = case.problem if is_skipped_file else case.case.family or case.label
            groups[status, subject].append(case)
    lines = []
    for (status, _), cases in sorted(groups.items(), key=lambda x: x[0][0] == "skipped"):
        name = wording.short(cases[0].label, 70)
        file = str(cases[0].case.problem.get("file", ""))
        if cases[0] in found.in_libraries and file not in name:
            name = f"{wording.short(file, 40)}, {name}"
        if len(cases) > 1:
            name += f" (and {wording.count(len(cases) - 1, 'more case')})"
        lines.append(caveats.problem_of(cases[0], status, name))
    return lines
