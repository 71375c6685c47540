"""Numbers as a reader should see them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qdp.analysis.case_results import CaseResults
    from qdp.analysis.speeds import Speed
    from qdp.analysis.statistics import Estimate


MISSING = "–"
UNPROVEN = "‡"
UNPROVEN_NOTE = f"{UNPROVEN} The best value is not proven optimal."


def mark(*cases: CaseResults) -> str:
    """Return the mark for gaps to a best value that is not proven, if any case has such gaps."""
    return UNPROVEN if any(case.is_unproven for case in cases) else ""


def number(value: float | None) -> str:
    """Return three significant figures, with no exponent in the range where people do without."""
    if value is None or math.isinf(value):
        return MISSING
    rounded = float(f"{value:.3g}")
    if rounded == 0 or not 1e-4 <= abs(rounded) < 1e9:
        return f"{rounded:.3g}"
    return f"{rounded:,.{max(0, 2 - math.floor(math.log10(abs(rounded))))}f}"


def signed(value: float) -> str:
    """Return a number with its sign, also if that is a plus."""
    return ("+" if value > 0 else "") + number(value)


def percent(value: float) -> str:
    """Return a number and a percent sign that stays on its line."""
    return f"{number(value)}\N{NO-BREAK SPACE}%"


def error(
    case: CaseResults, show: Callable[[Estimate], str] = lambda mean: percent(mean.value)
) -> str:
    """Return a case's mean error, always with the number of its answers that were infeasible."""
    if case.infeasible_share == 1:
        return "always infeasible"
    infeasible = (
        f"; {case.statuses['infeasible']:,} of {case.runs:,} infeasible"
        if case.infeasible_share
        else ""
    )
    return show(case.error) + mark(case) + edge(case) + infeasible


def edge(case: CaseResults) -> str:
    """Return what follows an error that is set by the edge of a range, and else nothing."""
    names = " and ".join(case.on_range_edge)
    return f" ({names} at the range's edge)" if names else ""


def edge_note(*cases: CaseResults) -> str:
    """Explain the errors that are set by the edge of a range, if these cases have any.

    The text starts with a space, to end a note.
    """
    names = " or ".join(sorted({name for case in cases for name in case.on_range_edge}))
    if not names:
        return ""
    return (
        f" Where {names} is at the range's edge in nearly every run, its error is that of the "
        "edge, and tells nothing about the chip."
    )


def processor(case: CaseResults, other: CaseResults | None = None) -> str:
    """Name the CPU that timed a case, or both cases, since a ratio to a chip depends on it."""
    host = (other and case.common_host(other)) or case.hosts[0]
    bits = case.vector_bits.get(host)
    return f"CPU: {host.cpu}, {f'{bits}-bit vectors' if bits else 'vector width not recorded'}"


def source(speed: Speed) -> str:
    """Say whether a speed's time is modelled or measured."""
    return "modelled" if speed.modelled else "measured"


def clock(speed: Speed) -> str:
    """Return which time a speed is by, and where that time came from."""
    if speed.clock == "access_us":
        return f"QPU only ({speed.case.source}, from saved reads)"
    if speed.clock == "annealer_s":
        if not speed.case.can_win:
            return "best case with a QPU (modelled)"
        return "with a QPU (modelled)" if speed.modelled else "QPU and CPU (measured)"
    simulated = speed.case.anneals and speed.case.is_classical
    return "CPU simulation (measured)" if simulated else "wall-clock (measured)"


def _unit(value: float) -> tuple[float, str]:
    value = abs(float(f"{value:.3g}"))
    if value >= 1:
        return 1, "s"
    return (1e3, "ms") if value >= 1e-3 else (1e6, "µs")


def seconds(value: float | None) -> str:
    """Return a time in s, ms or µs, or a dash for None."""
    if value is None:
        return MISSING
    scale, unit = _unit(value)
    return f"{number(value * scale)} {unit}"


def interval(
    estimate: Estimate | None, show: Callable[[float], str] = number, unit: str = ""
) -> str:
    """Return the value and, where there is one of any width, its interval in brackets."""
    if estimate is None:
        return MISSING
    value, low, high = estimate
    if low is None or high is None or low == high:
        return show(value) + unit
    return f"{show(value)}{unit} ({show(low)} to {show(high)})"


def time_interval(estimate: Estimate | None) -> str:
    """Return a time and its interval, in one unit."""
    if estimate is None:
        return MISSING
    scale, unit = _unit(estimate.value)
    return interval(estimate, lambda value: number(value * scale), f" {unit}")


def speed(ratio: float) -> str:
    """Return a ratio in words: always "3× slower", never "0.33× faster"."""
    return f"{number(ratio)}× faster" if ratio >= 1 else f"{number(1 / ratio)}× slower"


def speed_interval(estimate: Estimate | None) -> str:
    """Return a ratio and its interval in words."""
    if estimate is None:
        return MISSING
    value, low, high = estimate
    if low is None or high is None:
        return speed(value)
    if low < 1 <= high:
        return f"{speed(value)} ({speed(low)} to {speed(high)})"
    ends = (low, high) if low >= 1 else (1 / high, 1 / low)
    return f"{speed(value)} ({number(ends[0])} to {number(ends[1])})"


def span(values: Sequence[float], show: Callable[[float], str]) -> str:
    """Return "least to most", or one value if both look the same."""
    low, high = show(min(values)), show(max(values))
    return low if low == high else f"{low} to {high}"


def count(n: int, noun: str) -> str:
    """Return a number with its noun, such as "1 case" or "2 cases"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def sentence(text: str) -> str:
    """Return the text with a full stop, unless it already ends a sentence."""
    return text if text.endswith((".", "?", "!")) else f"{text}."


def short(label: str, width: int = 44) -> str:
    """Cut a long label in the middle, because the points of a sweep differ at the end.

    Settings are dropped whole, since half of one joined to half of another reads as a range.
    """
    if len(label) <= width:
        return label
    name, *settings = label.split(", ")
    if not settings or "=" not in settings[-1] or len(name) > width - 3:
        return f"{label[: width // 2 - 1]}…{label[-(width // 2) :]}"
    while settings and len(", ".join([name, "…", *settings])) > width:
        settings.pop(0)
    return ", ".join([name, "…", *settings])


def listing(names: Sequence[str], most: int = 5) -> str:
    """Join up to `most` names with semicolons, because labels hold commas."""
    rest = len(names) - most
    return "; ".join(names[:most]) + (f"; and {rest:,} more" if rest > 0 else "")
