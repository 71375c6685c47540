"""A solver is a curve of time against error, with a point for each setting that it ran at."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from qdp.analysis import statistics
from qdp.analysis.speeds import ROUNDING, Speed
from qdp.analysis.statistics import Estimate
from qdp.suites.label import with_values

TARGETS = (10.0, 1.0, 0.1, 0.01)


@dataclass(frozen=True)
class Curve:
    """One solver and back end on one problem."""

    name: str
    points: list[Speed]

    @property
    def candidates(self) -> list[Speed]:
        """Return the points that the suite sets itself, or else those of the ladder."""
        return [point for point in self.timed if not point.case.case.on_ladder] or self.timed

    @property
    def shown(self) -> Speed:
        """Return the point that stands for the curve in a table."""
        return min(
            self.candidates, key=lambda point: (point.case.infeasible_share, point.error.value)
        )

    @property
    def timed(self) -> list[Speed]:
        """Return the points that share the curve's clock.

        A QUBO that fits no device has only its simulation's time.
        """
        with_qpu = [point for point in self.points if point.clock != "wall_s"]
        return with_qpu or self.points

    def quickest_within(self, target: float) -> Speed | None:
        """Return the quickest point that is always feasible and within the target, if any.

        Chosen in hindsight, since it takes the true answer to know which points are within the
        target.
        """
        within = [
            point
            for point in self.timed
            if point.error.value <= target and not point.case.infeasible_share
        ]
        return min(within, key=lambda point: point.time.value, default=None)

    @property
    def whole_cost(self) -> float:
        """Return the seconds that it takes to try every point once."""
        return sum(point.time.value for point in self.timed)


def curves(speeds: Iterable[Speed]) -> list[Curve]:
    """Group speeds into one curve for each solver, back end and problem."""
    groups: dict[tuple[object, ...], list[Speed]] = defaultdict(list)
    for speed in speeds:
        case = speed.case.case
        key = (case.family or case.label, case.solver, case.backend, speed.case.problem)
        groups[key].append(speed)
    return [Curve(_name(points), points) for points in groups.values()]


def _name(points: list[Speed]) -> str:
    """Return a curve's name: its family, with any swept settings of the problem."""
    case = points[0].case.case
    if len(points) == 1:
        return case.label
    of_problem = {
        key: value
        for key, value in case.sweep.items()
        if key.removeprefix("model.") in case.problem
    }
    return with_values(case.family, of_problem)


def on_frontier(speeds: Iterable[Speed]) -> list[Speed]:
    """Return the feasible speeds that no other beats in both time and error, quickest first."""
    feasible = [speed for speed in speeds if not speed.case.infeasible_share]
    least_error = math.inf
    found = []
    for speed in sorted(feasible, key=lambda speed: (speed.time.value, speed.error.value)):
        if speed.error.value < least_error * (1 - ROUNDING):
            least_error = speed.error.value
            found.append(speed)
    return found


def tries(speed: Speed) -> int:
    """Count the executions that had a chance to reach a target.

    An execution with no feasible answer did not reach the target. An outage or a skip says nothing
    either way.
    """
    statuses = speed.case.statuses
    return statuses.total() - statuses["unavailable"] - statuses["skipped"]


class Tally(NamedTuple):
    """How many of a case's tries came within a target.

    `is_certain` is whether more tries would all end in the same way.
    """

    successes: int
    tries: int
    is_certain: bool

    @property
    def share(self) -> float:
        """Return the share of tries that succeeded."""
        return self.successes / self.tries


def tally(speed: Speed, target: float) -> Tally:
    """Count the runs with an error of at most `target` percent.

    A few runs that agree do not show that a solver is deterministic. It must say so itself.
    """
    errors = speed.case.errors()
    runs = tries(speed)
    successes = int((errors <= target).sum())
    all_answered = runs == speed.case.runs
    is_certain = not speed.case.case.is_random and all_answered and successes in (0, runs)
    return Tally(successes, runs, is_certain)


def time_to_solution(speed: Speed, target: float) -> Estimate:
    """Return the seconds for a 99 % chance of one run with an error of at most `target` percent."""
    successes, runs, is_certain = tally(speed, target)
    return statistics.time_to_solution(speed.time, successes, runs, deterministic=is_certain)
