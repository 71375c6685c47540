"""What a run would cost in QPU time, worked out before anything is submitted."""

import contextlib
import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

from qdp.backends.base import cost_us
from qdp.devices import ceiling
from qdp.qubo.program import Program
from qdp.suites.checking import CheckedCase
from qdp.support.errors import InputError, UnsupportedError

DEFAULT_LIMIT_S = 10.0


@dataclass(frozen=True)
class Cost:
    """The modelled access time of one paid case's remaining executions.

    Attributes
    ----------
    label, executions
        The case, and how many of its executions are left.
    each_us, device
        The access time of one execution, and the device that it is worked out for.
    """

    label: str
    executions: int
    each_us: float
    device: str


def is_paid(entry: CheckedCase) -> bool:
    """Say whether a case will run and be billed."""
    return entry.case.paid and not entry.problem


def costs(
    entries: Sequence[CheckedCase], finished: Container[tuple[str, int]], *, offline: bool = False
) -> list[Cost]:
    """Return the cost of each paid case that has executions left.

    Parameters
    ----------
    entries
        A suite's cases.
    finished
        The label and repeat of each execution that will not run again.
    offline
        Whether to give an upper bound. Otherwise the live solver's timing data is used, which is
        free to fetch.
    """
    result = []
    for entry in filter(is_paid, entries):
        case, resolved = entry.case, entry.resolved
        assert resolved is not None
        backend: Any = resolved.backend
        left = sum((case.label, repeat) not in finished for repeat in range(case.repeats))
        if not left:
            continue
        with resolved.running():
            programs = resolved.programs()
        if offline:
            device, each = _upper_bound_us(programs, backend)
            result.append(Cost(case.label, left, each, device))
            continue
        # A case that does not fit will be skipped, and costs nothing.
        with contextlib.suppress(UnsupportedError):
            each = sum(cost_us(backend, program) for program in programs)
            result.append(Cost(case.label, left, each, backend.target.name))
    return result


def _upper_bound_us(programs: Sequence[Program], backend: Any) -> tuple[str, float]:
    """Return the dearest device that the back end might get, and the programs' time on it."""
    bounds = {}
    for machine in ceiling.ON_OFFER:
        if backend.topology in (None, machine.topology):
            times_us = [ceiling.access_us(program, backend.usage, machine) for program in programs]
            bounds[machine.name] = sum(times_us)
    dearest = max(bounds, key=lambda name: bounds[name])
    return dearest, bounds[dearest]


def total_s(parts: Sequence[Cost]) -> float:
    """Return the QPU time of all the remaining executions."""
    return sum(cost.executions * cost.each_us for cost in parts) / 1e6


def check_limit(limit_s: float) -> None:
    """Raise InputError unless the limit is a finite number, 0 or more."""
    if not (math.isfinite(limit_s) and limit_s >= 0):
        raise InputError(f"--max-qpu-seconds {limit_s}: should be a number, 0 or more.")


def enforce(parts: Sequence[Cost], limit_s: float) -> None:
    """Raise InputError if the costs add up to more than the limit."""
    if total_s(parts) > limit_s:
        raise InputError(
            f"this would use about {total_s(parts):.3g} s of QPU time, "
            f"and --max-qpu-seconds is {limit_s:g}. "
            "Nothing was submitted. Raise the limit, or lower the repeats or reads."
        )
