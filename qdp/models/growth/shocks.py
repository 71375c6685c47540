"""Shocks as economists state them: an AR(1), a matrix as MATLAB prints it, or a spreadsheet's CSV file."""

import csv
import re
import warnings
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from qdp.settings import File
from qdp.text_files import read_text

Rows = list[list[float]]


@lru_cache(maxsize=32)
def discretised(
    rho: float, sigma: float, states: int, method: str
) -> tuple[tuple[float, ...], tuple[tuple[float, ...], ...]]:
    """Levels of z and their transition matrix, for ln z' = ρ ln z + σ ε. Tauchen's grid spans three deviations."""
    if states == 1 or sigma == 0:
        return (1.0,), ((1.0,),)
    from quantecon import markov

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of a change in the order of its arguments, so we name them.
        chain = getattr(markov, method)(n=states, rho=rho, sigma=sigma)
    return tuple(np.exp(chain.state_values).tolist()), tuple(map(tuple, np.maximum(chain.P, 0).tolist()))


def rows_of(given: str | Path, folder: Path) -> Rows:
    """Text that looks like numbers is read as numbers, and any other as the name of a file."""
    if isinstance(given, str) and re.fullmatch(r"\s*(\w+\s*=)?[\d\s.,;/eE+\-−\[\]]*", given):
        return _as_printed(given)
    path = File.at(given, folder).path
    return _from_csv(read_text(path, legacy="cp1252"))


def _as_printed(text: str) -> Rows:
    text = re.sub(r"\]\s*,?\s*\[", ";", text.rpartition("=")[2]).replace("[", " ").replace("]", " ")
    lines = [line.strip(" ,\t") for line in re.split(r"[;\r\n]", text)]
    if any(re.search(r"\d,\d+\s+\d", line) and "." not in line for line in lines):
        raise ValueError("is ambiguous: write numbers with a decimal point")
    return [[_number(cell) for cell in re.split(r"[\s,]+", line)] for line in lines if line]


def _from_csv(text: str) -> Rows:
    """With or without a row and a column of names. A comma within a cell is a decimal point."""
    cells = _cells(text)
    if not cells:
        raise ValueError("is a file with no numbers")
    first, width = cells[0], len(cells[0])
    counts = [str(n) for n in range(width + 1)]
    numbered = len(cells) == width + 1 and first in (counts[:-1], counts[1:])
    has_corner = not first[0] or (len(cells) == width and not _is_number(first[0]))
    if len(cells) > 1 and (numbered or has_corner or not _is_number(first[-1])):
        cells = cells[1:]
    if has_corner or not any(_is_number(row[0]) for row in cells):
        cells = [row[1:] for row in cells]
    return [[_number(cell) for cell in row] for row in cells]


def _cells(text: str) -> list[list[str]]:
    """Without empty rows and columns."""
    lines = [line.strip(" ") for line in text.splitlines() if not re.match(r"(?i)\s*(sep=|#)", line)]
    delimiter = next((mark for mark in ";\t," if any(mark in line for line in lines)), " ")
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    columns = [column for column in zip_longest(*filter(any, rows), fillvalue="") if any(column)]
    return [[cell.replace(",", ".") for cell in row] for row in zip(*columns, strict=True)]


def _number(cell: str) -> float:
    top, slash, bottom = cell.replace("−", "-").removesuffix("%").partition("/")
    try:
        return float(top) / (float(bottom) if slash else 1) / (100 if cell.endswith("%") else 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"holds {cell!r} where a number should be") from None


def _is_number(cell: Any) -> bool:
    try:
        _number(cell)
    except ValueError:
        return False
    return True
