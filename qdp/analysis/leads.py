"""Who leads at each size of a scaling study, by intervals on paired instances."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.curves import tally
from qdp.analysis.points import LEAST_LEAD, TARGETS, Point, Pool
from qdp.analysis.scaling import Contender, Study
from qdp.analysis.time_bounds import time_bounds

# A lead takes this many instances, and no one instance counts for more than this factor.
FEWEST_INSTANCES, LARGEST_LEAD = 5, 10


class SolverAtSize(NamedTuple):
    """A contender, and its times at one size and target."""

    contender: Contender
    point: Point


class SizeResult(NamedTuple):
    """The best annealing solver against the best classical one, at one size.

    Attributes
    ----------
    chip_leads
        None where neither side is shown to lead.
    by_chance
        Whether coin flips reach the target on most instances, so that it decides nothing.
    floor_s
        The time to program the chip, if a classical solver is shown to be done before it.
    """

    pool: Pool
    chip: SolverAtSize
    rival: SolverAtSize
    chip_leads: bool | None
    by_chance: bool
    floor_s: float | None = None

    @property
    def ratio(self) -> float | None:
        """Return the rival's median time over the chip's, if both are finite."""
        ours, theirs = self.chip.point.median, self.rival.point.median
        return theirs / ours if math.isfinite(ours + theirs) else None


def leads(
    first: Point, second: Point, comparisons: int, margin: float = 1, slowdown: float = 1
) -> bool:
    """Return whether the first is shown to be quicker, on the instances that both ran.

    This is Student's interval for the mean logarithm of the paired ratios. Each ratio sets the
    least that the second's time could be against the most that the first's could be.

    Parameters
    ----------
    first, second
        The two solvers' times.
    comparisons
        How many leads are tested, for Bonferroni's rule.
    margin
        The factor by which the second's times are cut, for the emulator's error. A chip's time is
        never cut below that of programming it.
    slowdown
        The factor by which a busy machine may have moved a ratio.

    Returns
    -------
    bool
        Whether the whole interval is beyond `LEAST_LEAD`.
    """

    def cut(times: Any) -> Any:
        return np.maximum(times / margin, second.programming_s or 0) / slowdown

    shared = [name for name in first.instances if name in second.instances]
    if len(shared) < FEWEST_INSTANCES or not first.median < cut(second.floor):
        return False
    our_places = [first.instances.index(name) for name in shared]
    their_places = [second.instances.index(name) for name in shared]
    ours = time_bounds(first).most[our_places]
    theirs = cut(time_bounds(second).least[their_places])
    # An instance that the first did not solve is a tie if the second did not either, or else a
    # loss.
    unsolved_ratios = np.where(np.isinf(second.held_out.times[their_places]), 1, 0)
    with np.errstate(invalid="ignore"):
        ratios = np.where(np.isinf(ours), unsolved_ratios, theirs / ours)
    log_ratios = np.log(np.clip(ratios, 1 / LARGEST_LEAD, LARGEST_LEAD))
    low = statistics.student(log_ratios, comparisons).low
    return low is not None and low > math.log(LEAST_LEAD)


def _beats(first: SolverAtSize, second: SolverAtSize, comparisons: int) -> bool:
    """Return whether the first leads by more than the emulator's error and the machine's load.

    A best case cannot lead, and nor can a chip if the machine was busy.
    """
    speed = first.contender.speed
    slowdown = speed.corrections.slowdown
    if first.contender.is_chip and (slowdown > 1 or not speed.case.can_win):
        return False
    forecasts = [first.point.forecast, second.point.forecast]
    emulator_error = max((forecast.factor for forecast in forecasts if forecast), default=1)
    return leads(first.point, second.point, comparisons, emulator_error, slowdown)


def _side_leads(ours: list[SolverAtSize], theirs: list[SolverAtSize], comparisons: int) -> bool:
    """Return whether one of ours beats all of theirs, corrected for how many of ours could."""
    comparisons *= len(ours)
    return any(all(_beats(one, other, comparisons) for other in theirs) for one in ours)


def leader(first: list[SolverAtSize], second: list[SolverAtSize], comparisons: int) -> bool | None:
    """Return True if the first side is shown to lead, False if the second is, and else None.

    This is the one rule, for a size of a scaling study and for a library of files.
    """
    if not (first and second):
        return None
    if _side_leads(first, second, comparisons):
        return True
    return False if _side_leads(second, first, comparisons) else None


def beaten_floor(
    chips: list[SolverAtSize], classical: list[SolverAtSize], comparisons: int
) -> float | None:
    """Return the time to program the chip, if a classical solver is shown to need less.

    No job on the chip ends in that time, so the classical side then wins however good the chip's
    samples are. The solver must also have solved as many instances as any of the chip's entries.
    """
    floors = [each.point.programming_s or 0 for each in chips]
    if not (floors and all(floors)):
        return None
    floor_s, most_solved = min(floors), max(each.point.solved for each in chips)
    comparisons *= len(classical)
    for _, point in classical:
        if point.solved >= most_solved and _is_done_within(point, floor_s, comparisons):
            return floor_s
    return None


def _is_done_within(point: Point, seconds: float, comparisons: int) -> bool:
    """Return whether the median instance is solved in this time, and most runs are shown to be."""
    if len(point.instances) < FEWEST_INSTANCES or point.median >= seconds:
        return False
    in_time = tries = 0
    for speed in filter(None, point.held_out.speeds):
        runs = tally(speed, point.target)
        tries += runs.tries
        if speed.time.value < seconds:
            in_time += runs.successes
    return statistics.is_majority(in_time, tries, comparisons)


def ahead(
    first: list[Contender], second: list[Contender], target: float, comparisons: int
) -> list[tuple[float, bool]]:
    """Return each size at which one side is shown to lead, and whether that is the first side."""
    pools = sorted({point.pool for each in first for point in each.points[target]})
    comparisons *= len(pools)
    found = []
    for pool in pools:
        one, other = _at_size(first, pool, target), _at_size(second, pool, target)
        first_leads = leader(one, other, comparisons)
        if first_leads is not None:
            found.append((pool.size, first_leads))
    return found


def _at_size(contenders: list[Contender], pool: Pool, target: float) -> list[SolverAtSize]:
    return [
        SolverAtSize(each, point)
        for each in contenders
        for point in each.points[target]
        if point.pool == pool
    ]


def _quickest(side: list[SolverAtSize]) -> SolverAtSize:
    return min(side, key=lambda each: (each.point.median, each.point.floor))


def size_results(
    study: Study, target: float, chance_errors: Mapping[str, float]
) -> list[SizeResult]:
    """Race the annealing solvers against the classical ones, at each size that has both.

    `chance_errors` has the error that coin flips reach on each problem. Beating the control alone
    is no lead, so a size needs another classical solver.
    """
    chips = [each for each in study.contenders if each.is_chip]
    chips = [each for each in chips if each.speed.case.can_win] or chips
    classical = [each for each in study.contenders if not each.is_chip]
    chip_leads_at = dict(ahead(chips, classical + study.simulations, target, len(TARGETS)))
    sizes = len({point.pool for each in chips for point in each.points[target]})
    results = []
    for pool in study.pools:
        chip_side = _at_size(chips, pool, target)
        classical_side = _at_size(classical, pool, target)
        if not chip_side or all(each.contender.is_control for each in classical_side):
            continue
        classical_side += _at_size(study.simulations, pool, target)
        chip = _quickest(chip_side)
        chance_error = np.median([chance_errors[problem] for problem in chip.point.instances])
        by_chance = bool(chance_error <= target)
        chip_leads = floor_s = None
        if not by_chance:
            floor_s = beaten_floor(chip_side, classical_side, len(TARGETS) * sizes)
            chip_leads = False if floor_s else chip_leads_at.get(pool.size)
        rival = _quickest(classical_side)
        results.append(SizeResult(pool, chip, rival, chip_leads, by_chance, floor_s))
    return results


def crossings(order: list[tuple[float, bool]]) -> list[tuple[float, float, bool]]:
    """Return the neighbouring sizes between which the lead changes, and if the first takes it."""
    return [(low, high, now) for (low, was), (high, now) in itertools.pairwise(order) if was != now]
