"""Look up a file's published best value in a small table."""

import math
import re
from pathlib import Path

from qdp.models.instances.opening import as_text, plain_name

# A file's name, and then its value. Anything after that, such as a source, is passed over.
ROW = re.compile(r'\s*"?(?P<name>[^,;\t"]+?)"?\s*(?:[,;\t]\s*"?|\s+(?=[-+.\d]\S*\s*$))(?P<rest>.*)')


def look_up(table: Path, file: Path) -> float | None:
    """Return the best value that the table gives for a file, or None if it has no such row.

    A row may name the file with or without its suffixes. The fullest name wins. Raises ValueError.
    """
    rows: dict[str, list[tuple[int, str]]] = {}
    for number, line in enumerate(as_text(table.read_bytes()).split("\n"), 1):
        if row := ROW.match(line):
            name = re.split(r"[/\\]", row["name"])[-1].casefold()
            rows.setdefault(name, []).append((number, line))
    for name in (file.name, plain_name(file).name, plain_name(file).stem):
        values = {_value(number, line) for number, line in rows.get(name.casefold(), ())}
        if len(values) > 1:
            raise ValueError(f"gives {name} more than one value")
        if values:
            return values.pop()
    return None


def _value(number: int, line: str) -> float | None:
    """Return the value on a row, or None if its cell is blank."""
    row = ROW.match(line)
    assert row
    separator = next((x for x in ";\t" if x in line[: row.start("rest")]), ",")
    is_quoted = line[row.start("rest") - 1] == '"'
    cells = row["rest"].split('"' if is_quoted else separator)
    text = cells[0].strip().replace("\N{MINUS SIGN}", "-")
    # In "G1,11,624" the comma may be a thousands separator.
    is_split = (
        separator == "," and len(cells) > 1 and re.fullmatch(r"\d{3}(\.\d*)?", cells[1].strip())
    )
    if not text:
        return None
    try:
        if not is_split and math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ValueError(
        f"line {number} should give a file's name and then its best value, with a decimal point "
        f"and no thousands separator. It has {line.strip()[:60]!r}"
    )
