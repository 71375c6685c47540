"""Build a case as an earlier release did, because saved reads answer that release's QUBO."""

from collections.abc import Iterator
from dataclasses import replace

from qdp.suites.case import Resolved

ROUNDED = "rounded each constraint to 1,000 steps, or named the QUBO's variables differently"


def earlier_builds(resolved: Resolved) -> Iterator[tuple[Resolved, str]]:
    """Yield each earlier form of the case, with what that release did differently."""
    # Imported here, since they load the built-in models, which the harness has no other need of.
    from qdp.legacy.earlier_models import earlier_models
    from qdp.legacy.rounded_path import RoundedPath

    for model, difference in earlier_models(resolved.model):
        yield replace(resolved, model=model), difference
    if resolved.solver_name == "path" and resolved.model_name != "entry":
        yield replace(resolved, solver=RoundedPath(**dict(resolved.solver))), ROUNDED
