"""Make the suite for `qdp run model.py`, so that a model can be raced with no suite to write."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from qdp.backends.cloud.guard import no_cloud
from qdp.models.base import Model, has_qubo
from qdp.plugins import model_source, registry, shared_models
from qdp.plugins.model_source import ModelSource
from qdp.suites.entrants import Entrants, choose_entrants
from qdp.suites.keys import flatten, prefixed
from qdp.suites.moves import paths_from_here
from qdp.suites.parts import backend_name_of
from qdp.suites.suite import Suite, file_from_here, load_suite
from qdp.suites.suite_text import suite_text
from qdp.support.errors import InputError, describe
from qdp.support.settings import tidy_key

ANNEALER, RIVAL = "emulator", "sa"
# No one classical method is best on every QUBO, so a model that is one meets all of these.
QUBO_RIVALS = (RIVAL, "renormalise", "tabu")
# With fewer, the rank test against coin flips could not pass once it is corrected for the rungs.
REPEATS = 7


def suite_for_model(
    given: Any,
    *,
    repeats: int | None = None,
    backend: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> Suite:
    """Return the suite that races every solver that fits a model.

    Parameters
    ----------
    given : str, path, Model or type
        `file.py`, `file.py:Class`, a model or its class.
    repeats : int, optional
        The repeats of every case.
    backend : str or dimod sampler, optional
        Takes the emulator's place.
    settings : mapping, optional
        The model's settings, with or without `model.`, and any of the solvers' or back ends'.

    Returns
    -------
    Suite
        It also has its own text as a suite file, and says who was left out.

    Raises
    ------
    InputError
        If the model or an argument must be changed, or if no solver takes the model.
    """
    with registry.holding({}) as objects, shared_models.sharing():
        return race(model_source.find(given), objects, repeats, backend, settings or {})


def race(
    source: ModelSource,
    objects: dict[str, Any],
    repeats: int | None,
    backend: Any,
    settings: Mapping[str, Any],
) -> Suite:
    """Return the suite for a model that has been found, within `registry.holding(objects)`."""
    annealer = annealer_name(backend)
    model_table, other_settings = split_settings(source, annealer, settings)
    model = checked_model(model_table, source)
    entrants = choose_entrants(
        model,
        model_table,
        source.folder,
        solvers=[*registry.registered("solver"), *source.solvers],
        backends=backends_for(model, annealer),
        settings=other_settings,
    )
    if not entrants.cases:
        raise InputError(
            f"no solver takes {source.name}. Give it a method qubo(), or define a qdp.Solver "
            f'beside it with models = ("{type(model).__name__}",). '
            f"Left out: {' '.join(entrants.reasons())}"
        )
    if backend is not None and not any("backend" in case for case in entrants.cases):
        raise InputError(f"no solver anneals {source.name}, so a back end would change nothing.")
    table = {
        "name": source.title,
        "folder": source.folder.as_posix(),
        "repeats": REPEATS if repeats is None else repeats,
        "seed": 0,
        "model": model_table,
        "case": entrants.cases,
    }
    return loaded(table, {"name": source.name, **model.changed_settings()}, entrants, objects)


def loaded(
    table: Mapping[str, Any],
    model_as_data: Mapping[str, Any],
    entrants: Entrants,
    objects: dict[str, Any],
) -> Suite:
    """Load a suite that qdp made, and give it its text and the reasons for who is left out."""
    suite = load_suite(table, objects=objects)
    text = suite_text({**table, "model": model_as_data}, entrants.reasons(), held=list(objects))
    return replace(suite, left_out=entrants.reasons(), text=text)


def backends_for(model: Model, annealer: str) -> list[str]:
    """Return the back ends on which the annealing solvers race."""
    rivals = QUBO_RIVALS if has_qubo(type(model)) else (RIVAL,)
    return list(dict.fromkeys([annealer, *rivals]))


def annealer_name(backend: Any) -> str:
    """Return the name of the back end that stands for the chip."""
    name = registry.canonical(backend_name_of(backend) or ANNEALER)
    file, _, attribute = name.rpartition(":")
    if file.endswith(".py"):  # It was typed in the current folder, and not in the model's.
        return f"{Path(file).expanduser().resolve().as_posix()}:{attribute}"
    return name


def split_settings(
    source: ModelSource, backend: str, settings: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the model's table, and the settings that are not the model's."""
    fields = registry.model_class(source.name, source.folder).model_fields
    by_tidy_key = {tidy_key(name): name for name in fields}
    changes: dict[str, Any] = {}
    for key, value in flatten(settings).items():
        if key == "model.name":
            raise InputError("model.name: the model is already chosen. Write file.py:Class.")
        plain = key.removeprefix("model.")
        name = plain if plain in fields else by_tidy_key.get(tidy_key(plain))
        place = f"model.{name}" if name else key
        if place in changes:
            raise InputError(f"{place} is given twice, in different spellings.")
        changes[place] = value
    changes = prefixed("model.", source.settings) | changes
    if source.folder != Path.cwd():
        changes = {key: file_from_here(key, value) for key, value in changes.items()}
        changes = paths_from_here(changes, source.name, backend, source.folder)
    others = {key: x for key, x in changes.items() if not key.startswith("model.")}
    of_model = {key.removeprefix("model."): x for key, x in changes.items() if key not in others}
    return {"name": source.name, **of_model}, others


def checked_model(table: Mapping[str, Any], source: ModelSource) -> Model:
    """Build the model, and raise its own mistakes once, so that no solver is blamed for them."""
    model = shared_models.build(table, source.folder).model
    file = registry.FROM_FILES.get(type(model))
    try:
        with file.scope.active() if file else nullcontext(), no_cloud():
            model.check_problem()
            if has_qubo(type(model)):
                _ = model.binary_form().problem
    except InputError:
        raise
    except Exception as error:  # A model may raise anything.
        raise InputError(f"the model {source.name} failed: {describe(error)}") from error
    return model
