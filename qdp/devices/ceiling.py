"""An upper bound on access time, in microseconds, for when no machine has been chosen."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from qdp.qubo.program import Program

if TYPE_CHECKING:
    from qdp.devices.usage import ChipUsage


class Slowest(NamedTuple):
    """A machine's longest times, in microseconds.

    `programming` includes the cool-down, and `readout` is that of the whole chip.
    """

    name: str
    topology: str
    programming: float
    readout: float
    delay: float


# The solvers that D-Wave's documentation listed in July 2026, rounded up from its tables and their
# timing data.
# Advantage2_system2's delay is not published, so it has the longest that is.
ON_OFFER = (
    Slowest("Advantage_system4", "pegasus", 15_850, 236, 21),
    Slowest("Advantage_system6", "pegasus", 15_300, 174, 21),
    Slowest("Advantage2_system1", "zephyr", 34_700, 101, 61),
    Slowest("Advantage2_system2", "zephyr", 25_600, 96, 61),
    Slowest("Advantage2_system4", "zephyr", 9_100, 46, 21),
)
RUN_TIME_CAP, MOST_READS = 1_000_000, 10_000


def access_us(program: Program, usage: ChipUsage, machine: Slowest) -> float:
    """Return the most access time that a program could take on a machine.

    How many copies `max` would give is not known without the machine's graph, so it counts as one.
    """
    copies = 1 if usage.copies == "max" or program.is_chained else usage.copies
    shares = max(usage.gauges, 1)
    anneals = math.ceil(math.ceil(program.reads / shares) / copies)
    each = program.schedule[-1][0] + machine.readout + machine.delay
    most_anneals = min(MOST_READS, (RUN_TIME_CAP - machine.programming) // each)
    submissions = math.ceil(anneals / most_anneals)
    return shares * (submissions * machine.programming + anneals * each)
