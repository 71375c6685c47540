"""Line up a matrix's columns, its rows and the levels of z by label. Raises ValueError."""

import itertools
import math
import re
import warnings
from collections.abc import Sequence

import numpy as np

from qdp.models.growth.csv_table import number
from qdp.models.growth.spreadsheet import Sheet
from qdp.support.errors import InputWarning

# How far a label may be from the level that it names, for having been rounded, as a share of the
# gap between levels.
NEAR = 0.25
# A column of longer text than this is taken for notes.
MOST_WORDS_IN_A_LABEL = 3
# Words that say how high z is, from the lowest to the highest.
RANKS = (
    ("very low", "lowest", "very bad", "worst", "depression", "vl"),
    ("low", "lo", "l", "bad", "recession", "bust", "slump", "contraction"),
    ("lower middle", "medium low", "mid low", "low mid"),
    ("mid", "middle", "medium", "med", "m", "normal", "average", "neutral"),
    ("upper middle", "medium high", "mid high", "high mid"),
    ("high", "hi", "h", "good", "boom", "expansion"),
    ("very high", "highest", "very good", "best", "vh"),
)
RANK_OF = {words: rank for rank, alike in enumerate(RANKS) for words in alike}
# Words that leave a rank as it is. Another may reverse it, as in "high unemployment".
NEUTRAL_WORDS = {"z", "state", "from", "to", "productivity", "tfp", "shock", "times"}


def levels_of(sheet: Sheet) -> tuple[list[float], tuple[str, ...]]:
    """Return the levels in a row or a column, and their labels if they have any."""
    levels = [level for row in sheet.rows for level in row]
    for labels in (_row_labels(sheet, ()), sheet.column_labels):
        if len(labels) == len(levels) > 1:
            return levels, labels
    return levels, ()


def _row_labels(sheet: Sheet, names: Sequence[str]) -> tuple[str, ...]:
    """Choose the column that labels the rows. Any other column of words is taken for notes.

    `names` are the labels of the levels.
    """
    known = [
        set(_cores(labels))
        for labels in (sheet.column_labels, names)
        if len(labels) == len(sheet.rows) and not _is_a_count(labels)
    ]
    for labels in (sheet.row_labels, *sheet.words_beside):
        if labels and set(_cores(labels)) in known:
            return labels
    if sheet.row_labels and not _is_a_count(sheet.row_labels):
        return sheet.row_labels
    for words in sheet.words_beside:
        are_ranks = all(_rank(word) is not None for word in words)
        # Labels with a typing error must be refused later, and not passed over as notes.
        names_a_state = any(labels & set(_cores(words)) for labels in known)
        if are_ranks or names_a_state or (not known and _look_like_labels(words)):
            return words
    return sheet.row_labels


def _look_like_labels(texts: Sequence[str]) -> bool:
    are_short = all(len(text.split()) <= MOST_WORDS_IN_A_LABEL for text in texts)
    return are_short and len(set(texts)) == len(texts)


def matrix_of(sheet: Sheet, levels: Sequence[float], names: Sequence[str]) -> list[list[float]]:
    """Put both rows and columns in the order of `levels`, whose own labels are `names`."""
    _refuse_several_tables(sheet, len(levels))
    sheet = sheet._replace(row_labels=_row_labels(sheet, names))
    labels = sheet.row_labels or sheet.column_labels
    size = len(sheet.rows)
    if not labels or size != len(levels) or any(len(row) != size for row in sheet.rows):
        return sheet.rows
    matrix = np.array(sheet.rows)
    if sheet.row_labels and sheet.column_labels:
        columns = _order(sheet.column_labels, sheet.row_labels, "its columns' labels", "its rows'")
        matrix = matrix[:, columns]
        if _is_a_count(labels) and not _is_a_count(sheet.column_labels):
            labels = sheet.column_labels
    if names and not _is_a_count(names):
        order = _order(labels, names, "its labels", "those of model.productivity")
    else:
        order = _by_level(labels, levels)
    return list(matrix[np.ix_(order, order)].tolist())


def _refuse_several_tables(sheet: Sheet, states: int) -> None:
    """Refuse what looks like two matrices, side by side or one right below the other."""
    height = len(sheet.rows)
    width = max(map(len, sheet.rows), default=0)
    short, long = sorted((height, width))
    if states > 1 and short - states in (0, 1) and long >= 2 * states:
        raise ValueError(
            f"has {height} x {width} numbers for the {states} levels of model.productivity. "
            "If it holds more than one table, keep only the one that is meant"
        )


def _cores(labels: Sequence[str]) -> list[float | str]:
    """Strip the words that all labels share, so `to low` matches `from low`, and V2 matches 2."""
    values = [number(label) for label in labels]
    if None not in values:
        return [value for value in values if value is not None]
    words = [re.findall(r"-?\d+(?:[.,]\d+)?|[^\W\d_]+", label.casefold()) for label in labels]
    first = _shared(words)
    last = _shared([each[first:][::-1] for each in words])
    cores = [" ".join(each[first : len(each) - last]) for each in words]
    return [core if (value := number(core)) is None else value for core in cores]


def _shared(words: list[list[str]]) -> int:
    """Count the words that all labels begin with."""
    places = zip(*words, strict=False)
    shared = itertools.takewhile(lambda alike: len(set(alike)) == 1, places)
    return len(list(shared))


def _is_a_count(labels: Sequence[str]) -> bool:
    """Whether they only count from 0 or 1, in order, and so name nothing."""
    return _cores(labels) in (list(range(len(labels))), list(range(1, len(labels) + 1)))


def _order(labels: Sequence[str], wanted: Sequence[str], ours: str, theirs: str) -> list[int]:
    """Return where each of `wanted` is among `labels`.

    `ours` and `theirs` name the two lists in an error.
    """
    have = _cores(labels)
    want = _cores(wanted)
    if set(have) == set(want) and len(set(have)) == len(have):
        return [have.index(core) for core in want]
    if have == want or _is_a_count(labels) or _is_a_count(wanted):
        return list(range(len(labels)))
    raise ValueError(
        f"{ours} ({', '.join(labels[:9])}) do not match {theirs} "
        f"({', '.join(wanted[:9])}), so the order of the states "
        "cannot be told. Use the same labels for both, or none"
    )


def _by_level(labels: Sequence[str], levels: Sequence[float]) -> list[int]:
    """Find the row of each level.

    Labels that are numbers are the levels of z, or their logarithms, or else they count the states.
    """
    values = np.array([core for core in _cores(labels) if not isinstance(core, str)])
    if len(levels) == 1:
        return [0]
    if len(values) < len(labels):
        return _by_words(labels, levels)
    is_a_count = sorted(values) in (list(range(len(values))), list(range(1, len(values) + 1)))
    for candidates in (np.array(levels), np.log(levels)):
        gaps = np.abs(values - candidates[:, None])
        most = 0 if is_a_count else NEAR * np.diff(np.unique(candidates)).min(initial=math.inf)
        order = gaps.argmin(axis=1).tolist()
        if gaps.min(axis=1).max() <= most and len(set(order)) == len(levels):
            return list(order)
    if is_a_count:
        return list(np.argsort(values).tolist())
    raise ValueError(
        f"its labels ({', '.join(labels[:9])}) are numbers, "
        "but not the levels in model.productivity "
        f"({', '.join(f'{level:g}' for level in levels[:9])}). "
        "Set those levels, or leave the labels out"
    )


def _rank(label: str) -> int | None:
    words = re.findall(r"[^\W_]+", label.casefold())
    return RANK_OF.get(" ".join(word for word in words if word not in NEUTRAL_WORDS))


def _by_words(labels: Sequence[str], levels: Sequence[float]) -> list[int]:
    """Match words such as low and high to the levels by size, and keep others in the file's order.

    It warns of the pairs that it made, unless the words and the file's order agree.
    """
    as_filed = list(range(len(labels)))
    ranks = [rank for rank in map(_rank, labels) if rank is not None]
    if len(set(ranks)) == len(set(levels)) == len(labels):
        rows_from_lowest = np.argsort(ranks)
        rank_of_level = np.argsort(np.argsort(levels))
        order: list[int] = rows_from_lowest[rank_of_level].tolist()
        if order == as_filed:
            return order
        how = "by their meaning, which is not the file's order"
    else:
        order = as_filed
        how = "in the file's order, since their meaning is not known"
    pairs = [f"{labels[row]} = {level:g}" for row, level in zip(order, levels, strict=True)]
    warnings.warn(
        f"model.transition's labels were matched to model.productivity {how}: "
        f"{', '.join(pairs[:9])}. To be sure, use the levels of z as labels.",
        InputWarning,
        stacklevel=2,
    )
    return order
