"""Choose the solvers that race on a model, and say why the others are left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qdp.backends.classical import DimodSampler
from qdp.backends.hardware import Hardware
from qdp.models.base import Model, has_qubo
from qdp.plugins import model_choice, registry
from qdp.solver import ANY_MODEL, BuiltIn, Solver, anneals
from qdp.suites.case import Resolved, resolve
from qdp.suites.checking import checked_programs
from qdp.suites.ladders import ladder_of
from qdp.support.errors import InputError, unknown
from qdp.support.settings import Settings, tidy_key

SAME_AS_BACKWARD_INDUCTION = ("value-iteration", "policy-iteration")
# The most sweeps × reads × terms of one solve on the CPU, which then takes a few seconds.
MOST_WORK = 5e9
FEW_READS = 16
SWEEPS = "backend.options.num_sweeps"


@dataclass
class Entrants:
    """Who races on a model.

    Attributes
    ----------
    cases : list of dict
        A suite's `[[case]]` tables.
    left_out : dict
        The solvers that do not race, under each reason.
    """

    cases: list[dict[str, Any]] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)

    def leave_out(self, who: str, reason: str) -> None:
        """Note that a solver does not race, and why."""
        self.left_out.setdefault(reason.rstrip("."), []).append(who)

    def reasons(self) -> list[str]:
        """Return a line for each reason, which names those that it applies to."""
        return [f"{', '.join(names)}: {reason}." for reason, names in self.left_out.items()]


def choose_entrants(
    model: Model,
    model_table: Mapping[str, Any],
    folder: Path,
    *,
    solvers: Sequence[str],
    backends: Sequence[str],
    settings: Mapping[str, Any],
    keep_unfit: bool = False,
) -> Entrants:
    """Enter each solver that fits a model, along its ladder if it has one.

    Parameters
    ----------
    model, model_table
        The model, and the table of settings, with its `name`, that it was built from.
    folder
        Where relative paths start.
    solvers
        The names of the candidates.
    backends
        A solver that anneals is entered on each of these. The suite adds the coin flips.
    settings
        Solvers' and back ends' settings. Each goes to the cases that have it.
    keep_unfit
        Whether to enter even a case that cannot run on this model, so that its records say why.

    Returns
    -------
    Entrants

    Raises
    ------
    InputError
        If a setting is wrong, or if no entrant has it.
    """
    entrants = Entrants()
    offered = {f"model.{key}" for key in type(model).model_fields}
    unused = set(settings)
    for solver in solvers:
        try:
            kind = registry.solver_class(solver, folder)
        except registry.PluginError as error:
            entrants.leave_out(solver, str(error))
            continue
        if reason := _unsuited(solver, kind, model, model_table["name"], settings):
            entrants.leave_out(solver, reason)
            continue
        for backend in backends if anneals(kind) else [None]:
            keys = _keys_of(kind, backend, folder)
            places = {key: place for key in settings if (place := _place_among(keys, key))}
            own = {place: settings[key] for key, place in places.items()}
            offered |= keys
            unused -= places.keys()
            resolved = resolve(solver, backend, {"model": model_table, **own}, folder)
            if not keep_unfit and (reason := _obstacle(resolved)):
                entrants.leave_out(f"{solver} on {backend}" if backend else solver, reason)
            else:
                entrants.cases.append(_case_table(resolved, own, entrants))
    if unused:
        raise unknown("key", min(unused), offered)
    return entrants


def _unsuited(
    solver: str, kind: type[Solver], model: Model, model_name: str, settings: Mapping[str, Any]
) -> str | None:
    """Return why a solver is of no use for a model, as far as its class tells."""
    if model_choice.refusal(kind, type(model), model_name):
        missing = kind.missing_from(type(model)) if issubclass(kind, BuiltIn) else None
        wanted = model_choice.taken_by(kind)
        if missing and ANY_MODEL in wanted:
            return f"the model lacks {missing}"
        return f"only for the {' or '.join(wanted)} model"
    given = set(map(tidy_key, settings))
    for name, about in kind.model_fields.items():
        if about.is_required() and tidy_key(name) not in given:
            return f"needs the setting {name}"
    if solver in SAME_AS_BACKWARD_INDUCTION and getattr(model, "finite_horizon", None):
        return "the same as backward-induction when there is a last period"
    return None


def _keys_of(solver: type[Solver], backend: str | None, folder: Path) -> set[str]:
    """Return the keys of a case's settings, other than the model's."""
    keys = set(solver.model_fields)
    if backend:
        kind = registry.backend_class(backend, folder)
        if not (isinstance(kind, type) and issubclass(kind, Settings)):
            kind = DimodSampler
        keys |= {f"backend.{key}" for key in kind.model_fields}
    return keys


def _place_among(keys: set[str], key: str) -> str | None:
    """Return the key under which a case with these keys takes a setting, if it does."""
    tidy_keys = set(map(tidy_key, keys))
    for candidate in (key, f"backend.{key}"):
        # A table such as backend.options takes any key below it.
        if ".".join(tidy_key(candidate).split(".")[:2]) in tidy_keys:
            return candidate
    return None


def _obstacle(resolved: Resolved) -> str | None:
    """Return why a case cannot run, such as a QUBO that does not fit the chip."""
    backend = resolved.backend
    try:
        with resolved.running():
            resolved.check()
            programs = checked_programs(resolved)
            # A paid machine is tried as the run is priced.
            if isinstance(backend, Hardware) and not backend.paid:
                for program in dict.fromkeys(programs):
                    backend.estimate(program)
    except InputError as error:
        return str(error).removeprefix(f"{resolved.solver_name} ")
    except Exception:  # A fault in a plug-in must count as a failure, so the case is entered.
        return None
    return None


def _case_table(resolved: Resolved, own: dict[str, Any], entrants: Entrants) -> dict[str, Any]:
    """Return an entrant's `[[case]]` table. Any rungs that it goes without are noted."""
    table: dict[str, Any] = {"solver": resolved.solver_name}
    if resolved.backend_name:
        table["backend"] = resolved.backend_name
    if own:
        table["settings"] = own
    rungs = ladder_of(resolved)
    sweeps = None if SWEEPS in own else _affordable_sweeps(resolved, rungs)
    if sweeps:
        who = f"the dearer rungs of {resolved.solver_name} on {resolved.backend_name}"
        entrants.leave_out(who, "too slow on a QUBO this large, unless curve = true is set")
        return table | {"settings": {"reads": FEW_READS} | own, "sweep": {SWEEPS: sweeps}}
    return table | {"curve": True} if rungs else table


def _affordable_sweeps(resolved: Resolved, rungs: list[Mapping[str, Any]]) -> list[int] | None:
    """Return the sweeps that a CPU has time for, or None if it has time for the whole ladder."""
    efforts = [(rung[SWEEPS], rung.get("reads", 1)) for rung in rungs if SWEEPS in rung]
    if not efforts or not has_qubo(type(resolved.model)):
        return None
    with resolved.running():
        qubo = resolved.programs()[0].qubo
    terms = qubo.num_variables + qubo.num_interactions
    if all(sweeps * reads * terms <= MOST_WORK for sweeps, reads in efforts):
        return None
    choices = sorted({sweeps for sweeps, _ in efforts})
    return [sweeps for sweeps in choices if sweeps * FEW_READS * terms <= MOST_WORK] or choices[:1]
