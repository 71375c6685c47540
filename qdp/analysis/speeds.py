"""Each case against the baseline, against the baseline's solver at equal accuracy, and against every classical case."""

import bisect
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.results import CaseResults
from qdp.analysis.statistics import Estimate
from qdp.store.record import Host

Clock = Literal["wall_s", "annealer_s", "access_us"]
# How an annealer's time stands to that of the classical side.
Outcome = Literal[
    "faster",
    "slower",
    "close",
    "too few repeats",
    "doubtful",
    "more accurate",
    "not timed",
    "best case",
    "busy",
    "often infeasible",
    "within the emulator's error",
]
# Errors that differ by less than this share differ by rounding.
ROUNDING = 1e-9
# A ratio whose whole interval is beyond this factor is no luck of one case among many.
BEYOND_LUCK = 2


class Doubts(NamedTuple):
    """What a run as a whole casts on each ratio: the chances that luck had, and a busy machine's stretch of times."""

    comparisons: int = 1
    stretch: float = 1


NO_DOUBTS = Doubts()


class Versus(NamedTuple):
    """`ratio` is the other case's wall-clock time over ours. It is None if no host ran both in the same way."""

    other: CaseResults
    ratio: Estimate | None


@dataclass(frozen=True)
class Speed:
    """One case by one clock.

    `matched` is the baseline's solver at its quickest setting that is at least as accurate, and `rival` the
    quickest such case of any classical kind. `challenger` is a classical case that may be as accurate, and is quicker
    unless there is no rival.
    """

    case: CaseResults
    clock: Clock
    time: Estimate
    baseline: Versus | None = None
    matched: Versus | None = None
    rival: Versus | None = None
    challenger: CaseResults | None = None
    doubts: Doubts = NO_DOUBTS

    @property
    def error(self) -> Estimate:
        return self.case.error

    @property
    def modelled(self) -> bool:
        return self.clock != "wall_s" and self.case.source == "modelled"

    @cached_property
    def outcome(self) -> Outcome:
        if self.clock != "annealer_s":
            return "not timed"
        if self.rival is None and self.case.infeasible_share:
            return "often infeasible"
        if self.rival is None:
            return "doubtful" if self.challenger else "more accurate"
        ratio = self.rival.ratio
        if ratio is None:
            return "not timed"
        if ratio.value > 1 and not self.case.can_win:
            return "best case"
        if ratio.value > 1 and self.case.infeasible_share:
            return "often infeasible"
        if ratio.value > 1 and self.challenger:
            return "doubtful"
        if ratio.low is None or ratio.high is None:
            return "too few repeats"
        if not differs(self.case, self.clock, self.rival.other, self.doubts):
            return "close"
        if 1 / self.case.margin < ratio.value < self.case.margin:
            return "within the emulator's error"
        if self.doubts.stretch > 1 and ratio.high * self.doubts.stretch > 1:
            return "busy"
        return "faster" if ratio.value > 1 else "slower"


def differs(case: CaseResults, clock: Clock, other: CaseResults, doubts: Doubts) -> bool:
    """Whether the two times are shown to differ.

    Among many cases some will seem to, so a near thing is tested again.
    """
    ratio, host = speed_up(case, clock, other), case.common_host(other)
    if ratio is None or ratio.low is None or ratio.high is None or ratio.low <= 1 <= ratio.high:
        return False
    if ratio.low > BEYOND_LUCK or ratio.high < 1 / BEYOND_LUCK:
        return True
    theirs, ours = (
        np.log(np.maximum(x, 1e-12))
        for x in (other.values("wall_s", host), case.values(clock, host))
    )
    _, low, high = statistics.welch(theirs, ours, doubts.comparisons)
    return low is not None and high is not None and (low > 0 if ratio.value > 1 else high < 0)


def speed_up(case: CaseResults, clock: Clock, other: CaseResults) -> Estimate | None:
    """The other's wall-clock time over this case's time, from a host that ran both in the same way."""
    host = case.common_host(other)
    if host is None:
        return None
    theirs, ours = other.median("wall_s", host), case.median(clock, host)
    if theirs is None or ours is None or min(theirs.value, ours.value) <= 0:
        return None
    return Estimate(1.0) if other is case and clock == "wall_s" else statistics.ratio(theirs, ours)


class _Step(NamedTuple):
    error: float
    seconds: float
    case: CaseResults


class Staircase:
    """For each host, the cases that are quicker by the wall clock than all that are more accurate."""

    def __init__(
        self,
        cases: Iterable[CaseResults],
        error: Callable[[CaseResults], float] = lambda case: case.error.value,
    ) -> None:
        self._steps: dict[Host, list[_Step]] = defaultdict(list)
        for case in sorted(cases, key=error):
            for host in case.hosts:
                time, steps = case.median("wall_s", host), self._steps[host]
                if time and time.value < (steps[-1].seconds if steps else math.inf):
                    steps.append(_Step(error(case), time.value, case))

    def within(self, error: float) -> dict[Host, _Step]:
        """Each host's quickest case whose error is at most this."""
        found = {}
        for host, steps in self._steps.items():
            if count := bisect.bisect_right(
                steps, error * (1 + ROUNDING), key=lambda step: step.error
            ):
                found[host] = steps[count - 1]
        return found

    def against(self, case: CaseResults, clock: Clock) -> Versus | None:
        """A host that ran this case comes first. A case from elsewhere is named, but gets no ratio."""
        steps = self.within(case.error.value)
        host = next((host for host in [*case.hosts, *steps] if host in steps), None)
        return Versus(steps[host].case, speed_up(case, clock, steps[host].case)) if host else None


class Problem:
    """The scored cases that solve one problem."""

    def __init__(self, cases: list[CaseResults], baseline_name: str | None, doubts: Doubts) -> None:
        self.cases, self.doubts = cases, doubts
        self.baseline = _baseline(cases, baseline_name)
        self._by_share: dict[float, Staircase] = {}
        self._at_best = Staircase(
            (x for x in cases if x.is_classical), lambda case: case.error_could_be[0]
        )
        # One setting says nothing of what the solver needs for another accuracy.
        self.has_baseline_curve = self.baseline is not None and not self.ran_at_one_setting(
            self.baseline
        )
        kin = self._kin(self.baseline) if self.baseline and self.has_baseline_curve else []
        self._matched = Staircase(x for x in kin if not x.infeasible_share)

    def _classical(self, case: CaseResults) -> Staircase:
        """A mean over the feasible answers flatters, so a rival must be feasible at least as often as the case."""
        share = case.infeasible_share
        if share not in self._by_share:
            self._by_share[share] = Staircase(
                x for x in self.cases if x.is_classical and x.infeasible_share <= share
            )
        return self._by_share[share]

    def _kin(self, case: CaseResults) -> list[CaseResults]:
        return [other for other in self.cases if _algorithm(other) == _algorithm(case)]

    def ran_at_one_setting(self, case: CaseResults) -> bool:
        return len({other.case.key for other in self._kin(case)}) == 1

    def speeds(self, case: CaseResults) -> list[Speed]:
        """With the annealer's time first, where there is one."""
        speeds = []
        clocks: tuple[Clock, ...] = ("annealer_s", "wall_s")
        for clock in clocks:
            if time := case.median(clock):
                speed = Speed(
                    case,
                    clock,
                    time,
                    baseline=Versus(self.baseline, speed_up(case, clock, self.baseline))
                    if self.baseline
                    else None,
                    matched=self._matched.against(case, clock),
                    rival=self._classical(case).against(case, clock),
                    challenger=self._challenger(case) if clock == "annealer_s" else None,
                    doubts=self.doubts,
                )
                speeds.append(speed)
        if not speeds and (
            access := case.median("access_us")
        ):  # A replay: no time from this run, so no ratio.
            speeds.append(Speed(case, "access_us", Estimate(access.value / 1e6)))
        return speeds

    def _challenger(self, case: CaseResults) -> CaseResults | None:
        """A win must not rest on which host ran what, or on mean errors that fell in its favour by luck."""
        slowest = max(
            time.value for host in case.hosts if (time := case.median("annealer_s", host))
        )
        slowest = slowest if self._classical(case).within(case.error.value) else math.inf
        steps = self._at_best.within(case.error_could_be[1]).values()
        return next((step.case for step in steps if step.seconds < slowest), None)


def _algorithm(case: CaseResults) -> tuple[object, ...]:
    """What stays the same along a curve. An outside program is told from another by its command."""
    settings = case.case.settings
    return case.case.solver, case.case.backend, settings.get("start"), settings.get("argv")


def _baseline(cases: list[CaseResults], name: str | None) -> CaseResults | None:
    """A label wins over a family, and that over a solver's name. A warm start must be named.

    Of several settings, the dearest is taken, which is where a ladder or a sweep of the grid ends.
    """
    by_label = [case for case in cases if case.label == name]
    by_family = [case for case in cases if case.case.family == name]
    by_solver = [
        case for case in cases if case.case.solver == name and not case.case.settings.get("start")
    ]
    matches = by_label or by_family or by_solver
    as_set = [case for case in matches if not case.case.on_ladder]
    if matches and not as_set:
        return matches[-1]
    return max(as_set, key=lambda case: float(case.times("wall_s").sum()) / case.runs, default=None)
