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
    """From Python, a model or its class may stand where its table of settings does."""
    if _is_model_class(given):
        return {"name": given}
    if isinstance(given, Model):
        return {
            "name": type(given),
            **{name: getattr(given, name) for name in given.changed_settings()},
        }
    return given


def _registered_as(kind: type) -> list[str]:
    """Loads no entry point, so a broken plug-in cannot stop another model."""
    package = kind.__module__.partition(".")[0]
    points = registry.registered("model").items()
    return [
        name
        for name, p in points
        if p.attr == kind.__name__ and p.module.partition(".")[0] == package
    ]


def name_of(given: Any) -> str:
    if _is_model_class(given):
        known = [name for name in _registered_as(given) if registry.model_class(name) is given]
        return known[0] if known else registry.name_of(given)
    if not isinstance(given, str):
        raise InputError(
            f"model.name = {given!r:.60}: should be a name or a subclass of qdp.Model."
        )
    return registry.canonical(given)


def chosen(table: Mapping[str, Any], folder: Path | None) -> tuple[str, Model]:
    """The model's name, and the model with the table's other settings."""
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
            raise InputError(
                f"{error}{_hint(kind, values) if 'name' not in table else ''}"
            ) from None
        held.update({str(value): value for _, value in model if isinstance(value, Held)})
    return name, model


def _hint(kind: type[Model], values: Mapping[str, Any]) -> str:
    """For a user who gave another model's settings and forgot its name."""
    strange = {tidy_key(key) for key in values} - kind.model_fields.keys()
    owners = (
        [name for name, other in installed().items() if strange <= other.model_fields.keys()]
        if strange
        else []
    )
    return (
        f" It is a setting of {' and '.join(owners)}, which model.name chooses." if owners else ""
    )


def installed() -> dict[str, type[Model]]:
    """The registered models that can be loaded."""
    found = {}
    for name in registry.registered("model"):
        try:
            found[name] = registry.model_class(name)
        except InputError:
            continue
    return found


def taken_by(solver: type[Solver]) -> list[str]:
    """With an annotation, pydantic makes `models` a field. A released plug-in may use that name for a setting."""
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
    """Why the solver does not take the model, if it does not. A model is also whatever it is a subclass of."""
    wanted = taken_by(solver)
    kinds = [kind for kind in model.__mro__ if _is_model_class(kind)]
    names = {
        name,
        *(kind.__name__ for kind in kinds),
        *(each for kind in kinds for each in _registered_as(kind)),
    }
    if ANY_MODEL not in wanted and not {tidy_name(each) for each in wanted} & {
        tidy_name(each) for each in names
    }:
        return f"takes the model {' or '.join(wanted)}, and this case's model.name is {name}."
    if issubclass(solver, BuiltIn) and (lacking := solver.missing_from(model)):
        return f"needs {lacking}, and the model {name} does not offer them."
    return None
