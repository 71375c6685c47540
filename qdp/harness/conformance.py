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
    """Raise AssertionError unless a solver keeps the contract on small examples of its model.

    On each example, it must either raise `UnsupportedError` from `check`, or converge to a finite
    and accurate answer that is the same for the same seed. It must solve at least one. Call this
    from your own tests.

    Parameters
    ----------
    solver : str or type
        A subclass of `qdp.Solver`, "file.py:Class", or a name from `qdp list`.
    settings : mapping, optional
        As for `qdp.solve`. "model.name" chooses the model; by default it is the first that the
        solver takes. With "model.file", that one problem is the only example.
    max_policy_error : float, default 5.0
        The largest error that passes, in percent.

    Raises
    ------
    AssertionError
        If the contract is broken. The message says on which example, and how.
    InputError
        If the solver, its model or a setting is unknown or invalid.

    Examples
    --------
    >>> import qdp
    >>> qdp.check_solver("policy-iteration")

    A solver that ignores its model does not pass:

    >>> class Guess(qdp.Solver):
    ...     def solve(self, task):
    ...         return qdp.Solution(qdp.Parameters(0.1, -18.0, 1.4))
    >>> qdp.check_solver(Guess)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: with ..., the policy is off by ...
    """
    given = flatten(settings or {})
    name = model_choice.name_of(given["model.name"]) if "model.name" in given else _model_of(solver)
    kind = registry.model_class(name)
    examples: Mapping[str, Any] = {"the model as given": {}}
    if "model.file" not in given:
        examples = kind.example_settings()
    handled = 0
    refusal = ""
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
    """Return the name of the first model that the solver takes and that can be found.

    It may be registered, or defined beside the solver.
    """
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
