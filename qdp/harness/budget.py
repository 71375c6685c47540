"""What a run would cost in QPU time, worked out before anything is submitted."""

import contextlib
import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

from qdp.backends.base import cost_us
from qdp.devices import ceiling
from qdp.suites.checking import CheckedCase
from qdp.support.errors import InputError, UnsupportedError

DEFAULT_LIMIT_S = 10.0


@dataclass(frozen=True)
class Cost:
    """The modelled access time of one paid case's remaining executions."""

    label: str
    executions: int
    each_us: float
    device: str


def is_paid(entry: CheckedCase) -> bool:
    return entry.case.paid and not entry.problem


def costs(
    entries: Sequence[CheckedCase], finished: Container[tuple[str, int]], *, offline: bool = False
) -> list[Cost]:
    """From the live solver's timing data, which is free to fetch. `offline` gives an upper bound instead."""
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
            machines = [
                machine
                for machine in ceiling.ON_OFFER
                if backend.topology in (None, machine.topology)
            ]
            bounds = {
                m.name: sum(ceiling.access_us(p, backend.usage, m) for p in programs)
                for m in machines
            }
            dearest = max(bounds, key=bounds.__getitem__)
            result.append(Cost(case.label, left, bounds[dearest], dearest))
            continue
        with contextlib.suppress(
            UnsupportedError
        ):  # It does not fit, so it will be skipped and costs nothing.
            each = sum(cost_us(backend, program) for program in programs)
            result.append(Cost(case.label, left, each, backend.target.name))
    return result


def total_s(parts: Sequence[Cost]) -> float:
    return sum(cost.executions * cost.each_us for cost in parts) / 1e6


def check_limit(limit_s: float) -> None:
    if not (math.isfinite(limit_s) and limit_s >= 0):
        raise InputError(f"--max-qpu-seconds {limit_s}: should be a number, 0 or more.")


def enforce(parts: Sequence[Cost], limit_s: float) -> None:
    if total_s(parts) > limit_s:
        raise InputError(
            f"this would use about {total_s(parts):.3g} s of QPU time, and --max-qpu-seconds is {limit_s:g}. "
            "Nothing was submitted. Raise the limit, or lower the repeats or reads."
        )
