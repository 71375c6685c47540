"""Build a case as an earlier release did, because saved reads answer that release's QUBO."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Generic, TypeVar

from qdp.suites.case import Resolved
from qdp.support.errors import AnotherProgramError

Build = TypeVar("Build")
Outcome = TypeVar("Outcome")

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


class EarlierBuilds(Generic[Build]):
    """A case's earlier forms. Each is set up by `prepare`, once, and only if a retry needs it."""

    def __init__(self, resolved: Resolved, prepare: Callable[[Resolved], Build]) -> None:
        self._resolved = resolved
        self._prepare = prepare

    @cached_property
    def _builds(self) -> list[tuple[Build, str]]:
        builds = []
        for earlier, difference in earlier_builds(self._resolved):
            with contextlib.suppress(AnotherProgramError):
                builds.append((self._prepare(earlier), difference))
        return builds

    def retry(
        self, solve: Callable[[Build], Outcome], refusal: AnotherProgramError
    ) -> tuple[Outcome, str]:
        """Solve with the first build that the saved reads answer, and return a warning with it.

        Raises `refusal`, which today's build met, if they answer none.
        """
        for build, difference in self._builds:
            with contextlib.suppress(AnotherProgramError):
                warning = (
                    f"The reads are from a release that {difference}. "
                    "Their answer is scored by today's model."
                )
                return solve(build), warning
        raise refusal
