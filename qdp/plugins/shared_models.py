"""Build equal models once, so that their cases share the work that only states the problem.

Sharing lasts for one load of a suite, or for the life of one worker. So a class or a file that
is edited between two calls is never served from an earlier one.
"""

import json
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from qdp.models.base import Model, has_qubo
from qdp.plugins import model_choice
from qdp.support.errors import InputWarning


class BuiltModel(NamedTuple):
    """A model, with its canonical name and any doubts about how its files were read."""

    name: str
    model: Model
    doubts: list[str]


class SharedModels:
    """The models that have been built. Each is forgotten once no case holds it."""

    def __init__(self) -> None:
        # Validating a model's settings may be slow too, so it is first looked up as it was typed.
        self._as_typed: WeakValueDictionary[str, Model] = WeakValueDictionary()
        self._name_and_doubts: dict[str, tuple[str, list[str]]] = {}
        self._as_understood: WeakValueDictionary[str, Model] = WeakValueDictionary()

    def build(self, table: Mapping[str, Any], folder: Path | None) -> BuiltModel:
        """Return the model that a table of settings chooses, and build it only if it is new."""
        typed = _typed_key(table, folder)
        if typed and (known := self._as_typed.get(typed)) is not None:
            name, doubts = self._name_and_doubts[typed]
            return BuiltModel(name, known, doubts)
        with _input_warnings() as doubts:
            name, model = model_choice.chosen(table, folder)
        understood = json.dumps([name, str(folder), model.changed_settings()])
        model = self._as_understood.setdefault(understood, model)
        if typed:
            self._as_typed[typed] = model
            self._name_and_doubts[typed] = name, doubts
        return BuiltModel(name, model, doubts)


class _ModelsToCheck(SharedModels):
    """Models that nothing is timed on, so that each may build its QUBO once for all its cases."""

    def __init__(self) -> None:
        super().__init__()
        self._keeping: list[Model] = []

    def build(self, table: Mapping[str, Any], folder: Path | None) -> BuiltModel:
        built = super().build(table, folder)
        model = built.model
        if has_qubo(type(model)) and "binary_form" not in vars(model):
            vars(model)["binary_form"] = cache(model.binary_form)
            self._keeping.append(model)
        return built

    def release(self) -> None:
        """Make each model build its QUBO anew again, as a solver on the clock must."""
        for model in self._keeping:
            del vars(model)["binary_form"]


_shared: ContextVar[SharedModels | None] = ContextVar("shared", default=None)


@contextmanager
def sharing(models: SharedModels | None = None) -> Iterator[None]:
    """Enter a context in which equal models are one object.

    They are kept in `models` if it is given, and otherwise with those of any enclosing context.
    With neither, they are for checking a suite, and keep their QUBOs until the context ends.
    """
    to_check = _ModelsToCheck()
    token = _shared.set(models or _shared.get() or to_check)
    try:
        yield
    finally:
        _shared.reset(token)
        to_check.release()


def build(table: Mapping[str, Any], folder: Path | None) -> BuiltModel:
    """Return the model that a table of settings chooses. Outside `sharing`, it is a new one."""
    return (_shared.get() or SharedModels()).build(table, folder)


def _typed_key(table: Mapping[str, Any], folder: Path | None) -> str | None:
    """Return a table as text, or None if it holds objects such as arrays."""
    name = model_choice.name_of(table.get("name", model_choice.DEFAULT_MODEL))
    values = [(key, type(x).__name__, x) for key, x in table.items() if key != "name"]
    try:
        return json.dumps([name, str(folder), values])
    except (TypeError, ValueError):
        return None


@contextmanager
def _input_warnings() -> Iterator[list[str]]:
    """Collect the text of each InputWarning in the block. Other warnings are shown as usual."""
    texts: list[str] = []
    show = warnings.showwarning

    def collect(message: Any, category: type[Warning], *rest: Any) -> None:
        if category is InputWarning:
            texts.append(str(message))
        else:
            show(message, category, *rest)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = collect  # type: ignore[assignment]
        yield texts
