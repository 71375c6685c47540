"""Find and move the paths in a setting's value, however deep they lie."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

_COLLECTIONS = (list, tuple, set, frozenset)


def paths_in(value: Any) -> Iterator[Path]:
    """Yield each path in a value, which may be a collection, a dict or a nested model."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel):
        yield from paths_in([getattr(value, name) for name in type(value).model_fields])
    elif isinstance(value, dict):
        yield from paths_in(list(value.items()))
    elif isinstance(value, _COLLECTIONS):
        for item in value:
            yield from paths_in(item)


def starting_from(folder: Path, value: Any) -> Any:
    """Copy a value, with each relative path in it made to start from `folder`."""
    if not any(paths_in(value)):
        return value
    if isinstance(value, Path):
        return folder / value.expanduser()
    if isinstance(value, BaseModel):
        fields = {name: getattr(value, name) for name in type(value).model_fields}
        return value.model_copy(update=starting_from(folder, fields))
    if isinstance(value, dict):
        return dict(starting_from(folder, list(value.items())))
    items = [starting_from(folder, item) for item in value]
    is_named_tuple = hasattr(value, "_make")
    return value._make(items) if is_named_tuple else type(value)(items)
