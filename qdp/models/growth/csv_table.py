"""Find the one table in a CSV file, among titles, notes and empty rows. Faults raise ValueError.

Cells are split by the standard library. pandas.read_csv would replace only that one call, and it
refuses a row that is wider than the first, as under a title, and guesses the delimiter from that.
"""

import csv
import re
from typing import NamedTuple

# What a spreadsheet saves for a formula that failed, such as #DIV/0!, in any language.
FAILED_FORMULA = re.compile(r"#[^\sa-z,;]+[!?]|#N/?[AVD]\b|Err:\d+")
NOTES_HEADING = re.compile(r"(?i)(notes?|comments?|remarks?|sources?|descriptions?)")


class Cell(NamedTuple):
    """A cell's text and place. The row and column count from 1, as a spreadsheet shows them."""

    text: str
    row: int
    column: int


Row = list[Cell]


def number(text: str) -> float | None:
    """Read a number, or a fraction, a percentage, a decimal comma or Fortran's 1.0D-01."""
    plain = text.replace("−", "-").replace(",", ".")
    plain = re.sub(r"(?<=[\d.])[dD](?=[-+\d])", "e", plain)
    top, slash, bottom = plain.removesuffix("%").partition("/")
    try:
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        return None
    return value / 100 if text.endswith("%") else value


def is_figure(cell: Cell) -> bool:
    """Whether the cell holds a number, or a formula that should have given one."""
    return number(cell.text) is not None or bool(FAILED_FORMULA.fullmatch(cell.text))


def table_in(text: str) -> list[Row]:
    """Return the table's rows, all as long, with any header and labels but no empty column."""
    lines = ["" if _is_comment(line) else line.strip(" ") for line in text.splitlines()]
    rows = max((_split(lines, delimiter) for delimiter in ";\t, "), key=_figures_found)
    rows = _without_notes(rows)
    runs = _numeric_runs(rows)
    if not runs:
        return []
    run = _only_table(rows, runs)
    table = rows[run.start : run.stop]
    if run.stop < len(rows) and _is_spoilt_row(rows[run.stop], table):
        table.append(rows[run.stop])
    if run.start and _is_header(rows[run.start - 1], table):
        table = [rows[run.start - 1], *table]
    width = max(map(len, table))
    for row in table:
        row += [Cell("", row[0].row, column + 1) for column in range(len(row), width)]
    used = [column for column in range(width) if any(row[column].text for row in table)]
    return [[row[column] for column in used] for row in table]


def _is_comment(line: str) -> bool:
    line = line.strip()
    return line.lower().startswith(("sep=", "#")) and not FAILED_FORMULA.match(line)


def _split(lines: list[str], delimiter: str) -> list[Row]:
    """Split lines into cells, and leave out the empty rows."""
    rows = []
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for row, texts in enumerate(reader, 1):
            rows.append([Cell(text.strip(), row, column) for column, text in enumerate(texts, 1)])
    except csv.Error:  # A stray quote can make one endless cell, so this is not the delimiter.
        return []
    return [row for row in rows if _filled(row)]


def _filled(row: Row) -> int:
    return sum(bool(cell.text) for cell in row)


def _figures(row: Row) -> int:
    return sum(map(is_figure, row))


def _is_numeric(row: Row) -> bool:
    return 2 * _figures(row) >= _filled(row) > 0


def _figures_found(rows: list[Row]) -> tuple[int, int]:
    """Count the figures in numeric rows, and in all. The right delimiter finds the most."""
    return sum(map(_figures, filter(_is_numeric, rows))), sum(map(_figures, rows))


def _without_notes(rows: list[Row]) -> list[Row]:
    """Empty each column that is headed as notes, from its heading down."""
    notes: set[int] = set()
    kept = []
    for row in rows:
        # In the first column, such a word begins a remark and heads nothing.
        notes |= {cell.column for cell in row[1:] if NOTES_HEADING.fullmatch(cell.text)}
        kept.append([cell._replace(text="") if cell.column in notes else cell for cell in row])
    return [row for row in kept if _filled(row)]


def _numeric_runs(rows: list[Row]) -> list[range]:
    """Find the unbroken runs of numeric rows, allowing for words beside the numbers."""
    runs: list[range] = []
    for place, row in enumerate(rows):
        follows = bool(runs) and runs[-1].stop == place
        if follows and (_is_numeric(row) or _figures(row) > 1):
            runs[-1] = range(runs[-1].start, place + 1)
        elif _is_numeric(row) or _has_figures_like(row, rows[place + 1 : place + 2]):
            runs.append(range(place, place + 1))
    return runs


def _has_figures_like(row: Row, below: list[Row]) -> bool:
    """Whether a row that is mostly words has several figures, in the same columns as the next."""
    columns = [[cell.column for cell in each if is_figure(cell)] for each in (row, *below)]
    return len(columns) == 2 and len(columns[0]) > 1 and columns[0] == columns[1]


def _only_table(rows: list[Row], runs: list[range]) -> range:
    """Choose the run with the most figures, and refuse a second table. A title may hold a year."""
    counts = {run: [_figures(rows[place]) for place in run] for run in runs}
    largest = max(reversed(runs), key=lambda run: sum(counts[run]))
    for run in runs:
        is_as_large = sum(counts[run]) == sum(counts[largest]) > 1
        is_a_matrix = sum(count > 1 for count in counts[run]) > 1
        if run != largest and (is_as_large or is_a_matrix):
            first, second = sorted(rows[each.start][0].row for each in (run, largest))
            raise ValueError(
                f"holds more than one table, with numbers from row {first} and from row {second}. "
                "Keep only the one that is meant"
            )
    return largest


def _is_spoilt_row(below: Row, table: list[Row]) -> bool:
    """Whether the row below the numbers is a last row with words for numbers, and not a note."""
    is_a_note = NOTES_HEADING.match(below[0].text)
    return _filled(below) == _filled(table[-1]) > 1 and not is_a_note


def _is_header(above: Row, table: list[Row]) -> bool:
    """Whether the row above the numbers is their header, being about as wide, and not a title."""
    width = max(map(_filled, table))
    if _filled(above) == 1:
        return width == 1
    headed = {cell.column for cell in above if cell.text}
    numeric = {cell.column for row in table for cell in row if is_figure(cell)}
    return abs(_filled(above) - width) <= 1 or len(numeric - headed) <= 1 < len(numeric & headed)
