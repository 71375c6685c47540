"""The contract that every solver must keep, as a check for its author's own tests."""

from collections.abc import Mapping
from typing import Any

from qdp.harness.measure import Prepared
from qdp.plugins import model_choice, registry
from qdp.solver import ANY_MODEL, Solver
from qdp.suites.case import resolve
from qdp.suites.keys import flatten
from qdp.support import printing
from qdp.support.errors import InputError, UnsupportedError


@printing.any_letter()
@registry.holding()
def check_solver(
    solver: str | type[Solver],
    *,
    settings: Mapping[str, Any] | None = None,
    max_policy_error: float = 5.0,
) -> None:
    """Raise AssertionError unless the solver keeps the contract on small examples of its model.

    On each, it must either raise UnsupportedError from `check`, or converge to a finite answer
    whose error is at most `max_policy_error` percent and which is the same for the same seed.
    """
    given = flatten(settings or {})
    name = model_choice.name_of(given["model.name"]) if "model.name" in given else _model_of(solver)
    kind = registry.model_class(name)
    examples: Mapping[str, Any] = {"the model as given": {}}
    if "model.file" not in given:
        examples = kind.example_settings()
    handled, refusal = 0, ""
    for title, example in examples.items():
        resolved = resolve(solver, None, flatten({"model": {"name": name, **example}}) | given)
        try:
            prepared = Prepared(resolved, resolved.case())
        except UnsupportedError as reason:
            refusal = str(reason)
            continue
        handled += 1
        first, again = (prepared.measure(seed=1)._record for _ in range(2))
        error = first.error_pct.get(prepared.scorer.checked_error)
        if first.status != "ok" or not isinstance(error, float):
            raise AssertionError(f"with {title}, the status is {first.status}: {first.message}")
        if (first.parameters, first.error_pct) != (again.parameters, again.error_pct):
            raise AssertionError(
                f"with {title}, one seed gave two answers; draw from task.seed alone",
            )
        if error > max_policy_error:
            raise AssertionError(
                f"with {title}, the policy is off by {error:.3g} %, "
                f"and the limit that max_policy_error sets is {max_policy_error:g}",
            )
    if not handled:
        raise AssertionError(f"the solver refused all of the examples: {refusal}")


def _model_of(solver: str | type[Solver]) -> str:
    """The first that it takes and that can be found: registered, or defined beside the solver."""
    name = registry.name_of(solver)
    kind = registry.solver_class(name)
    wanted = model_choice.taken_by(kind)
    if ANY_MODEL in wanted or model_choice.DEFAULT_MODEL in wanted:
        names = [model_choice.DEFAULT_MODEL, *model_choice.installed()]
        for each in names:
            if not model_choice.refusal(kind, registry.model_class(each), each):
                return each
    installed = model_choice.installed()
    by_class = {model.__name__: registered for registered, model in installed.items()}
    for each in wanted:
        for candidate in (by_class.get(each, each), f"{name.rpartition(':')[0]}:{each}"):
            try:
                registry.model_class(candidate)
            except InputError:
                continue
            return candidate
    raise InputError(
        f'the model {wanted[0]} cannot be found. Give it as settings={{"model.name": ...}}.',
    )
