"""A scaling study in the manner of Rønnow et al. (2014): time to solution, pooled over instances, against size."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.curves import time_to_solution
from qdp.analysis.speeds import Speed
from qdp.analysis.statistics import Estimate
from qdp.emulator.accuracy import Forecast
from qdp.models.abilities import INSTANCE
from qdp.support.arrays import Floats
from qdp.support.settings import digest

TARGETS = (1.0, 0.1)
# An effort whose time is within this factor of the best is as good.
TIED = 1.25
FEWEST_SIZES, RESAMPLES = 3, 2000


class Pool(NamedTuple):
    """The instances of one size. `settings` are the problem's, without the instance."""

    size: float
    settings: str


@dataclass(frozen=True)
class Point:
    """One solver at one size and target. `times` has a row for each effort and a column for each instance.

    A time is infinite where no run came within the target. `floors` holds what the time is then known to exceed.
    """

    pool: Pool
    efforts: list[dict[str, Any]]
    times: Floats
    floors: Floats
    instances: tuple[str, ...] = ()
    # The cases of each effort.
    speeds: tuple[list[Speed], ...] = ()
    target: float = TARGETS[0]

    def _chosen(self, instances: Any) -> int:
        """The effort with the lowest median on these instances. Among near ties, the one that solves the most."""
        medians, unsolved = (
            _quantile(self.times[:, instances], 0.5),
            np.isinf(self.times[:, instances]).sum(axis=1),
        )
        near = np.flatnonzero(medians <= TIED * medians.min())
        if math.isinf(medians.min()):  # The one that is known to be slow by the least.
            medians = _quantile(self.floors[:, instances], 0.5)
        elif self.speeds and not self.speeds[0][0].case.case.backend:
            # A limit that was not reached costs nothing, so a classical solver gets the most generous of its ties.
            return int(min(near, key=lambda effort: (unsolved[effort], -effort)))
        return int(min(near, key=lambda effort: (unsolved[effort], medians[effort])))

    @cached_property
    def best(self) -> int:
        """The effort to recommend for this size."""
        return self._chosen(slice(None))

    @cached_property
    def judged(self) -> tuple[Floats, Floats]:
        """Each instance's time and floor, at the effort that the other instances chose.

        Choosing on the instances that are judged would reward whoever has the longest ladder and the most noise.
        """
        every = np.arange(self.times.shape[1])
        others = [every[every != one] if len(every) > 2 else every for one in every]
        efforts = [self._chosen(some) for some in others]
        return self.times[efforts, every], self.floors[efforts, every]

    @property
    def forecast(self) -> Forecast | None:
        """How far to trust the best effort, if it is the emulator's."""
        return self.speeds[self.best][0].case.forecast if self.speeds else None

    def with_round_trips(self, seconds: float) -> "Point":
        """With this much more for each submission, and the effort chosen again. A measured case has its own."""

        def slowed(speed: Speed) -> Speed:
            measured = None if speed.modelled else speed.case.median("wall_s")
            added = seconds * float(speed.case.values("submissions").mean())
            return replace(speed, time=measured or Estimate(speed.time.value + added))

        return _point(
            self.pool, [slowed(speed) for effort in self.speeds for speed in effort], self.target
        )

    def quantile(self, share: float) -> float:
        return float(_quantile(self.judged[0], share))

    @property
    def median(self) -> float:
        return self.quantile(0.5)

    @property
    def floor(self) -> float:
        """What the median is known to exceed. If it was not reached, that is at every effort that was tried."""
        return (
            self.median if math.isfinite(self.median) else float(_quantile(self.floors, 0.5).min())
        )

    @property
    def solved(self) -> int:
        return int(np.isfinite(self.judged[0]).sum())

    @property
    def at_an_end(self) -> list[str]:
        """The settings whose best value is the least or the most that was tried, so that another might be better."""
        ends, medians = [], _quantile(self.times, 0.5)
        as_good = [
            effort
            for effort, median in zip(self.efforts, medians, strict=True)
            if median <= TIED * medians.min()
        ]
        for key in self.efforts[self.best] if math.isfinite(self.median) else ():
            tried = {
                effort[key] for effort in self.efforts if isinstance(effort.get(key), int | float)
            }
            if len(tried) > 1 and {effort.get(key) for effort in as_good} in (
                {min(tried)},
                {max(tried)},
            ):
                ends.append(key)
        return ends


@dataclass(frozen=True)
class Contender:
    """A solver on a back end. `speed` is one of its cases, and says by which clock it is timed."""

    name: str
    speed: Speed
    points: dict[float, list[Point]]

    @property
    def is_chip(self) -> bool:
        """Whether it is timed as a chip would be."""
        return self.speed.clock != "wall_s"

    @property
    def has_ladder(self) -> bool:
        return any(len(point.efforts) > 1 for point in self.points[TARGETS[0]])


@dataclass(frozen=True)
class Study:
    """`axis` names what the pools' sizes count."""

    axis: str
    contenders: list[Contender]

    @property
    def pools(self) -> list[Pool]:
        return sorted({point.pool for each in self.contenders for point in each.points[TARGETS[0]]})


class Growth(NamedTuple):
    """The factor by which the median time grows for each unit of size, fitted from `first` to `last`."""

    factor: Estimate
    first: float
    last: float


def _quantile(times: Floats, share: float) -> Any:
    """Along the last axis, by interpolation. It is infinite if an infinite time has any part in it."""
    ordered, place = np.sort(times, axis=-1), share * (times.shape[-1] - 1)
    below, above = ordered[..., math.floor(place)], ordered[..., math.ceil(place)]
    return below if place % 1 == 0 else (1 - place % 1) * below + place % 1 * above


def studies(speeds: list[Speed]) -> list[Study]:
    """One for each series of problems that differ only in size and instance, if any size has several instances."""
    by_model: dict[Any, list[Speed]] = defaultdict(list)
    for speed in speeds:
        if speed.case.case.has_instances and speed.clock != "access_us":
            by_model[speed.case.case.problem.get("name")].append(speed)
    found = []
    for members in by_model.values():
        sizes = [speed.case.case.sizes for speed in members]
        varied = [key for key in sizes[0] if len({each.get(key) for each in sizes}) > 1]
        axis = next(iter(varied or sizes[0]), "")
        series: dict[str, list[Speed]] = defaultdict(list)
        for speed in members:
            case = speed.case.case
            others = {
                key: x
                for key, x in case.problem.items()
                if isinstance(x, bool) or not isinstance(x, int | float)
            }
            series[
                digest([others, {key: x for key, x in case.sizes.items() if key != axis}])
            ].append(speed)
        for each in series.values():
            if len({speed.case.problem for speed in each}) > len(
                {_pool(speed, axis) for speed in each}
            ):
                found.append(Study(axis, _contenders(each, axis)))
    return found


def _pool(speed: Speed, axis: str) -> Pool:
    case = speed.case.case
    settings = {key: value for key, value in case.problem.items() if key not in (INSTANCE, "name")}
    return Pool(case.sizes.get(axis, 0), json.dumps(settings, sort_keys=True))


def _contenders(speeds: list[Speed], axis: str) -> list[Contender]:
    """Only the busiest host counts, since times from different hosts are never pooled."""
    hosts = [speed.case.hosts[0] for speed in speeds]
    host = max(dict.fromkeys(hosts), key=hosts.count)
    groups: dict[tuple[Any, ...], dict[Pool, list[Speed]]] = defaultdict(lambda: defaultdict(list))
    for speed in speeds:
        case = speed.case.case
        # A QUBO that fits no chip has only its simulation's time, which must not continue the chip's curve.
        if speed.case.hosts[0] == host and not (speed.case.anneals and speed.clock == "wall_s"):
            groups[case.contender, case.solver, case.backend][_pool(speed, axis)].append(speed)
    found = []
    for (name, _, _), pools in groups.items():
        points = {
            target: [_point(pool, pools[pool], target) for pool in sorted(pools)]
            for target in TARGETS
        }
        found.append(Contender(name, pools[max(pools)][0], points))
    return found


def _point(pool: Pool, speeds: list[Speed], target: float) -> Point:
    def method(speed: Speed) -> dict[str, Any]:
        return {
            key: value
            for key, value in speed.case.case.settings.items()
            if not key.startswith("model.")
        }

    instances = list(dict.fromkeys(speed.case.problem for speed in speeds))
    efforts = {digest(method(speed)): speed.case.case.sweep for speed in speeds}
    # An instance that an effort has no answer for was not solved by it.
    times, floors = (
        np.full((len(efforts), len(instances)), math.inf),
        np.zeros((len(efforts), len(instances))),
    )
    for speed in speeds:
        cell = list(efforts).index(digest(method(speed))), instances.index(speed.case.problem)
        needed = time_to_solution(speed, target)
        times[cell], floors[cell] = (
            needed.value,
            needed.value if math.isfinite(needed.value) else needed.low,
        )
    shown = [
        {key: x for key, x in sweep.items() if not key.startswith("model.")}
        for sweep in efforts.values()
    ]
    by_effort = tuple(
        [speed for speed in speeds if digest(method(speed)) == effort] for effort in efforts
    )
    return Point(pool, shown, times, floors, tuple(instances), by_effort, target)


def growth(points: list[Point]) -> Growth | None:
    """A line through the logarithms of the medians, over the sizes at which the median instance was solved.

    The interval is the wider of two: the line's own, for its misfit, and one from resampling each size's instances
    with the effort chosen again. A resample whose median is unsolved leaves that end of the interval open.
    """
    solved = [point for point in points if math.isfinite(point.median)]
    sizes = np.array([point.pool.size for point in solved], dtype=float)
    if len(set(sizes)) < FEWEST_SIZES:
        return None
    slope = statistics.slope(sizes, np.log([point.median for point in solved]))
    assert slope.low is not None and slope.high is not None
    rng, weights = np.random.default_rng(0), (sizes - sizes.mean()) / (len(sizes) * sizes.var())
    medians = []
    for point in solved:
        count = point.times.shape[1]
        medians.append(
            _quantile(point.times[:, rng.integers(count, size=(RESAMPLES, count))], 0.5).min(axis=0)
        )
    unsolved = np.isinf(medians)
    slopes = weights @ np.log(np.where(unsolved, [[point.median] for point in solved], medians))
    low = np.quantile(
        np.where(unsolved[weights < 0].any(0), -np.inf, slopes),
        statistics.ALPHA / 2,
        method="lower",
    )
    high = np.quantile(
        np.where(unsolved[weights > 0].any(0), np.inf, slopes),
        1 - statistics.ALPHA / 2,
        method="higher",
    )
    with np.errstate(over="ignore"):
        factor = Estimate(
            *np.exp([slope.value, min(low, slope.low), max(high, slope.high)]).tolist()
        )
    return Growth(factor, float(sizes.min()), float(sizes.max()))
