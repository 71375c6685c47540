"""The cycles of annealing and renormalising that make one read."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from qdp.support.arrays import Bits
from qdp_baselines import cooling
from qdp_baselines.cooling import NeighbourLists
from qdp_baselines.renormalising import anneals, blocks
from qdp_baselines.renormalising.anneals import LANES, RoundedIsing, Shorts, Singles


def _schedule(hot: float, cold: float, sweeps: int) -> Singles:
    return np.append(cooling.geometric(hot, cold, sweeps - 1), 0).astype(np.float32)


FRESH = _schedule(1.1, 0.25, 24)
REHEAT = _schedule(1.0, 0.25, 24)
REDUCED = _schedule(1.2, 0.1, 20)
COMPARED, LEVELS, SHRINK, LOCAL, WIDTH, FRESH_EVERY = 12, 8, 0.95, 0.0, 2, 4


def renormalise(ising: NeighbourLists, spins: Shorts, seed: np.uint64, levels: int) -> Bits:
    """Return a state that is at least as good as every lane of `spins`."""
    ranked = anneals.energies(ising, spins).argsort(kind="stable").astype(np.uint32)
    best = spins[:, ranked[0]].astype(np.int8)
    compared = COMPARED if levels else 2
    while True:
        members, bounds = blocks.find_blocks(
            ising, blocks.differences(spins, best, ranked[:compared])
        )
        count = len(bounds) - 1
        if count <= SHRINK * len(best) or compared <= 2:
            break
        compared = compared * 2 // 3
    if count == 0:
        return best
    if compared <= 2:
        for lane in ranked[1:4]:
            best = blocks.merge(ising, best, spins[:, lane].astype(np.int8))
        return best
    reduced = blocks.contract(ising, best, members, bounds)
    seed = seed + np.uint64(1)
    lanes = anneals.anneal(anneals.rounded(reduced, LOCAL), np.zeros(count, np.int8), REDUCED, seed)
    lanes[:, LANES - 1] = 1
    return blocks.expand(best, members, bounds, renormalise(reduced, lanes, seed, levels - 1))


def _cycle(ising: NeighbourLists, rounded: RoundedIsing, best: Bits, job: Any) -> Bits:
    """Anneal, and renormalise the results together with the best state so far."""
    index, seed = job
    if not best[0] or index % FRESH_EVERY == FRESH_EVERY - 1:
        spins = anneals.anneal(rounded, np.zeros_like(best), FRESH, seed)
    else:
        spins = anneals.anneal(rounded, best, REHEAT, seed)
    if best[0]:
        spins[:, 0] = best
    return renormalise(ising, spins, seed, LEVELS)


def one_read(
    ising: NeighbourLists,
    rounded: RoundedIsing,
    cycles: int,
    run_all: Callable[..., Iterable[Bits]],
    seed: np.uint64,
) -> Bits:
    """Return the best state that `cycles` cycles find."""
    jobs = list(enumerate(np.random.SeedSequence(int(seed)).generate_state(cycles, np.uint64)))
    best = np.zeros(len(ising.h), np.int8)
    for done in range(0, cycles, WIDTH):
        for found in run_all(partial(_cycle, ising, rounded, best), jobs[done : done + WIDTH]):
            best = blocks.merge(ising, best, found) if best[0] else found
    return best
