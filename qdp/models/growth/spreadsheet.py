"""A table of numbers as people write it: in a CSV file, or as MATLAB prints it."""

import re
from pathlib import Path
from typing import NamedTuple

from qdp.models.growth.csv_table import FAILED_FORMULA, Cell, Row, is_figure, number, table_in
from qdp.support.settings import File
from qdp.support.text_files import read_text

TOTALS = re.compile(r"(?i)(row[ _]?)?(totals?|sums?|all|check|σ)")
LABELS_HEADING = re.compile(r"(?i)(from|from[ _]state|states?|labels?|names?|z|productivity)")
# How far a sum of rounded probabilities may be from 1.
NEAR_ONE = 2e-3


class Sheet(NamedTuple):
    """A table's numbers and labels.

    Attributes
    ----------
    rows : list of lists of float
        The numbers.
    row_labels, column_labels : tuple of str
        Empty where the table has none.
    words_beside : tuple of tuples of str
        The other columns of words, which may be labels or notes.
    """

    rows: list[list[float]]
    row_labels: tuple[str, ...] = ()
    column_labels: tuple[str, ...] = ()
    words_beside: tuple[tuple[str, ...], ...] = ()


def read(given: str | Path, folder: Path, states: int | None = None) -> Sheet:
    """Read text that looks like numbers, or else the CSV file that it names. Raises ValueError.

    `states` is the size that a transition matrix should have.
    """
    if isinstance(given, str) and re.fullmatch(r"\s*(\w+\s*=)?[\d\s.,;/eE+\-−\[\]]*", given):
        return _as_printed(given)
    return _from_csv(read_text(File.at(given, folder).path, legacy="cp1252"), states)


def _no_number(cell: Cell) -> ValueError:
    found = repr(cell.text) if cell.text else "nothing"
    place = f"row {cell.row}, column {cell.column}"
    return ValueError(f"holds {found} in {place}, where a number should be")


def _value(cell: Cell) -> float:
    value = number(cell.text)
    if value is None:
        raise _no_number(cell)
    return value


def _as_printed(text: str) -> Sheet:
    """Read rows that are parted by semicolons, line ends or brackets."""
    text = text.rpartition("=")[2]  # Without the name in "P = [...]".
    text = re.sub(r"\]\s*,?\s*\[", ";", text)
    text = text.replace("[", " ").replace("]", " ")
    lines = list(filter(None, (line.strip(" ,\t") for line in re.split(r"[;\r\n]", text))))
    if any(re.search(r"\d,\d+\s+\d", line) and "." not in line for line in lines):
        raise ValueError("is ambiguous: write numbers with a decimal point")
    rows = []
    for row, line in enumerate(lines, 1):
        texts = re.split(r"[\s,]+", line)
        rows.append([_value(Cell(text, row, column)) for column, text in enumerate(texts, 1)])
    return Sheet(rows)


def _from_csv(text: str, states: int | None) -> Sheet:
    """Read the file's table, and part its numbers from its labels."""
    cells = _with_labels_first(table_in(text), is_matrix=states is not None)
    cells, columns_of_words = _without_words_beside(cells)
    cells = _without_totals(cells)
    if not cells:
        raise ValueError("is a file with no numbers")
    for row in cells:
        for cell in row:
            if FAILED_FORMULA.fullmatch(cell.text):
                raise _no_number(cell)
    texts = [[cell.text for cell in row] for row in cells]
    if _lacks_first_number(texts, states):
        raise _no_number(cells[0][0])
    has_header, has_index = _labels_in(texts)
    body = cells[has_header:]
    header = tuple(texts[0][has_index:]) if has_header else ()
    index = tuple(row[0].text for row in body) if has_index else ()
    beside = [tuple(column[row[0].row] for row in body) for column in columns_of_words]
    rows = [list(map(_value, row[has_index:])) for row in body]
    return Sheet(rows, index, header, tuple(words for words in beside if all(words)))


def _lacks_first_number(texts: list[list[str]], states: int | None) -> bool:
    """Whether this is a whole matrix but for its first cell, and not a smaller one with labels."""
    if not len(texts) == len(texts[0]) == states or number(texts[0][0]) is not None:
        return False
    sums = [sum(number(text) or 0.0 for text in row) for row in texts[1:]]
    all_are_numbers = all(number(row[0]) is not None for row in texts[1:])
    return all_are_numbers and all(abs(total - 1) < NEAR_ONE for total in sums)


def _with_labels_first(cells: list[Row], is_matrix: bool) -> list[Row]:
    """Move a matrix's last column to the front, if it is headed as labels."""
    if len(cells) < 3 or not all(is_figure(row[0]) for row in cells[1:]):
        return cells
    is_labels = LABELS_HEADING.fullmatch(cells[0][-1].text)
    if not (is_matrix and is_labels and len(cells[0]) == len(cells)):
        return cells
    return [[row[-1], *row[:-1]] for row in cells]


def _without_words_beside(cells: list[Row]) -> tuple[list[Row], list[dict[int, str]]]:
    """Take out each column after the first that has no figure. Also return their words, by row."""
    body = [row for row in cells if any(map(is_figure, row))]
    if not body:
        return cells, []
    columns = range(len(cells[0]))
    kept = [n for n in columns if n == 0 or any(is_figure(row[n]) for row in body)]
    words = [{row[0].row: row[n].text for row in cells} for n in columns if n not in kept]
    return [[row[n] for n in kept] for row in cells], words


def _labels_in(texts: list[list[str]]) -> tuple[bool, bool]:
    """Tell whether the first row, and the first column, hold labels.

    Labels may be numbers, so the shape counts too.
    """
    height = len(texts)
    width = len(texts[0])
    first = texts[0]
    is_text = [number(text) is None for text in first]
    # Each of these starts one row or column further in, so that a lone bad cell is taken for no
    # label.
    lower_rows = texts[1:] if height > 1 else texts
    later_are_text = is_text[1:] if width > 1 else is_text
    has_index = width > 1 and (not first[0] or all(number(row[0]) is None for row in lower_rows))
    has_header = height > 1 and (not first[0] or all(later_are_text))
    if min(height, width) > 1 and height - has_header != width - has_index:
        has_header, has_index = (
            has_header or height - 1 == width - has_index,
            has_index or height - has_header == width - 1,
        )
    elif height == width > 2 and is_text[0] and _are_labels(texts):
        has_header = has_index = True
    return has_header, has_index


def _are_labels(texts: list[list[str]]) -> bool:
    """Whether the first row and column hold the same numbers, apart from their corner."""
    return {number(text) for text in texts[0][1:]} == {number(row[0]) for row in texts[1:]}


def _without_totals(cells: list[Row]) -> list[Row]:
    """Drop a last row or column called a total, or a last column of ones that are rows' sums."""
    if cells and TOTALS.fullmatch(cells[-1][0].text):
        cells = cells[:-1]
    if not cells or len(cells[0]) < 3:
        return cells
    height = len(cells)
    width = len(cells[0])
    values = [[number(cell.text) or 0.0 for cell in row] for row in cells[1:]]
    is_unnamed_total = width > height > 1 and all(
        abs(row[-1] - 1) < NEAR_ONE and abs(sum(row[-1 - height : -1]) - 1) < NEAR_ONE
        for row in values
    )
    if is_unnamed_total or TOTALS.fullmatch(cells[0][-1].text):
        return [row[:-1] for row in cells]
    return cells
