"""Short anneals of several states side by side, in 16-bit integers.

Twice as many of those fit a vector register as of single-precision numbers. Each spin's biases are
scaled on their own and rounded, so an anneal only proposes states. They are judged in double
precision. The rule for a flip is that of `qdp_baselines.annealing`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdp.support.arrays import Bits, Floats, kernel
from qdp.support.lanes import ALIGNMENT, converted, filled, if_less, load, store
from qdp_baselines.cooling import NeighbourLists, Places

Shorts = NDArray[np.int16]
Singles = NDArray[np.float32]

# The number of states that anneal together.
LANES = 16
# Bonds are summed this many at a time, so a spin's list is padded with zeros to a multiple of it.
GROUP = 4
LARGEST_FIELD = 2**15 - 1
TABLE = 1 << 12
_QUANTILES = np.random.default_rng(0).permutation(-np.log((np.arange(TABLE) + 0.5) / TABLE) / 2)
# Shuffled halves of exponential quantiles. The table runs on into its own start.
THRESHOLDS = np.append(_QUANTILES, _QUANTILES[:LANES]).astype(np.float32)
u64 = np.uint64


class RoundedIsing(NamedTuple):
    """An Ising problem in 16-bit integers, laid out in the order of a sweep.

    Attributes
    ----------
    order : array, shape (spins,)
        The spin that each step of a sweep visits.
    h, units : arrays, shape (spins,)
        That spin's linear bias, and what a temperature of 1 is on its scale.
    starts, neighbours, bonds
        Each step's list of neighbours, as in `NeighbourLists`.
    """

    order: Places
    h: Shorts
    units: Singles
    starts: Places
    neighbours: Places
    bonds: Shorts


@kernel(fastmath={"reassoc"})
def rounded(ising: NeighbourLists, local: float = 0.0) -> RoundedIsing:
    """Round a problem to 16 bits, with temperatures in units of its typical field."""
    h, starts, neighbours, bonds = ising
    size = len(h)
    groups = np.empty(size, np.uint32)
    for spin in range(size):
        groups[spin] = (starts[spin + 1] - starts[spin] + GROUP - 1) // GROUP
    order = _sorted_by_count(groups)
    room = GROUP * int(groups.sum())
    new = RoundedIsing(
        order,
        np.empty(size, np.int16),
        np.empty(size, np.float32),
        np.zeros(size + 1, np.uint32),
        np.zeros(room, np.uint32),
        np.zeros(room, np.int16),
    )
    scales = np.empty(size)
    norms = np.empty(size)
    for step, spin in enumerate(order):
        first, end = u64(starts[spin]), u64(starts[spin + 1])
        total, squares = abs(h[spin]), h[spin] ** 2
        for edge in range(first, end):
            total += abs(bonds[edge])
            squares += bonds[edge] ** 2
        scale = _power_of_two_below(LARGEST_FIELD / max(total, 1e-300))
        scales[step], norms[step] = scale, math.sqrt(squares)
        new.h[step] = np.int16(h[spin] * scale)
        place = u64(new.starts[step])
        for edge in range(first, end):
            new.neighbours[place] = neighbours[edge]
            new.bonds[place] = np.int16(bonds[edge] * scale)
            place += u64(1)
        new.starts[step + 1] = new.starts[step] + GROUP * groups[spin]
    typical = math.sqrt((norms * norms).sum() / size)
    for step in range(size):
        new.units[step] = min(scales[step] * (typical * (1 - local) + local * norms[step]), 1e30)
    return new


@kernel(inline="always")
def _power_of_two_below(number: float) -> float:
    """Return the largest power of 2 that is at most `number`, by clearing its mantissa."""
    return np.int64(np.float64(number).view(np.int64) >> 52 << 52).view(np.float64)


@kernel()
def _sorted_by_count(counts: Places) -> Places:
    """Return the stable order of small whole numbers, by a counting sort."""
    places = np.zeros(int(counts.max()) + 2, np.uint32)
    for count in counts:
        places[count + 1] += 1
    for count in range(1, len(places)):
        places[count] += places[count - 1]
    order = np.empty(len(counts), np.uint32)
    for index, count in enumerate(counts):
        order[places[count]] = index
        places[count] += 1
    return order


@kernel(inline="always")
def _draw(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Return the next state of Knuth's linear congruential generator, and a place in the table."""
    state = state * u64(6364136223846793005) + u64(1442695040888963407)
    return state, (state >> u64(32)) * u64(TABLE) >> u64(32)


@kernel()
def anneal(problem: RoundedIsing, start: Bits, temperatures: Singles, state: np.uint64) -> Shorts:
    """Anneal copies of `start`, in which 0 is a random spin. Return spins, shape (size, LANES)."""
    order, h, units, starts, neighbours, bonds = problem
    room = np.empty(len(h) * LANES + ALIGNMENT, np.int16)
    skip = (ALIGNMENT - np.int64(room.ctypes.data) % ALIGNMENT) // room.itemsize
    spins = room[skip : skip + len(h) * LANES].reshape(len(h), LANES)
    for spin in range(len(h)):
        state, place = _draw(state)
        coins = if_less(load(THRESHOLDS, place, LANES), math.log(2) / 2, -1, 1)
        row = filled(start[spin], LANES) if start[spin] else coins
        store(spins, spin * LANES, converted(row, np.int16))
    zero = converted(filled(0, LANES), np.int16)
    for temperature in temperatures:
        edge = u64(0)
        for step in range(len(h)):
            field = zero + h[step]
            end = u64(starts[step + 1])
            while edge < end:
                for offset in range(GROUP):
                    other = load(spins, neighbours[edge + u64(offset)] * LANES, LANES)
                    field = field + other * bonds[edge + u64(offset)]
                edge += u64(GROUP)
            state, place = _draw(state)
            own = load(spins, order[step] * LANES, LANES)
            noise = load(THRESHOLDS, place, LANES) * (temperature * units[step])
            margin = converted(own * field, np.float32) + noise
            store(spins, order[step] * LANES, if_less(margin, 0, own, own * -1))
    return spins


@kernel()
def energies(ising: NeighbourLists, spins: Shorts) -> Floats:
    """Return the energy of each lane of `spins`, shape (size, LANES), in double precision."""
    h, starts, neighbours, bonds = ising
    found = np.zeros(LANES)
    total = load(found, 0, LANES)
    for spin in range(len(h)):
        own = load(spins, spin * LANES, LANES)
        total = total + converted(own, np.float64) * h[spin]
        for edge in range(u64(starts[spin]), u64(starts[spin + 1])):
            if neighbours[edge] < spin:
                other = load(spins, neighbours[edge] * LANES, LANES)
                total = total + converted(own * other, np.float64) * bonds[edge]
    store(found, 0, total)
    return found
