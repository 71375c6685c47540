"""A case of a suite with its live objects, checked as far as can be before it runs."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from qdp.legacy.saved_reads import earlier_builds
from qdp.qubo.program import Program
from qdp.suites.case import Case, Resolved
from qdp.suites.label import Label
from qdp.support.errors import AnotherProgramError, InputError, UnsupportedError, describe


@dataclass(frozen=True)
class CheckedCase:
    """A case with its live objects. `problem` is set when it is known that the case will not run.

    `pinned` is set for a case with `curve = true` until its ladder replaces it: the keys that the ladder must leave.
    """

    case: Case
    resolved: Resolved | None
    problem: str | None = None
    pinned: frozenset[str] | None = None
    label: Label = field(default_factory=lambda: Label(()))

    def remade(self, resolved: Resolved, label: Label, *, on_ladder: bool) -> "CheckedCase":
        """Another case that is run as often and for as long as this one."""
        return checked(resolved, label, self.case.repeats, self.case.timeout, on_ladder)


def checked(
    resolved: Resolved, label: Label, repeats: int, timeout: float | None, on_ladder: bool = False
) -> CheckedCase:
    """Raises InputError for what the user must change. What a plug-in raises is left for its record."""
    made = CheckedCase(resolved.case(label, repeats, timeout, on_ladder), resolved, label=label)
    try:
        with resolved.running():
            resolved.check()
            checked_programs(resolved)
    except UnsupportedError as error:
        return replace(made, problem=str(error))
    except InputError:
        raise
    except Exception as error:
        return replace(made, problem=describe(error))
    return made


def checked_programs(resolved: Resolved) -> Sequence[Program]:
    """Return the case's programs, once its back end has accepted them.

    If saved reads do not answer today's programs, these are an earlier release's.
    """
    try:
        return _accepted(resolved)
    except AnotherProgramError:
        for earlier, _ in earlier_builds(resolved):
            with contextlib.suppress(AnotherProgramError):
                return _accepted(earlier)
        raise


def _accepted(resolved: Resolved) -> Sequence[Program]:
    if resolved.backend is None:
        return ()
    programs = resolved.programs()
    for program in dict.fromkeys(programs):
        resolved.backend.check(program)
    return programs
