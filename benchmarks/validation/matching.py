"""Measure how long a classical sampler takes to match an energy, by one rule for every sampler."""

import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import dimod

from qdp_baselines.annealing import FEW_LANES, SimulatedAnnealer
from qdp_baselines.renormalising import Renormaliser

SEEDS = 5
MAJORITY = SEEDS // 2 + 1
# Each rung of a ladder takes at most about half as long again as the one below.
SWEEPS = tuple(round(16 * 1.5**step) for step in range(19))
CYCLES = (1, 2, 3, 4, 6, 9, 13, 19, 28, 42, 63, 94, 141)
BETA_RANGES = tuple((hot, cold) for hot in (0.2, 0.3, 0.4) for cold in (2.0, 3.0, 5.0))
TUNING_SWEEPS = 1500


@dataclass(frozen=True)
class Rival:
    """A classical sampler in the race.

    Attributes
    ----------
    unit, ladder
        What its effort is counted in, and the efforts that it may be given, from least to most.
    usual_effort
        The rung at which the search for the right one starts.
    lowest_energy
        Called with (problem, effort, cores, seed), it runs one search on each core.
    """

    name: str
    unit: str
    ladder: Sequence[int]
    usual_effort: int
    lowest_energy: Callable[[dimod.BinaryQuadraticModel, int, int, int], float]


class Match(NamedTuple):
    """The median time of a call at one effort, and whether most seeds matched the energy."""

    effort: int
    seconds: float
    is_reached: bool


def time_to_match(
    rival: Rival, ising: dimod.BinaryQuadraticModel, goal: float, cores: int, effort: int
) -> Match:
    """Return the rung that matches `goal` while the one below does not, or else the top rung.

    The search starts at `effort`, and steps down for as long as it matches, or up until it does.
    """
    attempt = partial(_attempt, rival, ising, goal, cores)
    start = rival.ladder.index(effort)
    match = attempt(effort)
    if match.is_reached:
        for less in reversed(rival.ladder[:start]):
            below = attempt(less)
            if not below.is_reached:
                break
            match = below
        return match
    for more in rival.ladder[start + 1 :]:
        match = attempt(more)
        if match.is_reached:
            break
    return match


def _attempt(
    rival: Rival, ising: dimod.BinaryQuadraticModel, goal: float, cores: int, effort: int
) -> Match:
    """Time one effort with one seed after another, until most of them have hit or have missed."""
    times = []
    hits = misses = 0
    while max(hits, misses) < MAJORITY:
        started = time.perf_counter()
        energy = rival.lowest_energy(ising, effort, cores, hits + misses)
        times.append(time.perf_counter() - started)
        if energy <= goal:
            hits += 1
        else:
            misses += 1
    return Match(effort, statistics.median(times), hits == MAJORITY)


def best_beta_range(isings: Sequence[dimod.BinaryQuadraticModel]) -> tuple[float, float]:
    """Return the range of β with which simulated annealing does best on these problems."""

    def total_energy(betas: tuple[float, float]) -> float:
        return sum(_anneal(betas, ising, TUNING_SWEEPS, 1, SEEDS) for ising in isings)

    return min(BETA_RANGES, key=total_energy)


def rivals(betas: tuple[float, float]) -> list[Rival]:
    """Return simulated annealing with this range of β, and renormalisation."""
    return [
        Rival("sa", "sweep", SWEEPS, SWEEPS[12], partial(_anneal, betas)),
        Rival("renormalise", "cycle", CYCLES, CYCLES[1], _renormalise),
    ]


def _anneal(
    betas: tuple[float, float],
    ising: dimod.BinaryQuadraticModel,
    sweeps: int,
    cores: int,
    seed: int,
) -> float:
    """Return the lowest energy of one call of `sa` on each core. Fewer reads take no less time."""

    def on_one_core(core: int) -> float:
        reads = SimulatedAnnealer().sample(
            ising,
            num_reads=FEW_LANES,
            num_sweeps=sweeps,
            beta_range=betas,
            seed=seed + core * SEEDS,
        )
        return float(reads.record.energy.min())

    if cores == 1:
        return on_one_core(0)
    with ThreadPoolExecutor(cores) as pool:
        return min(pool.map(on_one_core, range(cores)))


def _renormalise(ising: dimod.BinaryQuadraticModel, cycles: int, cores: int, seed: int) -> float:
    reads = Renormaliser().sample(ising, num_reads=cores, cycles=cycles, threads=cores, seed=seed)
    return float(reads.record.energy.min())
