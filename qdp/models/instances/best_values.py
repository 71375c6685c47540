"""Look up a file's published best value in a small table.

Each row has a file's name and its best value. If there are more columns, a header says which is
the best value. Otherwise it is the one column of numbers.
"""

import csv
import math
import re
from pathlib import Path

from qdp.models.instances.opening import as_text, plain_name

# A header's word for the column that is wanted, from the most telling to the least.
HEADINGS = ("best|bks|bkv", "opt", "value|objective|cut|energy")
Row = tuple[int, list[str]]


def look_up(table: Path, file: Path) -> float | None:
    """Return the best value that the table gives for a file, or None if it has no such row.

    A row may name the file with or without its suffixes. The fullest name wins. Raises ValueError.
    """
    rows = _rows(as_text(table.read_bytes()))
    column, plain = _column_of_values(rows), plain_name(file)
    # In g05_60.0 the ending is part of the name, and no suffix.
    shortest = plain.stem if plain.suffix[1:].isalpha() else plain.name
    for name in (file.name, plain.name, shortest):
        own = [
            row for row in rows if re.split(r"[/\\]", row[1][0])[-1].casefold() == name.casefold()
        ]
        values = {_value(row, column, len(rows[0][1])) for row in own}
        if len(values) > 1:
            raise ValueError(f"gives {name} more than one value")
        if values:
            return values.pop()
    return None


def _rows(text: str) -> list[Row]:
    """Return the number and the cells of each line that has two cells or more."""
    lines = ["" if line.lstrip().startswith("#") else line for line in text.split("\n")]
    delimiter = max("\t;,", key=lambda each: sum(each in line for line in lines))
    if any(delimiter in line for line in lines):
        split = [
            next(csv.reader([x], delimiter=delimiter, skipinitialspace=True), []) for x in lines
        ]
    else:
        split = [line.split() for line in lines]
    return [(n, [cell.strip() for cell in cells]) for n, cells in enumerate(split, 1) if cells[1:]]


def number(text: str) -> float | None:
    """Return the finite number that a text stands for, or else None."""
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _column_of_values(rows: list[Row]) -> int:
    """Return the place of the best values. Raises ValueError if several columns could be."""
    if not rows:
        return 1
    line, header = rows[0]
    numeric = [
        n for n in range(1, len(header)) if any(number(x[n]) is not None for _, x in rows if x[n:])
    ]
    if len(numeric) < 2:
        return numeric[0] if numeric else 1
    for pattern in HEADINGS:
        named = [n for n in numeric if re.search(pattern, header[n], re.IGNORECASE)]
        if len(named) == 1:
            return named[0]
    raise ValueError(
        f"has several columns of numbers, so line {line} should be a header that calls one of "
        "them `best`. Write numbers with no thousands separator"
    )


def _value(row: Row, column: int, width: int) -> float | None:
    """Return the value on a row, or None if its cell is blank."""
    line, cells = row
    if not "".join(cells[column : column + 1]):
        return None
    value = number(cells[column])
    # A comma within a number, as in G1,11,624, makes one more cell than the other rows have.
    has_extra_number = any(number(cell) is not None for cell in cells[width:])
    if value is None or has_extra_number:
        raise ValueError(
            f"line {line} should give a file's name and its best value, with a decimal point and "
            f"no thousands separator. It has {', '.join(cells)[:60]!r}"
        )
    return value
