"""Choose a case's model by `model.name`, and say which solvers take it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qdp.models.base import Model
from qdp.plugins import registry
from qdp.solver import ANY_MODEL, BuiltIn, Solver
from qdp.support.errors import InputError
from qdp.support.settings import Held, build, tidy_key, tidy_name

DEFAULT_MODEL = "growth"


def _is_model_class(given: Any) -> bool:
    return isinstance(given, type) and issubclass(given, Model)


def as_table(given: Any) -> Any:
    """Return a model or its class as a table of settings, and anything else as it is."""
    if _is_model_class(given):
        return {"name": given}
    if isinstance(given, Model):
        return {
            "name": type(given),
            **{name: getattr(given, name) for name in given.changed_settings()},
        }
    return given


def _registered_as(kind: type) -> list[str]:
    """Return the names under which a model's class seems to be registered.

    No entry point is loaded, so a broken plug-in cannot stop another model.
    """
    package = kind.__module__.partition(".")[0]
    points = registry.registered("model").items()
    return [
        name
        for name, p in points
        if p.attr == kind.__name__ and p.module.partition(".")[0] == package
    ]


def name_of(given: Any) -> str:
    """Return the canonical name of a model that is given by name or as a class."""
    if _is_model_class(given):
        known = [name for name in _registered_as(given) if registry.model_class(name) is given]
        return known[0] if known else registry.name_of(given)
    if not isinstance(given, str):
        raise InputError(
            f"model.name = {given!r:.60}: should be a name or a subclass of qdp.Model."
        )
    return registry.canonical(given)


def chosen(table: Mapping[str, Any], folder: Path | None) -> tuple[str, Model]:
    """Build the model that a table of settings chooses, and return its name and the model.

    The table's key `name` chooses the class. Relative paths start from `folder`.
    """
    values = dict(table)
    name = name_of(values.pop("name", DEFAULT_MODEL))
    kind = registry.model_class(name, folder)
    with registry.holding() as held:
        for key, value in values.items():
            if isinstance(value, str) and isinstance(held.get(value), Held):
                values[key] = held[value]
        try:
            model = build(kind, values, prefix="model.", folder=folder, others=["model.name"])
        except InputError as error:
            hint = "" if "name" in table else _hint(kind, values)
            raise InputError(f"{error}{hint}") from None
        held.update({str(value): value for _, value in model if isinstance(value, Held)})
    return name, model


def _hint(kind: type[Model], values: Mapping[str, Any]) -> str:
    """Return advice for a user who gave another model's settings and forgot its name."""
    unknown = {tidy_key(key) for key in values} - kind.model_fields.keys()
    if not unknown:
        return ""
    owners = [name for name, other in installed().items() if unknown <= other.model_fields.keys()]
    if not owners:
        return ""
    return f" It is a setting of {' and '.join(owners)}, which model.name chooses."


def installed() -> dict[str, type[Model]]:
    """Return the registered models that can be loaded, by name."""
    found = {}
    for name in registry.registered("model"):
        try:
            found[name] = registry.model_class(name)
        except InputError:
            continue
    return found


def taken_by(solver: type[Solver]) -> list[str]:
    """Return the names of the models that a solver's `models` lists.

    With an annotation, pydantic makes `models` a field. A plug-in may also use that name for a
    setting of its own, and then takes the default model.
    """
    field = solver.model_fields.get("models")
    names = solver.models if field is None else field.default
    if isinstance(names, str):
        return [names]
    if (
        isinstance(names, list | tuple | set)
        and names
        and all(isinstance(x, str) or _is_model_class(x) for x in names)
    ):
        return [name if isinstance(name, str) else name.__name__ for name in names]
    return [DEFAULT_MODEL]


def refusal(solver: type[Solver], model: type[Model], name: str) -> str | None:
    """Return why a solver does not take a model, or None if it does.

    `name` is the model's name in the case. A solver that takes a model takes its subclasses too.
    """
    wanted = taken_by(solver)
    if ANY_MODEL not in wanted and _names_of(model, name).isdisjoint(map(tidy_name, wanted)):
        return f"takes the model {' or '.join(wanted)}, and this case's model.name is {name}."
    if issubclass(solver, BuiltIn) and (missing := solver.missing_from(model)):
        return f"needs {missing}, which the model {name} lacks."
    return None


def _names_of(model: type[Model], name: str) -> set[str]:
    """Return the tidy names of a model and of the models that it is a subclass of."""
    names = {name, *model.counts_as}
    for kind in filter(_is_model_class, model.__mro__):
        names.add(kind.__name__)
        names.update(_registered_as(kind))
    return {tidy_name(each) for each in names}
