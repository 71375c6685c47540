"""The contract that every solver must keep, as a check for its author's own tests."""

from collections.abc import Mapping
from typing import Any

from qdp.errors import UnsupportedError
from qdp.harness.measure import Prepared
from qdp.solver import Solver
from qdp.suites.case import resolve

ECONOMIES: dict[str, dict[str, Any]] = {
    "the paper's calibration": {},
    "alpha = 0.45 and beta = 0.9": {"model.alpha": 0.45, "model.beta": 0.9},
    "one productivity state": {"model.productivity": [1.0]},
    "crra = 2 and delta = 0.1": {"model.crra": 2, "model.delta": 0.1},
}


def check_solver(
    solver: str | type[Solver], *, settings: Mapping[str, Any] | None = None, max_policy_error: float = 5.0
) -> None:
    """Raise AssertionError unless the solver keeps the contract on four small economies.

    On each, it must either raise UnsupportedError from `check`, or converge to a finite answer that is
    within `max_policy_error` percent of the true policy and is the same for the same seed.
    """
    handled = 0
    for name, model in ECONOMIES.items():
        resolved = resolve(solver, None, {"model.nodes": 400, **model, **(settings or {})})
        try:
            prepared = Prepared(resolved, resolved.case())
        except UnsupportedError:
            continue
        handled += 1
        first, again = (prepared.measure(seed=1)._record for _ in range(2))
        error = first.error_pct["policy_max"]
        if first.status != "ok" or not isinstance(error, float):
            raise AssertionError(f"with {name}, the status is {first.status}: {first.message}")
        if (first.parameters, first.error_pct) != (again.parameters, again.error_pct):
            raise AssertionError(f"with {name}, one seed gave two answers; draw from task.seed alone")
        if error > max_policy_error:
            raise AssertionError(
                f"with {name}, the policy is off by {error:.3g} %, and max_policy_error is {max_policy_error:g}"
            )
    if not handled:
        raise AssertionError("the solver refused all four economies")
