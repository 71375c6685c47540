"""Make the suite for `qdp run FILE...`, so that instance files race with no suite to write."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qdp.models.base import Model
from qdp.models.instances.opening import plain_name
from qdp.plugins import registry, shared_models
from qdp.plugins.model_source import ModelSource
from qdp.suites import model_suite, patterns
from qdp.suites.entrants import Entrants, choose_entrants
from qdp.suites.keys import flatten
from qdp.suites.suite import Suite
from qdp.support.errors import InputError
from qdp.support.settings import tidy_key

ARRAY_SUFFIXES = (".npz", ".mat")
# What a library's folder often holds beside its instances.
OTHER_SUFFIXES = (".csv", ".html", ".ipynb", ".md", ".pdf", ".py", ".sol", ".toml", ".xlsx")
OTHER_NAMES = ("readme", "license", "licence", "thumbs", "desktop")
# milp spends its whole limit on each file that it cannot prove.
LIBRARY_TIME_LIMITS_S = [0.02, 0.1, 0.5, 2.5]


def suite_for_files(
    paths: Sequence[Path],
    *,
    repeats: int | None = None,
    backend: Any = None,
    settings: Mapping[str, Any] | None = None,
) -> Suite:
    """Return the suite that races instance files, or one file of a decision process's arrays.

    Parameters
    ----------
    paths : sequence of Path
        Files, and folders of them.
    repeats, backend, settings
        As for `suite_for_model`.

    Returns
    -------
    Suite
        Every solver has the same settings on each file, so that the files can be pooled.

    Raises
    ------
    InputError
        If a file cannot be read, or an argument must be changed.
    """
    settings = settings or {}
    for key in flatten(settings):
        if tidy_key(key) in ("file", "model.file", "model.name"):
            raise InputError(f"{key}: the files on the command line already choose this.")
    files, passed_over = _files_among(paths)
    folder = _common_folder(files)
    title = _title(files, folder)
    with registry.holding({}) as objects, shared_models.sharing():
        if _is_decision_process(files):
            source = ModelSource(title, "mdp", folder, [], {"file": files[0].name})
            return model_suite.race(source, objects, repeats, backend, settings)

        annealer = model_suite.annealer_name(backend)
        source = ModelSource(title, "qubo", folder, [])
        shared, others = model_suite.split_settings(source, annealer, settings)
        tables = _model_tables(files, folder, shared)
        models = [model_suite.checked_model(table, source) for table in tables]
        # The largest file sets the effort, since a rung is of use only if every file has it.
        largest = max(range(len(models)), key=lambda place: _terms(models[place]))
        entrants = choose_entrants(
            models[largest],
            tables[largest],
            folder,
            solvers=list(registry.registered("solver")),
            backends=model_suite.backends_for(models[largest], annealer),
            settings=others,
            keep_unfit=True,
        )
        if len(files) > 1:
            _limit_milp(entrants)
        for path in passed_over:
            entrants.leave_out(path.name, "not taken for instances")
        table = {
            "name": title,
            "folder": folder.as_posix(),
            "repeats": _repeats(len(files)) if repeats is None else repeats,
            "seed": 0,
            **_model_and_cases(tables, entrants.cases),
        }
        return model_suite.loaded(table, table["model"], entrants, objects)


def _files_among(paths: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Return each instance file once, in natural order, and what was passed over in folders."""
    files, passed_over = set(), []
    for given in paths:
        # A link keeps its own name, which is the one that a table of best values knows.
        path = given.resolve() if given.is_dir() else given.parent.resolve() / given.name
        if (path / "manifest.json").is_file():
            raise InputError(
                f"{given} is a run's folder. To resume the run, repeat the command that began it."
            )
        if path.is_dir():
            inside = [x for x in sorted(path.iterdir()) if not x.name.startswith(".")]
            inside = [x for x in inside if not patterns.is_best_table(x)]
            files |= {x.as_posix() for x in inside if _may_be_instance(x)}
            passed_over += [x for x in inside if not _may_be_instance(x)]
        elif not path.is_file():
            raise InputError(f"there is no file {path}.")
        elif not patterns.is_best_table(path):
            files.add(path.as_posix())
    if not files:
        raise InputError(
            f"{paths[0]} holds no instance file. Folders within a folder are not searched, "
            f"and {patterns.BEST_TABLE} only gives best values."
        )
    return [Path(name) for name in patterns.in_natural_order(files)], passed_over


def _may_be_instance(path: Path) -> bool:
    name = plain_name(path)
    is_other = name.suffix.lower() in OTHER_SUFFIXES or name.stem.lower() in OTHER_NAMES
    return not (is_other or path.is_dir())


def _common_folder(files: Sequence[Path]) -> Path:
    """Return the nearest folder that holds all the files. Labels name them from there."""
    try:
        return Path(os.path.commonpath([file.parent for file in files]))
    except ValueError:  # They are on different drives.
        return Path.cwd()


def _title(files: Sequence[Path], folder: Path) -> str:
    return plain_name(files[0]).stem if len(files) == 1 else folder.name or "library"


def _is_decision_process(files: Sequence[Path]) -> bool:
    """Return whether the one file holds arrays. Raise InputError if such a file is not alone."""
    arrays = [file for file in files if file.suffix.lower() in ARRAY_SUFFIXES]
    if arrays and len(files) > 1:
        raise InputError(
            f"{arrays[0]} holds a decision process, which races alone. Give it by itself, or "
            "write a suite that sweeps model.file."
        )
    return bool(arrays)


def _model_tables(
    files: Sequence[Path], folder: Path, shared: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Return each file's model settings. Unless `best` is given, it is the table beside it."""

    def name_of(path: Path) -> str:
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()

    best = shared.get("best")
    if len(files) > 1 and isinstance(best, int | float):
        raise InputError(
            f"best = {best}: one value cannot be the best of {len(files):,} files. "
            f"Put a {patterns.BEST_TABLE} beside them, with a name and a value on each line."
        )
    beside = {
        table.parent: {"best": name_of(table)}
        for parent in {file.parent for file in files}
        for table in filter(patterns.is_best_table, parent.iterdir())
    }
    instances = [file for file in files if str(file) != best] or files
    return [{**beside.get(x.parent, {}), **shared, "file": name_of(x)} for x in instances]


def _terms(model: Model) -> int:
    return len(model.binary_form().problem.terms)


def _repeats(files: int) -> int:
    """Return the repeats for so many files. The more files, the more the evidence is in them."""
    if files == 1:
        return model_suite.REPEATS
    return 3 if files < 5 else 2 if files < 10 else 1


def _limit_milp(entrants: Entrants) -> None:
    """Take milp's dearest rung out of a race, and note that."""
    for case in entrants.cases:
        if case["solver"] == "milp" and "settings" not in case:
            del case["curve"]
            case["sweep"] = {"time_limit": LIBRARY_TIME_LIMITS_S}
            entrants.leave_out(
                f"milp with more than {LIBRARY_TIME_LIMITS_S[-1]} s for a file",
                "too slow on a library, unless it is added to the suite's time_limit",
            )


def _model_and_cases(
    tables: Sequence[Mapping[str, Any]], cases: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """Return a suite's `model` and `case`, which run each case on each of these models."""
    if len(tables) == 1:
        return {"model": {"name": "qubo", **tables[0]}, "case": list(cases)}
    files_by_best: dict[Any, list[str]] = {}
    for table in tables:
        files_by_best.setdefault(table.get("best"), []).append(table["file"])
    own_keys = ("file",) if len(files_by_best) == 1 else ("file", "best")
    model = {key: value for key, value in tables[0].items() if key not in own_keys}
    swept = []
    for case in cases:
        for best, files in files_by_best.items():
            own = {"model": {"best": best}} if best and "best" in own_keys else {}
            swept.append({**case, **own, "sweep": {"model.file": files, **case.get("sweep", {})}})
    return {"model": {"name": "qubo", **model}, "case": swept}
