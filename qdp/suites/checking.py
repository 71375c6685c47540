"""A case of a suite with its live objects, checked as far as can be before it runs."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from qdp.backends.base import Role
from qdp.legacy.saved_reads import earlier_builds
from qdp.qubo.program import Program
from qdp.suites.case import Case, Resolved
from qdp.suites.label import Label
from qdp.support.errors import AnotherProgramError, InputError, UnsupportedError, describe


@dataclass(frozen=True)
class CheckedCase:
    """A case with its live objects, and what checking it found.

    Attributes
    ----------
    case : Case
        The case as plain data.
    resolved : Resolved or None
        Its live objects, or None if a plug-in could not be loaded.
    problem : str or None
        Why the case will not run, if that is already known.
    pinned : frozenset of str or None
        For a case with `curve = true` that is not yet expanded, the keys that its ladder must not
        change. For any other case it is None.
    label : Label
        The parts of `case.label`.
    once : mapping
        For such a curve, the values of each setting at which a rung is run only once.
    """

    case: Case
    resolved: Resolved | None
    problem: str | None = None
    pinned: frozenset[str] | None = None
    label: Label = field(default_factory=lambda: Label(()))
    once: Mapping[str, Any] = field(default_factory=dict)

    def remade(self, resolved: Resolved, label: Label, *, on_ladder: bool) -> "CheckedCase":
        """Check and return another case with this one's repeats and timeout."""
        # Its settings hold a file's numbers by now, so reading them raised no doubts.
        resolved = replace(resolved, warnings=self.case.warnings)
        return checked(resolved, label, self.case.repeats, self.case.timeout, on_ladder)


def what_is_run(entry: CheckedCase) -> tuple[str, ...]:
    """Return what is the same for two cases that need be run only once."""
    case = entry.case
    # Replays with the same settings may still stand for different settings of the chip.
    of_chip = [f"{key}={x}" for key, x in case.sweep.items() if key.startswith("backend.")]
    return (case.key, *(of_chip if case.role == Role.SAVED else ()))


def checked(
    resolved: Resolved, label: Label, repeats: int, timeout: float | None, on_ladder: bool = False
) -> CheckedCase:
    """Check that a case's solver takes its model, and its back end its programs.

    InputError is raised for what the user must change. Whatever else a plug-in raises becomes the
    result's `problem`, so that the other cases still run.
    """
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
    """Return the case's programs, or raise if its back end refuses one."""
    if resolved.backend is None:
        return ()
    programs = resolved.programs()
    for program in dict.fromkeys(programs):
        resolved.backend.check(program)
    return programs
