"""A solver is a curve of time against error, with a point for each setting that it ran at."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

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
        """The points that the suite sets itself, or else those of the ladder."""
        return [point for point in self.timed if not point.case.case.on_ladder] or self.timed

    @property
    def shown(self) -> Speed:
        """The point that stands for the curve in a table."""
        return min(
            self.candidates, key=lambda point: (point.case.infeasible_share, point.error.value)
        )

    @property
    def timed(self) -> list[Speed]:
        """The points that share the curve's clock. A QUBO that fits no device has only its simulation's time."""
        with_qpu = [point for point in self.points if point.clock != "wall_s"]
        return with_qpu or self.points

    def quickest_within(self, target: float) -> Speed | None:
        """Chosen in hindsight, since it takes the true answer to know which points are within the target."""
        within = [
            point
            for point in self.timed
            if point.error.value <= target and not point.case.infeasible_share
        ]
        return min(within, key=lambda point: point.time.value, default=None)

    @property
    def whole_cost(self) -> float:
        """Seconds to try every point once."""
        return sum(point.time.value for point in self.timed)


def curves(speeds: Iterable[Speed]) -> list[Curve]:
    groups: dict[tuple[object, ...], list[Speed]] = defaultdict(list)
    for speed in speeds:
        case = speed.case.case
        groups[case.family or case.label, case.solver, case.backend, speed.case.problem].append(
            speed
        )
    return [Curve(_name(points), points) for points in groups.values()]


def _name(points: list[Speed]) -> str:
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
    """Those that no other is ahead of in both time and error, quickest first. They are always feasible."""
    best, found = math.inf, []
    for speed in sorted(
        (x for x in speeds if not x.case.infeasible_share),
        key=lambda speed: (speed.time.value, speed.error.value),
    ):
        if speed.error.value < best * (1 - ROUNDING):
            best = speed.error.value
            found.append(speed)
    return found


def tries(speed: Speed) -> int:
    """An execution with no feasible answer did not reach the target. An outage or a skip says nothing either way."""
    statuses = speed.case.statuses
    return statuses.total() - statuses["unavailable"] - statuses["skipped"]


def time_to_solution(speed: Speed, target: float) -> Estimate:
    errors, runs = speed.case.errors(), tries(speed)
    deterministic = (
        not speed.case.case.backend and runs == len(errors) > 1 and statistics.is_constant(errors)
    )
    return statistics.time_to_solution(
        speed.time, int((errors <= target).sum()), runs, deterministic=deterministic
    )
