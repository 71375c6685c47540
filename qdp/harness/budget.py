"""What a run would cost in QPU time, worked out before anything is submitted."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass

from qdp.backends import qpu
from qdp.backends.base import cost_us
from qdp.devices import profiles
from qdp.devices.device import named
from qdp.errors import InputError, UnsupportedError
from qdp.suites.entry import Entry

DEFAULT_LIMIT_S = 10.0


@dataclass(frozen=True)
class Cost:
    """The modelled access time of one paid case's remaining executions."""

    label: str
    executions: int
    each_us: float
    device: str


def is_paid(entry: Entry) -> bool:
    return bool(entry.resolved and entry.resolved.backend and entry.resolved.backend.paid and not entry.problem)


def costs(entries: Sequence[Entry], finished: Container[tuple[str, int]], *, offline: bool = False) -> list[Cost]:
    """From the live solver's timing data, which is free to fetch. `offline` takes the dearer profile."""
    result = []
    for entry in filter(is_paid, entries):
        case, resolved = entry.case, entry.resolved
        assert resolved is not None and isinstance(resolved.backend, qpu.Qpu)
        left = sum((case.label, repeat) not in finished for repeat in range(case.repeats))
        if not left:
            continue
        programs = resolved.stages[0].programs(resolved.model)
        options = []
        for name in profiles.PROFILES if offline else (None,):
            try:
                if name:
                    each = sum(resolved.backend.usage.estimate(p, named(name)).access_us or 0 for p in programs)
                else:
                    each = sum(cost_us(resolved.backend, program) for program in programs)
                options.append((each, name or resolved.backend.target.name))
            except UnsupportedError:
                continue  # It does not fit, so it will be skipped and costs nothing.
        result += [Cost(case.label, left, *max(options))] if options else []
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
