"""A real chip against tuned simulated annealing on whole-chip instances, in measured times."""

import statistics
import time
from collections.abc import Sequence
from typing import NamedTuple

import dimod

from benchmarks.validation.jobs import RealJob
from qdp.pages import wording
from qdp.pages.document import Block, TextTable
from qdp.store.record import this_host
from qdp_baselines.annealing import FEW_LANES, SimulatedAnnealer

RANGES = [(hot, cold) for hot in (0.1, 0.2, 0.3, 0.4, 0.5) for cold in (1.0, 1.5, 2.0, 3.0, 5.0)]
TUNING_SWEEPS, SEEDS = 1000, range(5)
SWEEPS = [round(16 * 1.5**step) for step in range(19)]


class Effort(NamedTuple):
    """Medians over the seeds, of the time and of the best read's energy."""

    sweeps: int
    seconds: float
    energy: float


def _effort(
    ising: dimod.BinaryQuadraticModel, sweeps: int, betas: tuple[float, float], seeds: range
) -> Effort:
    """Time simulated annealing with this many sweeps, once for each seed."""
    found = []
    for seed in seeds:
        started = time.perf_counter()
        reads = SimulatedAnnealer().sample(
            ising, num_reads=FEW_LANES, num_sweeps=sweeps, beta_range=betas, seed=seed
        )
        found.append((time.perf_counter() - started, reads.record.energy.min()))
    return Effort(sweeps, *map(statistics.median, zip(*found, strict=True)))


def _ladder(
    ising: dimod.BinaryQuadraticModel, betas: tuple[float, float], goal: float
) -> list[Effort]:
    efforts = []
    for sweeps in SWEEPS:
        efforts.append(_effort(ising, sweeps, betas, SEEDS))
        if efforts[-1].energy <= goal:
            break
    return efforts


def blocks(jobs: Sequence[RealJob]) -> list[Block]:
    """Tabulate how long tuned simulated annealing takes to match each of the chip's submissions."""
    raced = [(job, job.ten_reads) for job in jobs if job.ten_reads]
    isings = {job.system: job.ising for job, _ in raced}
    tried = {
        name: {x: _effort(ising, TUNING_SWEEPS, x, range(1)).energy for x in RANGES}
        for name, ising in isings.items()
    }
    rows = []
    for name, ising in isings.items():
        others = [energies for other, energies in tried.items() if other != name] or [tried[name]]
        betas = min(RANGES, key=lambda each: sum(energies[each] for energies in others))
        ladder = _ladder(
            ising, betas, min(chip.energy for job, chip in raced if job.system == name)
        )
        for job, chip in (pair for pair in raced if pair[0].system == name):
            sa = next((effort for effort in ladder if effort.energy <= chip.energy), ladder[-1])
            bound = "" if sa.energy <= chip.energy else "over "
            times = [
                wording.seconds(chip.access_s),
                wording.seconds(chip.round_trip_s),
                bound + wording.seconds(sa.seconds),
            ]
            ratios = [
                bound + wording.speed(sa.seconds / chip.access_s),
                wording.speed(sa.seconds / chip.round_trip_s),
            ]
            rows.append([name[-5:], job.cell, f"{chip.energy:,.0f}", *times, *ratios])
    header = [
        "Instance",
        "Anneal",
        "Best of 10 reads",
        "Chip's access time",
        "Chip's round trip",
        "sa, to match it",
    ]
    header += ["The chip by access time", "The chip by round trip"]
    note = (
        "The chip is Advantage_system4.1, as measured at Los Alamos, on instances of 5,387 spins "
        f"that were made to suit it. sa was measured on one core of {this_host().cpu}. It takes "
        f"{FEW_LANES} reads, with the range of "
        f"temperatures that did best of {len(RANGES)} on the other instances, and the fewest "
        f"sweeps whose best read matches the chip's in {len(SEEDS) // 2 + 1} of {len(SEEDS)} "
        "seeds. The two ran on different machines in "
        "different years, and more cores or a method made for these instances would be quicker "
        "than sa."
    )
    return [TextTable("real-race", "Time to reach the chip's energy", header, rows, note)]
