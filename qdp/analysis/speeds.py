"""Each case's time against the baseline, and against classical cases that are as accurate."""

import bisect
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.case_results import CaseResults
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
# A ratio whose whole interval is beyond this factor needs no correction for many comparisons.
CLEAR_RATIO = 2


class Corrections(NamedTuple):
    """What every ratio in a run must allow for.

    Attributes
    ----------
    comparisons
        How many cases are compared, for Bonferroni's rule.
    slowdown
        The most that a busy machine lengthened any time, as a factor.
    """

    comparisons: int = 1
    slowdown: float = 1


NO_CORRECTIONS = Corrections()


class Versus(NamedTuple):
    """Another case, and its wall-clock time over ours.

    The ratio is None if no host ran both in the same way.
    """

    other: CaseResults
    ratio: Estimate | None


@dataclass(frozen=True)
class Speed:
    """One case by one clock, beside the cases that it is compared with.

    Attributes
    ----------
    baseline
        The suite's baseline, as the suite sets it.
    matched
        The baseline's solver at its quickest setting that is at least as accurate.
    rival
        The quickest classical case of any kind that is at least as accurate. If there is none, and
        an annealer is quicker than every case that may be, it is the quickest of those.
    challenger
        A classical case that may be as accurate. It is quicker, unless there is no rival.
    """

    case: CaseResults
    clock: Clock
    time: Estimate
    baseline: Versus | None = None
    matched: Versus | None = None
    rival: Versus | None = None
    challenger: CaseResults | None = None
    corrections: Corrections = NO_CORRECTIONS

    @property
    def error(self) -> Estimate:
        """Return the case's mean error, in percent."""
        return self.case.error

    @property
    def modelled(self) -> bool:
        """Return whether the time includes a QPU time that was not measured."""
        return self.clock != "wall_s" and self.case.source == "modelled"

    @property
    def loses_to_programming(self) -> bool:
        """Return whether the rival is shown to finish before a chip is even programmed."""
        floor = self.case.programming_s
        if self.clock != "annealer_s" or not (floor and self.rival and self.rival.ratio):
            return False
        rival = self.rival.other
        time = rival.median("wall_s", self.case.common_host(rival))
        return bool(time and time.high and time.high * self.corrections.slowdown < floor)

    @cached_property
    def outcome(self) -> Outcome:
        """Return how the annealer's time stands to its rival's, or why that is unknown."""
        if self.clock != "annealer_s":
            return "not timed"
        if self.rival is None and self.case.infeasible_share:
            return "often infeasible"
        if self.rival is None:
            return "doubtful" if self.challenger else "more accurate"
        ratio = self.rival.ratio
        if ratio is None:
            return "not timed"
        if self.loses_to_programming:
            return "slower"
        if ratio.value > 1 and not self.case.can_win:
            return "best case"
        if ratio.value > 1 and self.case.infeasible_share:
            return "often infeasible"
        if ratio.value > 1 and self.challenger:
            return "doubtful"
        if ratio.low is None or ratio.high is None:
            return "too few repeats"
        if not differs(self.case, self.clock, self.rival.other, self.corrections):
            return "close"
        if 1 / self.case.margin < ratio.value < self.case.margin:
            return "within the emulator's error"
        if self.corrections.slowdown > 1 and ratio.high * self.corrections.slowdown > 1:
            return "busy"
        return "faster" if ratio.value > 1 else "slower"


def differs(case: CaseResults, clock: Clock, other: CaseResults, corrections: Corrections) -> bool:
    """Return whether the two times are shown to differ.

    Among many cases some will seem to differ by chance. So a ratio near 1 must also pass Welch's
    test on the logarithms, with Bonferroni's correction.
    """
    ratio = speed_up(case, clock, other)
    if ratio is None or ratio.low is None or ratio.high is None or ratio.low <= 1 <= ratio.high:
        return False
    if ratio.low > CLEAR_RATIO or ratio.high < 1 / CLEAR_RATIO:
        return True
    host = case.common_host(other)
    theirs = np.log(np.maximum(other.values("wall_s", host), 1e-12))
    ours = np.log(np.maximum(case.values(clock, host), 1e-12))
    _, low, high = statistics.welch(theirs, ours, corrections.comparisons)
    if low is None or high is None:
        return False
    return low > 0 if ratio.value > 1 else high < 0


def speed_up(case: CaseResults, clock: Clock, other: CaseResults) -> Estimate | None:
    """Return the other's wall-clock time over this case's, on a host that ran both alike."""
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


class Frontier:
    """For each host, the cases that are quicker by the wall clock than any more accurate one."""

    def __init__(
        self,
        cases: Iterable[CaseResults],
        error: Callable[[CaseResults], float] = lambda case: case.error.value,
    ) -> None:
        """Find each host's frontier, with accuracy judged by `error`."""
        self._steps: dict[Host, list[_Step]] = defaultdict(list)
        for case in sorted(cases, key=error):
            for host in case.hosts:
                steps = self._steps[host]
                quickest_so_far = steps[-1].seconds if steps else math.inf
                time = case.median("wall_s", host)
                if time and time.value < quickest_so_far:
                    steps.append(_Step(error(case), time.value, case))

    def within(self, error: float) -> dict[Host, _Step]:
        """Return each host's quickest case whose error is at most this."""
        found = {}
        for host, steps in self._steps.items():
            count = bisect.bisect_right(steps, error * (1 + ROUNDING), key=lambda step: step.error)
            if count:
                found[host] = steps[count - 1]
        return found

    def against(self, case: CaseResults, clock: Clock) -> Versus | None:
        """Compare a case with the quickest one here that is as accurate.

        A host that ran this case comes first. A case from elsewhere is named, but gets no ratio.
        """
        steps = self.within(case.error.value)
        host = next((host for host in [*case.hosts, *steps] if host in steps), None)
        return Versus(steps[host].case, speed_up(case, clock, steps[host].case)) if host else None


class ProblemResults:
    """The scored cases that solve one problem."""

    def __init__(
        self, cases: list[CaseResults], baseline_name: str | None, corrections: Corrections
    ) -> None:
        """Find the baseline, and the frontiers that each case is compared with."""
        self.cases, self.corrections = cases, corrections
        self.baseline = _baseline(cases, baseline_name)
        self._hosts = {host for case in cases for host in case.hosts}
        self._by_share: dict[float, Frontier] = {}
        self._at_best = Frontier(
            (x for x in cases if x.is_classical), lambda case: case.error_could_be[0]
        )
        # One setting says nothing of what the solver needs for another accuracy.
        self.has_baseline_curve = self.baseline is not None and not self.ran_at_one_setting(
            self.baseline
        )
        baseline_curve = (
            self._same_algorithm(self.baseline) if self.baseline and self.has_baseline_curve else []
        )
        self._matched = Frontier(x for x in baseline_curve if not x.infeasible_share)

    def _classical(self, case: CaseResults) -> Frontier:
        """Return the frontier of the classical cases that may be this case's rival.

        A mean over the feasible answers flatters, so a rival must be feasible at least as often as
        the case.
        """
        share = case.infeasible_share
        if share not in self._by_share:
            self._by_share[share] = Frontier(
                x for x in self.cases if x.is_classical and x.infeasible_share <= share
            )
        return self._by_share[share]

    def _same_algorithm(self, case: CaseResults) -> list[CaseResults]:
        return [other for other in self.cases if _algorithm(other) == _algorithm(case)]

    def ran_at_one_setting(self, case: CaseResults) -> bool:
        """Return whether the run has no other setting of this case's algorithm."""
        return len({other.case.key for other in self._same_algorithm(case)}) == 1

    def speeds(self, case: CaseResults) -> list[Speed]:
        """Return the case's speed by each of its clocks, with the annealer's time first."""
        clocks: tuple[Clock, ...] = ("annealer_s", "wall_s")
        speeds = [
            self._speed(case, clock, time) for clock in clocks if (time := case.median(clock))
        ]
        if speeds:
            return speeds
        # A replay has no time from this run, and so no ratio.
        access = case.median("access_us")
        return [Speed(case, "access_us", Estimate(access.value / 1e6))] if access else []

    def _speed(self, case: CaseResults, clock: Clock, time: Estimate) -> Speed:
        """Set one of a case's times beside those of the other cases."""
        baseline = None
        if self.baseline:
            baseline = Versus(self.baseline, speed_up(case, clock, self.baseline))
        rival = self._classical(case).against(case, clock)
        challenger = self._challenger(case) if clock == "annealer_s" else None
        if challenger and not rival and not case.infeasible_share:
            # To be quicker and no less accurate is a win for a classical case, and so for a chip.
            ratio = speed_up(case, clock, challenger)
            if ratio and ratio.value > 1 and len(self._hosts) == 1:
                rival, challenger = Versus(challenger, ratio), None
        return Speed(
            case,
            clock,
            time,
            baseline=baseline,
            matched=self._matched.against(case, clock),
            rival=rival,
            challenger=challenger,
            corrections=self.corrections,
        )

    def _challenger(self, case: CaseResults) -> CaseResults | None:
        """Return a classical case that may be as accurate, and is quicker if the case has a rival.

        A win must not rest on which host ran what, or on mean errors that fell in its favour by
        chance.
        """
        time_to_beat = math.inf
        if self._classical(case).within(case.error.value):
            times = [case.median("annealer_s", host) for host in case.hosts]
            time_to_beat = max(time.value for time in times if time)
        _, largest_error = case.error_could_be
        steps = self._at_best.within(largest_error).values()
        return next((step.case for step in steps if step.seconds < time_to_beat), None)


def _algorithm(case: CaseResults) -> tuple[object, ...]:
    """Return what stays the same along a curve.

    An outside program is told from another by its command.
    """
    settings = case.case.settings
    return case.case.solver, case.case.backend, settings.get("start"), settings.get("argv")


def _baseline(cases: list[CaseResults], name: str | None) -> CaseResults | None:
    """Return the case that the suite's `baseline` names, if it ran.

    A label wins over a family, and that over a solver's name. A warm start must be named.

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
