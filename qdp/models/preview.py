"""Show any answer: a few rows for a reader, or all of it as JSON data."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qdp.models.binary.labels import texts_of

MOST_ROWS, MOST_ITEMS, MOST_LETTERS = 9, 8, 70


@dataclass(frozen=True)
class Preview:
    """A short view of an answer, as a sentence and a table. No text in it is markup."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


def spread(count: int, most: int) -> list[int]:
    """Return up to `most` evenly spaced places among `count`, with the first and the last."""
    return [round(place) for place in np.linspace(0, count - 1, min(count, most))]


def cell(data: Any) -> str:
    """Return a number, or any JSON data, as one short line."""
    if isinstance(data, float):
        return f"{data:.6g}"
    if isinstance(data, dict):
        text = ", ".join(f"{key}: {cell(x)}" for key, x in list(data.items())[:MOST_LETTERS])
    elif isinstance(data, list):
        more = f", … ({len(data):,} in all)" if len(data) > MOST_ITEMS else ""
        text = f"[{', '.join(map(cell, data[:MOST_ITEMS]))}{more}]"
    else:
        text = "null" if data is None else str(data)
    return text if len(text) <= MOST_LETTERS else text[: MOST_LETTERS - 1] + "…"


def of_data(data: Any) -> Preview:
    """Return a view of JSON data: the first entries of a dict or a list, or else one value."""
    if isinstance(data, dict):
        header, entries = ["Label", "Value"], list(data.items())
    elif isinstance(data, list):
        header, entries = ["Index", "Value"], list(enumerate(data))
    else:
        return Preview(f"The answer is {cell(data)}")
    rows = [[cell(key), cell(value)] for key, value in entries[:MOST_ROWS]]
    if len(entries) > MOST_ROWS:
        return Preview(
            f"The first {MOST_ROWS} of the answer's {len(entries):,} entries:", header, rows
        )
    return Preview("The answer:" if rows else "The answer is empty.", header, rows)


def json_data(value: Any) -> Any:
    """Return any value as strict JSON data.

    Keys become texts that differ from each other, a number that is not finite becomes null, and an
    object becomes its fields. What has no such form becomes its text.
    """
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else None
    if (fields := _fields(value)) is not None:
        return dict(zip(texts_of(list(fields)), map(json_data, fields.values()), strict=True))
    if isinstance(value, set | frozenset):
        return sorted(map(json_data, value), key=str)
    if isinstance(value, list | tuple | range):
        return [json_data(item) for item in value]
    if hasattr(value, "toarray"):  # A sparse matrix.
        return json_data(value.toarray())
    if hasattr(value, "tolist") and not isinstance(value, numbers.Complex):
        return json_data(value.tolist())
    return str(value)


def _fields(value: Any) -> Mapping[Any, Any] | None:
    """Return the named parts of a mapping or an object, or None if it has none."""
    if isinstance(value, Mapping):
        return value
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    for method in ("_asdict", "model_dump", "to_dict"):  # A named tuple, pydantic and pandas.
        if hasattr(value, method):
            return dict(getattr(value, method)())
    if hasattr(value, "__dict__") and repr(value) == object.__repr__(value):  # It has no text.
        return {name: x for name, x in vars(value).items() if not name.startswith("_")}
    return None
