"""Read the five formats that have a header and then lines of `i j w`.

dimod's own reader of such lines is not used, because it drops those with an exponent in silence.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import dimod
import numpy as np
from scipy import sparse

from qdp.models.instances.opening import Instance, check_size
from qdp.support.arrays import Floats

OFFSET = re.compile(r"^[ \t]*#[ \t]*ObjectiveOffset\b(.*)", re.MULTILINE | re.IGNORECASE)
QBSOLV_COMMENT = re.compile(r"^[ \t]*c.*", re.MULTILINE | re.IGNORECASE)


class EdgeList(NamedTuple):
    """The lines of a file. `first` and `second` count from 0, and the file's labels from `base`."""

    size: int
    base: int
    first: Any
    second: Any
    weights: Floats

    @property
    def has_diagonal(self) -> bool:
        """Whether any line has i = j."""
        return bool((self.first == self.second).any())


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line that is not blank or a comment."""
    for number, line in enumerate(io.StringIO(text), 1):
        if words := line.partition("#")[0].split():
            yield number, words


def _header(text: str) -> tuple[int, list[str]]:
    if header := next(_lines(text), None):
        return header
    raise ValueError("is empty, or holds only comments")


def _counts(words: list[str], line: int, wanted: str) -> list[int]:
    if not all(word.isascii() and word.isdigit() for word in words):
        raise ValueError(
            f"line {line} should be the header `{wanted}`, and has {' '.join(words)[:40]!r}"
        )
    return [int(word) for word in words]


def _rows(text: str, header_line: int) -> Floats:
    """Return the lines after the header, with shape (lines, 3), or name the first bad one."""
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy warns if there are no lines.
            rows = np.loadtxt(io.StringIO(text), skiprows=header_line, ndmin=2)
        if not rows.size or (rows.shape[1] == 3 and np.isfinite(rows).all()):
            return rows.reshape(-1, 3)
    except ValueError:
        pass
    for number, words in islice(_lines(text), 1, None):
        if stray := next((word for word in words if not _is_number(word)), None):
            raise ValueError(f"line {number} has {stray[:40]!r}, which is not a finite number")
        if len(words) != 3:
            hint = ". The file may be cut short" if len(words) < 3 else ""
            raise ValueError(
                f"line {number} should have three numbers, `i j w`, and has {len(words)}{hint}"
            )
    raise ValueError("should have lines of three numbers, `i j w`")


def _is_number(word: str) -> bool:
    try:
        return word.isascii() and "_" not in word and math.isfinite(float(word))
    except ValueError:
        return False


def _line_of(text: str, row: int) -> int:
    """Return the number of the line that holds this row. Row -1 is the header."""
    return next(islice(_lines(text), row + 1, None))[0]


def _edge_list(text: str, header_line: int, size: int, count: int, base: int) -> EdgeList:
    """Read the lines, and check them against the header's numbers of variables and of lines."""
    check_size(size, count)
    rows = _rows(text, header_line)
    if len(rows) != count:
        if len(rows) < count:
            where = f"it ends at line {_line_of(text, len(rows) - 1)}. It may be cut short"
        else:
            where = f"the first one too many is line {_line_of(text, count)}"
        raise ValueError(
            f"line {header_line} announces {count:,} entries, but there are {len(rows):,}: {where}"
        )
    ends = rows[:, :2] - base
    if len(wrong := np.argwhere((ends < 0) | (ends >= size) | (ends % 1 != 0))):
        row, column = wrong[0]
        raise ValueError(
            f"line {_line_of(text, row)} names the variable {rows[row, column]:.12g}, and they "
            f"are whole numbers from {base} to {size - 1 + base}"
        )
    first, second = ends.astype(np.int64).T
    return EdgeList(size, base, first, second, rows[:, 2])


def counted_from_one(text: str) -> EdgeList:
    """Read a file whose header is `n m`. Real files have stray words after those two numbers."""
    line, words = _header(text)
    size, count = _counts([*words, ""][:2], line, "VARIABLES ENTRIES")
    return _edge_list(text, line, size, count, base=1)


def _quadratic(
    edges: EdgeList, linear: Floats, factor: float, offset: float = 0.0
) -> tuple[Any, tuple[str, ...]]:
    """Return the BQM in which each line with i ≠ j adds factor · w · x_i · x_j, and any warning."""
    apart = edges.first != edges.second
    low, high = (
        np.minimum(edges.first, edges.second)[apart],
        np.maximum(edges.first, edges.second)[apart],
    )
    shape = (edges.size, edges.size)
    # In this order dimod appends each coupling, where otherwise it would have to insert it.
    pairs = sparse.csr_matrix((factor * edges.weights[apart], (high, low)), shape).tocoo()
    labels = range(edges.base, edges.base + edges.size)
    couplings = (pairs.row, pairs.col, pairs.data)
    bqm = dimod.BQM.from_numpy_vectors(linear, couplings, offset, "BINARY", variable_order=labels)
    repeats = len(low) - pairs.nnz
    warning = (
        f"model.file names a pair again on {repeats:,} of its lines. Their weights were added."
    )
    return bqm, (warning,) if repeats else ()


def _diagonal(edges: EdgeList) -> Floats:
    same = edges.first == edges.second
    return np.bincount(edges.first[same], edges.weights[same], edges.size).astype(float)


def maxcut(edges: EdgeList) -> Instance:
    """Return the weight of the cut: Σ w (x_i + x_j − 2 x_i x_j), where x says which side."""
    weights = np.where(edges.first == edges.second, 0, edges.weights)
    degrees = sum(np.bincount(ends, weights, edges.size) for ends in (edges.first, edges.second))
    bqm, doubts = _quadratic(edges, np.asarray(degrees, dtype=float), factor=-2)
    if edges.has_diagonal:
        doubts += ("model.file has lines with i = j, which no cut can hold. Is it a graph?",)
    return Instance(bqm, True, doubts)


def symmetric_matrix(edges: EdgeList, *, maximise: bool, offset: float = 0.0) -> Instance:
    """Return x'Qx for a symmetric Q of which the file has one triangle, so i ≠ j counts twice."""
    bqm, doubts = _quadratic(edges, _diagonal(edges), factor=2, offset=offset)
    return Instance(bqm, maximise, doubts)


def qoblib(text: str) -> Instance:
    """Read a .qs file. It is minimised, even if its comments say that its source was maximised."""
    offset = 0.0
    if stated := OFFSET.search(text):
        if not _is_number(stated[1].strip()):
            line = text.count("\n", 0, stated.start()) + 1
            raise ValueError(f"line {line} should give the ObjectiveOffset as one number")
        offset = float(stated[1])
    return symmetric_matrix(counted_from_one(text), maximise=False, offset=offset)


def qbsolv(text: str) -> Instance:
    """Read a .qubo file, whose variables count from 0 and whose couplers count once."""
    text = QBSOLV_COMMENT.sub("", text)
    line, words = _header(text)
    wanted = "p qubo TOPOLOGY MAX NODES COUPLERS"
    if [word.lower() for word in words[:2]] != ["p", "qubo"] or len(words) < 6:
        raise ValueError(f"line {line} should be the header `{wanted}`")
    size, nodes, couplers = _counts(words[3:6], line, wanted)
    edges = _edge_list(text, line, size, nodes + couplers, base=0)
    if (found := int((edges.first == edges.second).sum())) != nodes:
        raise ValueError(f"line {line} announces {nodes:,} nodes, but {found:,} lines have i = j")
    bqm, doubts = _quadratic(edges, _diagonal(edges), factor=1)
    return Instance(bqm, False, doubts)
