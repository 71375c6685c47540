"""One cycle of renormalisation: anneal, compare, contract, and do the same to what is left.

Read `run_cycle` and `renormalise` first. The rest is their steps, in two groups: the anneals, and
the blocks. They share a file because they are compiled together, so that a thread can run a whole
cycle without Python's lock.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdp.support.arrays import Bits, Floats, kernel
from qdp.support.lanes import converted, filled, if_less, load, store, summed
from qdp_baselines import cooling
from qdp_baselines.cooling import NeighbourLists, Places

Shorts = NDArray[np.int16]
Singles = NDArray[np.float32]
Lanes = NDArray[np.intp]
# Unsigned indices spare numba its test for a negative one.
u64 = np.uint64


def schedule(hot: float, cold: float, sweeps: int) -> Singles:
    """Return temperatures that fall geometrically, and then 0 for a greedy last sweep."""
    return np.append(cooling.geometric(hot, cold, sweeps - 1), 0).astype(np.float32)


# The number of states that anneal together.
LANES = 16
# How many of the best lanes are compared. Fewer lanes give fewer and larger blocks, so the next
# number is tried unless the blocks are at most this share of the spins.
COMPARED, SHRINK = (16, 12, 9, 6, 4, 3), 0.7
# The most times that a problem is contracted, and the temperatures for the smaller problems.
LEVELS, REDUCED = 8, schedule(1.1, 0.2, 16)
# The temperatures of an exact anneal, at every level.
EXACT = schedule(2.0, 0.3, 16)
# How many lanes are merged when the problem shrinks no further.
MERGED = 4
# Bonds are summed this many at a time, so a spin's list is padded with zeros to a multiple of it.
GROUP = 4
LARGEST_FIELD = 2**15 - 1
MANTISSA_BITS = 52
TABLE = 1 << 12
_QUANTILES = np.random.default_rng(0).permutation(-np.log((np.arange(TABLE) + 0.5) / TABLE) / 2)
# Shuffled halves of exponential quantiles. The table runs on into its own start.
THRESHOLDS = np.append(_QUANTILES, _QUANTILES[:LANES]).astype(np.float32)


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


@kernel()
def run_cycle(
    ising: NeighbourLists,
    problem: RoundedIsing,
    start: Bits,
    temperatures: Singles,
    best: Bits,
    rng_state: np.uint64,
) -> Bits:
    """Anneal copies of `start`, and return a state at least as good as those and as `best`.

    `problem` is `ising` rounded, and `rng_state` is the random generator's.
    """
    spins = anneal(problem, start, temperatures, rng_state)
    # The last lane loses ties, which lets a search drift among states of equal energy.
    for spin in range(len(best)):
        spins[spin, LANES - 1] = best[spin]
    return renormalise(ising, spins, 0.0, rng_state)


@kernel()
def run_exact_cycle(ising: NeighbourLists, best: Bits, unit: float, rng_state: np.uint64) -> Bits:
    """Do as `run_cycle` from `best`, in double precision and with one unit of temperature."""
    spins = anneal_exactly(ising, best, unit, rng_state)
    for spin in range(len(best)):
        spins[spin, LANES - 1] = best[spin]
    return renormalise(ising, spins, unit, rng_state)


@kernel()
def renormalise(ising: NeighbourLists, spins: Shorts, unit: float, rng_state: np.uint64) -> Bits:
    """Return a state that is at least as good as every lane of `spins`, shape (size, LANES).

    The blocks on which the best lanes differ make a smaller problem, which is annealed and treated
    in the same way. Each level's answer then says which blocks to flip in the level above. The
    anneals are exact ones with this `unit` of temperature, or rounded ones if it is 0.
    """
    levels: list[tuple[Bits, Places, Places]] = []
    while True:
        ranked = _ranked(energies(ising, spins))
        best = _lane(spins, ranked[0])
        if len(levels) == LEVELS:
            break
        members, bounds = _few_enough_blocks(ising, spins, best, ranked)
        count = len(bounds) - 1
        if count == 0:
            break
        levels.append((best, members, bounds))
        ising = contract(ising, best, members, bounds)
        rng_state += u64(1)
        random_spins = np.zeros(count, np.int8)
        if unit:
            spins = anneal_exactly(ising, random_spins, unit, rng_state)
        else:
            spins = anneal(rounded(ising), random_spins, REDUCED, rng_state)
        spins[:, LANES - 1] = 1  # That is the best lane of the level above, as it stands.
    for lane in ranked[1:MERGED]:
        best = merge(ising, best, _lane(spins, lane))
    while levels:
        above, members, bounds = levels.pop()
        best = expand(above, members, bounds, best)
    return best


@kernel()
def _few_enough_blocks(
    ising: NeighbourLists, spins: Shorts, best: Bits, ranked: Lanes
) -> tuple[Places, Places]:
    """Return the blocks of as many of the best lanes as make the problem shrink, or no blocks."""
    for count in COMPARED:
        members, bounds = find_blocks(ising, differences(spins, best, ranked[:count]))
        if len(bounds) - 1 <= SHRINK * len(best):
            return members, bounds
    return members[:0], bounds[:1]


@kernel()
def _ranked(values: Floats) -> Lanes:
    """Return the stable order of a few values. numba's own sort takes seconds to compile."""
    order = np.empty(len(values), np.intp)
    for new in range(len(values)):
        place = new
        while place > 0 and values[order[place - 1]] > values[new]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = new
    return order


@kernel()
def _lane(spins: Shorts, lane: int) -> Bits:
    return spins[:, lane].astype(np.int8)


# Most anneals run in 16-bit integers, since twice as many of those fit a vector register as of
# single-precision numbers. So they only propose states, which are judged in double precision. The
# rule for a flip is that of `qdp_baselines.annealing`.


@kernel(fastmath={"reassoc"})
def rounded(ising: NeighbourLists) -> RoundedIsing:
    """Round a problem to 16 bits, with each spin's biases scaled so that its field just fits.

    A spin's unit of temperature is its own typical field, √(h[i]² + Σ J[i, j]²). So a few huge
    penalties do not melt the rest, and blocks of all sizes freeze in the same few sweeps.
    """
    h, starts, neighbours, bonds = ising
    size = len(h)
    groups = np.empty(size, np.uint32)
    for spin in range(size):
        groups[spin] = (starts[spin + 1] - starts[spin] + GROUP - 1) // GROUP
    # With lists of one length in a row, the processor can predict where each ends.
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
    for step, spin in enumerate(order):
        first, end = u64(starts[spin]), u64(starts[spin + 1])
        total, squares = abs(h[spin]), h[spin] ** 2
        for edge in range(first, end):
            total += abs(bonds[edge])
            squares += bonds[edge] ** 2
        # A power of 2 keeps small whole numbers exact, and so keeps their ties.
        scale = _power_of_two_below(LARGEST_FIELD / max(total, 1e-300))
        new.units[step] = scale * math.sqrt(squares)
        new.h[step] = np.int16(h[spin] * scale)
        place = u64(new.starts[step])
        for edge in range(first, end):
            new.neighbours[place] = neighbours[edge]
            new.bonds[place] = np.int16(bonds[edge] * scale)
            place += u64(1)
        new.starts[step + 1] = new.starts[step] + GROUP * groups[spin]
    return new


@kernel(inline="always")
def _power_of_two_below(number: float) -> float:
    """Return the largest power of 2 that is at most `number`, by clearing its mantissa."""
    bits = np.float64(number).view(np.int64)
    return float(np.int64(bits >> MANTISSA_BITS << MANTISSA_BITS).view(np.float64))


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
def _draw(rng_state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Return the next state of Knuth's linear congruential generator, and a place in the table."""
    rng_state = rng_state * u64(6364136223846793005) + u64(1442695040888963407)
    return rng_state, (rng_state >> u64(32)) * u64(TABLE) >> u64(32)


@kernel()
def _starting_lanes(start: Bits, rng_state: np.uint64) -> tuple[Shorts, np.uint64]:
    """Return `start` in every lane, with a coin flip for each 0, and the next random state."""
    spins = np.empty((len(start), LANES), np.int16)  # numba aligns it to the 32 bytes of a row.
    for spin in range(len(start)):
        rng_state, place = _draw(rng_state)
        coins = if_less(load(THRESHOLDS, place, LANES), math.log(2) / 2, -1, 1)
        row = filled(start[spin], LANES) if start[spin] else coins
        store(spins, spin * LANES, converted(row, np.int16))
    return spins, rng_state


@kernel()
def anneal(
    problem: RoundedIsing, start: Bits, temperatures: Singles, rng_state: np.uint64
) -> Shorts:
    """Anneal copies of `start`, in which 0 is a random spin. Return spins, shape (size, LANES)."""
    order, h, units, starts, neighbours, bonds = problem
    spins, rng_state = _starting_lanes(start, rng_state)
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
            rng_state, place = _draw(rng_state)
            own = load(spins, order[step] * LANES, LANES)
            noise = load(THRESHOLDS, place, LANES) * (temperature * units[step])
            # A flip costs ΔE = −2 s·field, and is made unless this margin is negative.
            margin = converted(own * field, np.float32) + noise
            store(spins, order[step] * LANES, if_less(margin, 0, own, own * -1))
    return spins


@kernel()
def anneal_exactly(ising: NeighbourLists, start: Bits, unit: float, rng_state: np.uint64) -> Shorts:
    """Do as `anneal` in double precision, at the temperatures EXACT · `unit`."""
    h, starts, neighbours, bonds = ising
    spins, rng_state = _starting_lanes(start, rng_state)
    zero = converted(filled(0, LANES), np.float64)
    for temperature in EXACT:
        for spin in range(len(h)):
            field = zero + h[spin]
            for edge in range(u64(starts[spin]), u64(starts[spin + 1])):
                other = load(spins, neighbours[edge] * LANES, LANES)
                field = field + converted(other, np.float64) * bonds[edge]
            rng_state, place = _draw(rng_state)
            own = load(spins, spin * LANES, LANES)
            noise = converted(load(THRESHOLDS, place, LANES), np.float64) * (temperature * unit)
            margin = converted(own, np.float64) * field + noise
            store(spins, spin * LANES, if_less(margin, 0, own, own * -1))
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


# A block is a connected set of spins that moves together in all the compared lanes.


@kernel()
def differences(spins: Shorts, state: Bits, lanes: Lanes) -> Places:
    """Return for each spin a mask, with a bit set for each of `lanes` that differs from `state`."""
    bits = np.zeros(LANES, np.int16)
    for rank, lane in enumerate(lanes):
        bits[lane] = 1 << rank
    weights = load(bits, 0, LANES)
    masks = np.empty(len(state), np.uint32)
    for spin in range(len(state)):
        agreement = load(spins, spin * LANES, LANES) * state[spin]
        masks[spin] = np.uint16(summed(if_less(agreement, 0, weights, 0)))
    return masks


@kernel()
def find_blocks(ising: NeighbourLists, masks: Places) -> tuple[Places, Places]:
    """Return the connected sets of spins that share a mask other than 0.

    Block b's spins are members[bounds[b] : bounds[b + 1]], in the result (members, bounds).
    """
    _, starts, neighbours, _ = ising
    # A breadth-first search, with `members` as its queue. A spin's mask is cleared as it joins.
    waiting = masks.copy()
    members = np.empty(len(masks), np.uint32)
    bounds = np.zeros(len(masks) + 1, np.uint32)
    count, found, visited = 0, u64(0), u64(0)
    for first in range(len(masks)):
        mask = waiting[first]
        if mask == 0:
            continue
        members[found], waiting[first] = first, 0
        found += u64(1)
        while visited < found:
            spin = members[visited]
            visited += u64(1)
            for edge in range(u64(starts[spin]), u64(starts[spin + 1])):
                other = neighbours[edge]
                if waiting[other] == mask:
                    members[found], waiting[other] = other, 0
                    found += u64(1)
        count += 1
        bounds[count] = found
    return members[:found], bounds[: count + 1]


@kernel()
def contract(ising: NeighbourLists, state: Bits, members: Places, bounds: Places) -> NeighbourLists:
    """Return the problem of which blocks of `state` to flip. +1 leaves a block as it is.

    Its energies are those of the whole problem, less a constant. The bonds between two blocks add
    up, and the bonds to spins in no block join the linear biases.
    """
    h, starts, neighbours, bonds = ising
    count = len(bounds) - 1
    # The spins that are in no block count as one more.
    block_of = np.full(len(h), count, np.uint32)
    for block in range(count):
        for place in range(bounds[block], bounds[block + 1]):
            block_of[members[place]] = block
    new_h = np.empty(count)
    new_starts = np.zeros(count + 1, np.uint32)
    new_neighbours = np.empty(len(bonds) + 1, np.uint32)
    new_bonds = np.empty(len(bonds))
    # The present block's bond to each other block, and the last block to have listed each.
    sums = np.zeros(count + 1)
    seen_by = np.full(count + 1, count, np.uint32)
    end = u64(0)
    for block in range(count):
        first = end
        sums[count] = 0
        # A block lists neither itself nor the fixed spins as a neighbour.
        seen_by[block] = seen_by[count] = block
        for place in range(u64(bounds[block]), u64(bounds[block + 1])):
            spin = members[place]
            sums[count] += h[spin] * state[spin]
            for edge in range(u64(starts[spin]), u64(starts[spin + 1])):
                other = block_of[neighbours[edge]]
                sums[other] += bonds[edge] * (state[spin] * state[neighbours[edge]])
                # Always written but kept only if new, since a branch here is hard to predict.
                new_neighbours[end] = other
                end += u64(seen_by[other] != block)
                seen_by[other] = block
        for edge in range(first, end):
            new_bonds[edge] = sums[new_neighbours[edge]]
            sums[new_neighbours[edge]] = 0
        new_h[block], new_starts[block + 1] = sums[count], end
        sums[block] = 0
    return NeighbourLists(new_h, new_starts, new_neighbours[:end], new_bonds[:end])


@kernel()
def expand(state: Bits, members: Places, bounds: Places, block_spins: Bits) -> Bits:
    """Return `state` with those blocks flipped whose spin is −1."""
    result = state.copy()
    for block in range(len(block_spins)):
        if block_spins[block] < 0:
            for place in range(bounds[block], bounds[block + 1]):
                result[members[place]] *= -1
    return result


@kernel()
def merge(ising: NeighbourLists, first: Bits, second: Bits) -> Bits:
    """Return the better side of each connected part on which two states differ.

    A tie goes to `second`, so that a search can drift among states of equal energy.
    """
    masks = np.empty(len(first), np.uint32)
    for spin in range(len(first)):
        masks[spin] = first[spin] != second[spin]
    members, bounds = find_blocks(ising, masks)
    # No two parts touch, so each feels only its own field.
    fields = contract(ising, first, members, bounds).h
    choices = np.empty(len(fields), np.int8)
    for part in range(len(fields)):
        choices[part] = 1 if fields[part] < 0 else -1
    return expand(first, members, bounds, choices)
