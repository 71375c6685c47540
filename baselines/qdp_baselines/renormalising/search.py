"""The cycles that make one read, and the temperatures at which they anneal.

The temperatures here are shares of each spin's typical field. The constants here and in `cycle`
were tuned on the first six of Los Alamos's whole-chip instances, and on generated problems.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from qdp.support.arrays import Bits, Floats, kernel
from qdp_baselines.cooling import NeighbourLists
from qdp_baselines.renormalising.cycle import (
    RoundedIsing,
    merge,
    run_cycle,
    run_exact_cycle,
    schedule,
    u64,
)

# The first cycle starts from random spins. Most later ones reheat the best state so far.
FIRST = schedule(1.1, 0.4, 40)
REHEAT = schedule(0.95, 0.27, 20)
# One in this many starts afresh and cools slowly, in case the best state lies in a poor valley.
FRESH_EVERY, FRESH = 8, schedule(1.0, 0.25, 120)
# Where penalties cancel, a spin feels far less than its typical field, and those anneals are too
# hot and too coarse for it. So one reheat in this many is exact: it works in double
# precision, and is as cold as the weak fields.
EXACT_EVERY = 4
# If the weak fields are below this, every second reheat is exact. The largest bias is about 1.
PENALISED = 0.01
# This share of the fields counts as weak. One below the second number is 0, but for rounding.
WEAK_SHARE, ROUNDING = 0.1, 1e-14
WIDEST_ROUND = 16
# Rounding could in principle keep a descent going for ever.
MOST_DESCENT_SWEEPS = 100


def one_read(
    ising: NeighbourLists,
    rounded: RoundedIsing,
    cycles: int,
    run_all: Callable[..., Iterable[Bits]],
    seed: int,
) -> Bits:
    """Return the best state that this many cycles find. `run_all` is `map`, or a pool's `map`."""
    random_states = np.random.PCG64(seed)
    best = np.ones(len(ising.h), np.int8)
    for numbers in rounds(cycles):
        states = random_states.random_raw(len(numbers))
        for found in run_all(partial(_cycle, ising, rounded, best), numbers, states):
            best = merge(ising, best, found) if numbers.start else found
    return descend(ising, best)


def rounds(cycles: int) -> Iterator[range]:
    """Yield the numbers of the cycles, in rounds that share a starting state.

    A round's cycles can run at once. The rounds are the same on any number of threads, so the reads
    are too. They start narrow, because each early cycle gains most by building on the one before.
    """
    done = 0
    while done < cycles:
        width = 1 if done < 2 else min(2 * (1 + done // 16), WIDEST_ROUND)
        yield range(done, min(done + width, cycles))
        done += width


def _cycle(
    ising: NeighbourLists, rounded: RoundedIsing, best: Bits, number: int, rng_state: np.uint64
) -> Bits:
    """Run the cycle with this number, from random spins or from the best state so far."""
    if number % 2:
        settled = descend(ising, best)
        weak_field = _weak_field(ising, settled)
        if weak_field < PENALISED or number % EXACT_EVERY == EXACT_EVERY - 1:
            return run_exact_cycle(ising, settled, weak_field, rng_state)
    if number % FRESH_EVERY:
        return run_cycle(ising, rounded, best, REHEAT, best, rng_state)
    random_spins = np.zeros_like(best)
    return run_cycle(ising, rounded, random_spins, FRESH if number else FIRST, best, rng_state)


def _weak_field(ising: NeighbourLists, state: Bits) -> float:
    """Return the size of field that a small share of the spins stay under, or 1 if none has one."""
    sizes = np.abs(_fields(ising, state))
    sizes = sizes[sizes > ROUNDING]
    place = int(WEAK_SHARE * len(sizes))
    return float(np.partition(sizes, place)[place]) if len(sizes) else 1.0


@kernel()
def _fields(ising: NeighbourLists, state: Bits) -> Floats:
    h, starts, neighbours, bonds = ising
    fields = h.copy()
    for spin in range(len(h)):
        for edge in range(u64(starts[spin]), u64(starts[spin + 1])):
            fields[spin] += bonds[edge] * state[neighbours[edge]]
    return fields


@kernel()
def descend(ising: NeighbourLists, state: Bits) -> Bits:
    """Return `state` after flipping single spins for as long as that lowers the energy.

    It sees the small biases beside huge ones, which the anneals round away.
    """
    h, starts, neighbours, bonds = ising
    result = state.copy()
    for _ in range(MOST_DESCENT_SWEEPS):
        flips = 0
        for spin in range(len(h)):
            field = h[spin]
            for edge in range(u64(starts[spin]), u64(starts[spin + 1])):
                field += bonds[edge] * result[neighbours[edge]]
            if field * result[spin] > 0:
                result[spin] *= -1
                flips += 1
        if flips == 0:
            break
    return result
