"""Settings as flat tables with dotted keys, however a user nested and spelled them."""

from collections.abc import Mapping
from typing import Any

from qdp.models.base import Model
from qdp.plugins import model_choice
from qdp.solver import Solver
from qdp.support.errors import InputError
from qdp.support.settings import tidy_key, twins

TABLES = ("model", "backend", "start")


def flatten(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings under dotted keys, whether they came so or as tables.

    The keys of the model and the solver keep their spelling until `spelled` knows their classes.

    Examples
    --------
    >>> flatten({"reads": 10, "model": {"beta": 0.9}})
    {'reads': 10, 'model.beta': 0.9}
    """
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if not isinstance(key, str):
            raise InputError(f"the key {key!r} should be text.")
        if tidy_key(key) == "model":
            value = model_choice.as_table(value)
        if tidy_key(key) in TABLES and isinstance(value, Mapping):
            pairs = [(f"{key}.{inner}", item) for inner, item in value.items()]
        else:
            pairs = [(key, value)]
        for dotted, item in pairs:
            _add(flat, _flat_key(dotted), item)
    return flat


def _flat_key(dotted: str) -> str:
    """Tidy the parts of a key that qdp defines, and leave the names of a plug-in's settings."""
    table, dot, rest = (part.strip() for part in dotted.partition("."))
    if tidy_key(table) in ("backend", "start") or tidy_key(dotted) in ("model", "model.name"):
        return _tidy(dotted)
    return f"{tidy_key(table)}.{rest}" if dot else table


def prefixed(prefix: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings with `prefix` before each key."""
    return {prefix + key: value for key, value in settings.items()}


def _tidy(key: str) -> str:
    """Tidy the first two parts of a key. A third is a sampler's own, so its case matters."""
    parts = key.split(".", 2)
    return ".".join([*map(tidy_key, parts[:2]), *map(str.strip, parts[2:])])


def _add(flat: dict[str, Any], key: str, value: Any) -> None:
    if key in flat:
        raise InputError(f"{key} is given twice, in different spellings.")
    flat[key] = value


def spelled(flat: Mapping[str, Any], solver: type[Solver], model: type[Model]) -> dict[str, Any]:
    """Return flat settings with one spelling for each key, which is the one that labels use.

    Tables can then be laid over each other. Keys such as `R` and `r`, which would become the same,
    are left as they are.
    """
    exact = twins(solver) | {f"model.{key}" for key in twins(model)}
    result: dict[str, Any] = {}
    for key, value in flat.items():
        _add(result, key if _tidy(key) in exact else _tidy(key), value)
    return result


def nested(flat: Mapping[str, Any]) -> dict[str, Any]:
    """Return flat settings as tables within tables.

    Examples
    --------
    >>> nested({"reads": 10, "model.beta": 0.9})
    {'model': {'beta': 0.9}, 'reads': 10}
    """
    result: dict[str, Any] = {}
    for key in sorted(flat):
        *tables, last = key.split(".", 2)
        place = result
        for table in tables:
            inner = place.get(table) or {}
            if table == "start" and isinstance(inner, str):
                inner = {"solver": inner}
            if not isinstance(inner, Mapping):
                raise InputError(
                    f"{key} cannot be set, because {table} is {inner!r} and not a table."
                )
            place[table] = dict(inner)
            place = place[table]
        place[last] = flat[key]
    return result
