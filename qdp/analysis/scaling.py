"""A scaling study: time to solution against size, pooled over instances (Rønnow et al. 2014)."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from qdp.analysis.case_results import CaseResults
from qdp.analysis.points import TARGETS, Point, Pool, point_of
from qdp.analysis.speeds import Speed
from qdp.backends.base import Role
from qdp.models.base import INSTANCE
from qdp.store.record import Host
from qdp.support.settings import digest


@dataclass(frozen=True)
class Contender:
    """A solver on a back end. `speed` is one of its cases, and says by which clock it is timed."""

    name: str
    speed: Speed
    points: dict[float, list[Point]]

    @property
    def is_chip(self) -> bool:
        """Return whether it is timed as a chip would be."""
        return self.speed.clock != "wall_s"

    @property
    def is_control(self) -> bool:
        """Return whether it is random bits."""
        return self.speed.case.case.role == Role.CONTROL

    @property
    def has_ladder(self) -> bool:
        """Return whether it ran at more than one effort."""
        return any(len(point.efforts) > 1 for point in self.points[TARGETS[0]])


@dataclass(frozen=True, eq=False)
class Study:
    """The contenders on one series of problems. `axis` names what the sizes count.

    `simulations` are the annealing solvers that ran on the CPU, timed by the wall clock. They race
    on the classical side.
    """

    axis: str
    contenders: list[Contender]
    simulations: list[Contender] = field(default_factory=list)

    @property
    def pools(self) -> list[Pool]:
        """Return the pools that any contender ran, smallest first."""
        return sorted({point.pool for each in self.contenders for point in each.points[TARGETS[0]]})

    def cases(self, pool: Pool | None = None) -> list[CaseResults]:
        """Return the cases at one size, or by default at all."""
        points = [point for each in self.contenders for point in each.points[TARGETS[0]]]
        return [case for point in points if pool in (None, point.pool) for case in point.cases]


def studies(speeds: list[Speed]) -> list[Study]:
    """Return a study for each series of problems that differ only in size and instance.

    A series counts only if some size has several instances.
    """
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
            series[_series_key(speed, axis)].append(speed)
        for each in series.values():
            problems = {speed.case.problem for speed in each}
            pools = {_pool(speed, axis) for speed in each}
            if len(problems) > len(pools):
                contenders = _contenders(by_contender(each), axis)
                found.append(Study(axis, contenders, _contenders(simulated(each), axis)))
    return found


def _series_key(speed: Speed, axis: str) -> str:
    """Return what a series holds fixed: the settings that are no numbers, and the other sizes."""
    case = speed.case.case
    not_numbers = {
        key: value
        for key, value in case.problem.items()
        if isinstance(value, bool) or not isinstance(value, int | float)
    }
    other_sizes = {key: size for key, size in case.sizes.items() if key != axis}
    return digest([not_numbers, other_sizes])


def _pool(speed: Speed, axis: str) -> Pool:
    case = speed.case.case
    settings = {key: value for key, value in case.problem.items() if key not in (INSTANCE, "name")}
    return Pool(case.sizes.get(axis, 0), json.dumps(settings, sort_keys=True))


def by_contender(speeds: list[Speed]) -> list[tuple[str, list[Speed]]]:
    """Group cases by solver and back end, and return each group with its name.

    Only the busiest host counts, since times from different hosts are never pooled.
    """
    host = _busiest_host(speeds)
    groups: dict[tuple[Any, ...], list[Speed]] = defaultdict(list)
    for speed in speeds:
        case = speed.case.case
        # A QUBO that fits no chip has only its simulation's time, which must not continue the
        # chip's curve.
        if speed.case.hosts[0] == host and not (speed.case.anneals and speed.clock == "wall_s"):
            groups[case.contender, case.solver, case.backend].append(speed)
    return [(name, members) for (name, _, _), members in groups.items()]


def simulated(speeds: list[Speed]) -> list[tuple[str, list[Speed]]]:
    """Group the annealing cases that ran on the CPU as `by_contender` does, by their wall clock."""
    host = _busiest_host(speeds)
    groups: dict[tuple[Any, ...], list[Speed]] = defaultdict(list)
    for speed in speeds:
        case, wall = speed.case, speed.case.median("wall_s")
        if case.hosts[0] == host and case.anneals and case.is_classical and wall:
            key = case.case.contender, case.case.solver, case.case.backend
            groups[key].append(Speed(case, "wall_s", wall, corrections=speed.corrections))
    return [(f"{name} (its CPU time)", members) for (name, _, _), members in groups.items()]


def _busiest_host(speeds: list[Speed]) -> Host:
    return Counter(speed.case.hosts[0] for speed in speeds).most_common(1)[0][0]


def _contenders(groups: list[tuple[str, list[Speed]]], axis: str) -> list[Contender]:
    """Tabulate each solver of a study at each size and target."""
    found = []
    for name, members in groups:
        pools: dict[Pool, list[Speed]] = defaultdict(list)
        for speed in members:
            pools[_pool(speed, axis)].append(speed)
        points = {
            target: [point_of(pool, pools[pool], target) for pool in sorted(pools)]
            for target in TARGETS
        }
        found.append(Contender(name, pools[max(pools)][0], points))
    return found
