"""One solver's times to solution on a pool of instances, and the choice of its effort."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qdp.analysis.case_results import CaseResults
from qdp.analysis.curves import time_to_solution
from qdp.analysis.speeds import Speed
from qdp.analysis.statistics import Estimate
from qdp.emulator.accuracy import Forecast
from qdp.support.arrays import Floats
from qdp.support.settings import digest

TARGETS = (1.0, 0.1)
# A lead must pass this factor. Efforts within it are tied, so no choice among them makes a lead.
LEAST_LEAD = 1.1
# An end of a ladder is named only if no other effort comes within this factor of it.
NEARLY_AS_GOOD = 1.25
# A time in hindsight is shown beside the held-out one if it is less by this factor.
FAR_BELOW = 1.5


class Pool(NamedTuple):
    """The instances of one size. `settings` are the problem's, without the instance."""

    size: float
    settings: str


class HeldOut(NamedTuple):
    """Each instance's time, floor and case, at the effort that the other instances chose."""

    times: Floats
    floors: Floats
    speeds: list[Speed | None]


@dataclass(frozen=True)
class Point:
    """One solver at one size and target.

    Attributes
    ----------
    efforts
        The settings that were tried, such as the number of reads.
    times
        Times to solution, of shape (efforts, instances). Infinite where no run came within the
        target.
    floors
        Lower bounds on `times`, of the same shape. They equal the times that are finite.
    speeds
        The cases of each effort.
    is_mixed
        Whether the instances are a library's files, which may differ greatly in size.
    not_offered
        Pairs of an effort's and an instance's index, where that instance's ladder lacks the effort.
    cells
        The case behind each time, by the effort's and the instance's index.
    """

    pool: Pool
    efforts: list[dict[str, Any]]
    times: Floats
    floors: Floats
    instances: tuple[str, ...] = ()
    speeds: tuple[list[Speed], ...] = ()
    target: float = TARGETS[0]
    is_mixed: bool = False
    not_offered: frozenset[tuple[int, int]] = frozenset()
    cells: Mapping[tuple[int, int], Speed] = field(default_factory=dict)

    def _chosen(self, instances: Any) -> int:
        """Return the effort with the lowest median on these instances.

        Among near ties it is the one that solves the most, and then the last on the ladder, since
        a limit that was not reached costs nothing. This holds for every solver of either side.
        """
        medians = quantile_of(self.times[:, instances], 0.5)
        unsolved = np.isinf(self.times[:, instances]).sum(axis=1)
        if self.is_mixed:  # The median alone would give up the harder files for the easy ones.
            medians = np.where(unsolved == unsolved.min(), medians, math.inf)
        near = np.flatnonzero(medians <= LEAST_LEAD * medians.min())
        if math.isinf(medians.min()):  # The one that is known to be slow by the least.
            floors = quantile_of(self.floors[:, instances], 0.5)
            return int(min(near, key=lambda effort: (unsolved[effort], floors[effort])))
        return int(min(near, key=lambda effort: (unsolved[effort], -effort)))

    @cached_property
    def best(self) -> int:
        """Return the effort to recommend for this size."""
        return self._chosen(slice(None))

    @cached_property
    def held_out(self) -> HeldOut:
        """Return each instance's time and floor, at the effort that the other instances chose.

        Choosing on the instances that are judged would reward whoever has the longest ladder and
        the most noise.
        """
        every = np.arange(self.times.shape[1])
        fewest = 2 if self.is_mixed else 3
        others = [every[every != one] if len(every) >= fewest else every for one in every]
        efforts = [self._chosen_for(one, some) for one, some in enumerate(others)]
        speeds = [self.cells.get((effort, one)) for one, effort in enumerate(efforts)]
        return HeldOut(self.times[efforts, every], self.floors[efforts, every], speeds)

    def _chosen_for(self, instance: int, others: Any) -> int:
        """Return the effort that the others choose, among those on this instance's ladder."""
        rows = [row for row in range(len(self.times)) if (row, instance) not in self.not_offered]
        offered = replace(self, times=self.times[rows], floors=self.floors[rows])
        return rows[offered._chosen(others)]

    @property
    def forecast(self) -> Forecast | None:
        """Return how far to trust the best effort, if it is the emulator's forecast of a chip."""
        if not self.speeds:
            return None
        speed = self.speeds[self.best][0]
        return None if speed.clock == "wall_s" else speed.case.forecast

    @cached_property
    def programming_s(self) -> float | None:
        """Return the time to program the chip, which no effort can beat. A CPU's point has none."""
        speeds = [speed for effort in self.speeds for speed in effort]
        return programming_floor(speeds)

    def with_round_trips(self, seconds: float) -> "Point":
        """Return this point with `seconds` added to each submission, and the effort chosen again.

        A case on a real chip gets its measured wall-clock time instead.
        """

        def slowed(speed: Speed) -> Speed:
            measured = None if speed.modelled else speed.case.median("wall_s")
            added = seconds * float(speed.case.values("submissions").mean())
            return replace(speed, time=measured or Estimate(speed.time.value + added))

        return point_of(
            self.pool, [slowed(speed) for effort in self.speeds for speed in effort], self.target
        )

    def quantile(self, share: float) -> float:
        """Return a quantile of the time over instances."""
        return float(quantile_of(self.held_out.times, share))

    @property
    def median(self) -> float:
        """Return the time to solution of the median instance."""
        return self.quantile(0.5)

    @property
    def in_hindsight(self) -> float | None:
        """Return the median time at the best single effort, if that is far below `median`.

        Where about half of the instances need a second run, the held-out choice can be unlucky.
        """
        best = float(quantile_of(self.times, 0.5).min())
        return best if self.median > FAR_BELOW * best else None

    @property
    def floor(self) -> float:
        """Return what the median is known to exceed.

        If it was not reached, that is at every effort that was tried.
        """
        return (
            self.median
            if math.isfinite(self.median)
            else float(quantile_of(self.floors, 0.5).min())
        )

    @property
    def solved(self) -> int:
        """Count the instances on which some run came within the target."""
        return int(np.isfinite(self.held_out.times).sum())

    @property
    def at_an_end(self) -> list[str]:
        """Return the settings whose best value is the least or the most that was tried.

        A value that was not tried might then be better.
        """
        if not math.isfinite(self.median):
            return []
        medians = quantile_of(self.times, 0.5)
        as_good = [
            self.efforts[index]
            for index in np.flatnonzero(medians <= NEARLY_AS_GOOD * medians.min())
        ]
        ends = []
        for key in self.efforts[self.best]:
            tried = {each[key] for each in self.efforts if isinstance(each.get(key), int | float)}
            good_values = {effort.get(key) for effort in as_good}
            if len(tried) > 1 and good_values in ({min(tried)}, {max(tried)}):
                ends.append(key)
        return ends

    @property
    def cases(self) -> list[CaseResults]:
        """Return the cases of every effort and instance."""
        return [speed.case for effort in self.speeds for speed in effort]

    @property
    def is_unchecked(self) -> bool:
        """Return whether the time rests on an emulator that was never checked on such a job."""
        return self.forecast is not None and not self.forecast.is_checked


def quantile_of(times: Floats, share: float) -> Any:
    """Interpolate a quantile along the last axis. Unlike NumPy's, it allows infinite times."""
    ordered = np.sort(times, axis=-1)
    place = share * (times.shape[-1] - 1)
    below, above = ordered[..., math.floor(place)], ordered[..., math.ceil(place)]
    weight = place % 1
    return below if weight == 0 else (1 - weight) * below + weight * above


def programming_floor(speeds: Sequence[Speed]) -> float | None:
    """Return the least time to program the chip among these speeds, if any is timed with one."""
    floors = [speed.case.programming_s for speed in speeds if speed.clock != "wall_s"]
    return min(filter(None, floors), default=None)


def effort_of(case: CaseResults) -> str:
    """Return a key that a solver's cases share if they differ only in the model."""
    return digest(_without_model(case.case.settings))


def _without_model(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if not key.startswith("model.")}


def point_of(pool: Pool, speeds: list[Speed], target: float) -> Point:
    """Tabulate one solver's times to solution at one size, by effort and instance."""
    instances = list(dict.fromkeys(speed.case.problem for speed in speeds))
    by_effort: dict[str, list[Speed]] = defaultdict(list)
    for speed in speeds:
        by_effort[effort_of(speed.case)].append(speed)

    # An instance that an effort has no answer for was not solved by it.
    times = np.full((len(by_effort), len(instances)), math.inf)
    floors = np.zeros_like(times)
    cells = {}
    for row, members in enumerate(by_effort.values()):
        for speed in members:
            column = instances.index(speed.case.problem)
            cells[row, column] = speed
            needed = time_to_solution(speed, target)
            times[row, column] = needed.value
            floors[row, column] = needed.value if math.isfinite(needed.value) else needed.low
    efforts = [_without_model(members[-1].case.case.sweep) for members in by_effort.values()]
    cases = tuple(by_effort.values())
    return Point(pool, efforts, times, floors, tuple(instances), cases, target, cells=cells)
