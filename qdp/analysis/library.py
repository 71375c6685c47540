"""A library: problems that differ only in their file, pooled as the instances of one study."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qdp.analysis import leads, scaling
from qdp.analysis.case_results import CaseResults
from qdp.analysis.leads import SolverAtSize
from qdp.analysis.points import TARGETS, Point, Pool, effort_of, point_of
from qdp.analysis.scaling import Contender
from qdp.analysis.speeds import Speed
from qdp.support.settings import digest

# The settings of a problem that say which file it is, and those that may differ along with it.
WHICH_FILE, ALONG_WITH_FILE = ("file", "content"), ("best", "format")
# A library is not split by size.
WHOLE = Pool(0, "")
# A solver, its back end, its effort and a problem.
Cell = tuple[str, str | None, str, str]


class LibraryFile(NamedTuple):
    """One file, with its `CaseResults.problem` and all of its cases, skipped ones included."""

    name: str
    problem: str
    cases: list[CaseResults]


@dataclass(frozen=True, eq=False)
class Library:
    """The files of one library, and the solvers that ran on them.

    Each contender has one point for each target, which holds the files that it ran on.
    `simulations` are the annealing solvers that ran on the CPU, timed by the wall clock.
    """

    files: list[LibraryFile]
    contenders: list[Contender]
    simulations: list[Contender] = field(default_factory=list)

    @cached_property
    def cases(self) -> list[CaseResults]:
        """Return the cases of every file."""
        return [case for file in self.files for case in file.cases]

    @cached_property
    def chip_cases(self) -> set[CaseResults]:
        """Return the cases that speak for the annealer, whether or not they gave an answer.

        A CPU sampler's best case never stands in for a chip that the files do not fit.
        """
        annealing = {case for case in self.cases if case.anneals}
        return {case for case in annealing if case.can_win} or annealing

    @property
    def chips(self) -> list[Contender]:
        """Return the annealer's side."""
        return [x for x in self.contenders if x.is_chip and x.speed.case in self.chip_cases]

    @property
    def classical(self) -> list[Contender]:
        """Return the classical solvers, without the random control."""
        return [x for x in self.contenders if not x.is_chip and not x.is_control]

    @property
    def rivals(self) -> list[Contender]:
        """Return the classical solvers and the simulations, or none if there are only those."""
        return self.classical + self.simulations if self.classical else []

    def without_result(self, side: list[Contender]) -> list[LibraryFile]:
        """Return the files on which no solver of this side has a time."""
        timed = {problem for each in side for problem in each.points[TARGETS[0]][0].instances}
        return [file for file in self.files if file.problem not in timed]

    def times(self, contender: Contender, target: float) -> Point:
        """Return a solver's times on every file. One that it did not run on is unsolved."""
        return _on_files(contender.points[target][0], [file.problem for file in self.files])

    def strongest(self, side: list[Contender], target: float) -> Contender:
        """Return the solver that solves the most files, and among those the quickest."""

        def rank(contender: Contender) -> tuple[int, float]:
            times = self.times(contender, target).held_out.times
            solved = times[np.isfinite(times)]
            return -len(solved), float(np.log(solved).sum())

        return min(side, key=rank)


class LibraryResult(NamedTuple):
    """Who leads on a library at one target.

    Attributes
    ----------
    compared
        The files that the comparison rests on: both sides ran, and coin flips are not enough.
    by_chance
        The files on which both sides ran, but coin flips reach the target.
    chip_leads
        None where neither side is shown to lead.
    floor_s
        The time to program the chip, if a classical solver is shown to be done before it.
    """

    compared: list[LibraryFile]
    by_chance: list[LibraryFile]
    chip_leads: bool | None
    floor_s: float | None = None


def libraries(cases: Iterable[CaseResults], speeds: Iterable[Speed]) -> list[Library]:
    """Return a library for each set of two or more problems that differ only in their file.

    Those with an annealer come first, and among them the largest.
    """
    speed_of = {speed.case: speed for speed in speeds if speed.clock != "access_us"}
    with_file = [case for case in cases if isinstance(case.case.problem.get("file"), str)]
    groups = []
    for group in _alike(with_file, (*WHICH_FILE, *ALONG_WITH_FILE)):
        files = _files(group)
        # One file that is read or scored in two ways must not count as two instances.
        has_a_file_twice = len({file.name for file in files}) < len(files)
        groups += _alike(group, WHICH_FILE) if has_a_file_twice else [group]
    found = [
        Library(files, *_contenders(group, speed_of))
        for group in groups
        if len(files := _files(group)) > 1
    ]
    return sorted(found, key=lambda each: (not each.chip_cases, -len(each.files)))


def _alike(cases: list[CaseResults], ignored: Sequence[str]) -> list[list[CaseResults]]:
    """Group the cases whose problems agree in all but the `ignored` settings."""
    groups: dict[str, list[CaseResults]] = defaultdict(list)
    for case in cases:
        kept = {key: value for key, value in case.case.problem.items() if key not in ignored}
        groups[digest(kept)].append(case)
    return list(groups.values())


def _files(cases: list[CaseResults]) -> list[LibraryFile]:
    return [LibraryFile(x[0].case.problem["file"], x[0].problem, x) for x in _alike(cases, ())]


def _contenders(
    cases: list[CaseResults], speed_of: Mapping[CaseResults, Speed]
) -> tuple[list[Contender], list[Contender]]:
    """Return a library's contenders and its simulations, each tabulated on its files."""
    speeds = [speed_of[case] for case in cases if case in speed_of]
    if not speeds:
        return [], []
    planned = {_cell(case, case.problem) for case in cases}

    def tabulated(name: str, members: list[Speed]) -> Contender:
        # A point takes its first case's forecast, which must be the one that is trusted least.
        least_trusted_first = sorted(members, key=lambda speed: -speed.case.margin)
        points = {target: [_point(least_trusted_first, target, planned)] for target in TARGETS}
        return Contender(name, least_trusted_first[0], points)

    contenders = [tabulated(*group) for group in _joined(scaling.by_contender(speeds))]
    return contenders, [tabulated(*group) for group in _joined(scaling.simulated(speeds))]


def _cell(case: CaseResults, problem: str) -> Cell:
    return case.case.solver, case.case.backend, effort_of(case), problem


def _point(speeds: list[Speed], target: float, planned: set[Cell]) -> Point:
    """Tabulate one solver's times by effort and file.

    Ladders may differ by file. A rung that a file's ladder lacks is no failure, but one that was
    planned and gave no answer is.
    """
    point = point_of(WHOLE, speeds, target)
    not_offered = frozenset(
        (row, column)
        for row, effort in enumerate(point.speeds)
        for column, problem in enumerate(point.instances)
        if _cell(effort[0].case, problem) not in planned
    )
    return replace(point, is_mixed=True, not_offered=not_offered)


def _joined(groups: list[tuple[str, list[Speed]]]) -> list[tuple[str, list[Speed]]]:
    """Join the groups that are one solver at the same settings, labelled anew for each file."""
    alike: dict[object, list[tuple[str, list[Speed]]]] = defaultdict(list)
    for name, members in groups:
        case = members[0].case.case
        efforts = frozenset(effort_of(speed.case) for speed in members)
        alike[case.solver, case.backend, efforts].append((name, members))
    found = []
    for same in alike.values():
        speeds = [speed for _, members in same for speed in members]
        cells = {(speed.case.problem, effort_of(speed.case)) for speed in speeds}
        if len(same) > 1 and len(cells) == len(speeds):
            found.append((f"{same[0][0]} and its like", speeds))
        else:
            found += same
    return found


def _on_files(point: Point, problems: list[str]) -> Point:
    """Return a point's held-out times on these files. It never solves one that it lacks."""
    times = dict(zip(point.instances, point.held_out.times, strict=True))
    floors = dict(zip(point.instances, point.held_out.floors, strict=True))
    speeds = dict(zip(point.instances, point.held_out.speeds, strict=True))
    return replace(
        point,
        efforts=[point.efforts[point.best]],
        times=np.array([[times.get(problem, math.inf) for problem in problems]]),
        floors=np.array([[floors.get(problem, math.inf) for problem in problems]]),
        instances=tuple(problems),
        not_offered=frozenset(),
        speeds=(point.speeds[point.best],),
        cells={(0, n): speed for n, x in enumerate(problems) if (speed := speeds.get(x))},
    )


def _sides(
    library: Library, files: list[LibraryFile], target: float, *, strict: bool
) -> tuple[list[SolverAtSize], list[SolverAtSize]]:
    """Return the annealer's side and the classical side, with their times on these files.

    If `strict`, a file that a solver did not run on is unsolved. Otherwise it is left out.
    """

    def side(contenders: list[Contender]) -> list[SolverAtSize]:
        entered = []
        for each in contenders:
            (point,) = each.points[target]
            problems = [x.problem for x in files if strict or x.problem in point.instances]
            if problems:
                entered.append(SolverAtSize(each, _on_files(point, problems)))
        return entered

    on_the_cpu = [each for each in library.contenders if not each.is_chip]
    return side(library.chips), side(on_the_cpu + library.simulations)


def library_result(
    library: Library, target: float, chance_errors: Mapping[str, float], comparisons: int = 1
) -> LibraryResult:
    """Race the annealer against the classical side on a library.

    A side must lead on the files that both ran, and still lead when the files that it could not
    run count as unsolved. So neither gains by a file that is left out.

    Parameters
    ----------
    library, target
        The library, and the gap in percent within which a file is solved.
    chance_errors
        The error that coin flips reach on each problem.
    comparisons
        How many libraries the run has.

    Returns
    -------
    LibraryResult
        The leader, and the files that decided it.
    """
    lacking = library.without_result(library.chips) + library.without_result(library.classical)
    both_ran = [file for file in library.files if file not in lacking]
    by_chance = [x for x in both_ran if chance_errors[x.problem] <= target]
    compared = [file for file in both_ran if file not in by_chance]
    if not compared:
        return LibraryResult(compared, by_chance, None)
    comparisons *= len(TARGETS)
    counted = [file for file in library.files if file not in by_chance]
    sides_on_shared = _sides(library, compared, target, strict=False)
    sides_on_all = _sides(library, counted, target, strict=True)
    floor_s = leads.beaten_floor(*sides_on_shared, comparisons)
    if floor_s and leads.beaten_floor(*sides_on_all, comparisons):
        return LibraryResult(compared, by_chance, False, floor_s)
    on_shared = leads.leader(*sides_on_shared, comparisons)
    on_all = leads.leader(*sides_on_all, comparisons)
    return LibraryResult(compared, by_chance, on_shared if on_shared == on_all else None)
