"""What is installed, for `qdp list`."""

import inspect
from collections.abc import Callable

from qdp.backends.classical import DimodSampler
from qdp.errors import InputError
from qdp.models.growth.model import Economy
from qdp.settings import Settings, build
from qdp.suites import registry
from qdp.suites.suite_file import SuiteTable, read_toml


def _describe(kind: type, prefix: str = "") -> list[str]:
    fields = (kind if issubclass(kind, Settings) else DimodSampler).model_fields
    names = [
        prefix + name + (f"={field.default}" if isinstance(field.default, int | float | str) else "")
        for name, field in fields.items()
    ]
    return [inspect.cleandoc(kind.__doc__ or "").partition("\n")[0], " ".join(names)]


def _suite(name: str) -> list[str]:
    return [build(SuiteTable, read_toml(registry.suite_file(name))).description or ""]


def _rows(kind: registry.Kind, describe: Callable[[str], list[str]]) -> list[list[str]]:
    rows = []
    for name in registry.registered(kind):
        try:
            rows.append([name, *describe(name)])
        except InputError as error:
            rows.append([name, f"BROKEN: {error}", ""][: 2 if kind == "suite" else 3])
    return rows


def catalogue() -> dict[str, list[list[str]]]:
    """Rows under each heading. A broken plug-in gets a row that says so."""
    return {
        "Solver": _rows("solver", lambda name: _describe(registry.solver_class(name))),
        "Back end": _rows("backend", lambda name: _describe(registry.backend_class(name), "backend.")),
        "Economy": [["model", "The growth model; by default, AFV's.", _describe(Economy, "model.")[1]]],
        "Suite": _rows("suite", _suite),
    }
