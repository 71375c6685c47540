"""Run the kernels: lay a problem out for them, and share its reads among blocks and threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qdp.devices.autoscale import Ising
from qdp.emulator import kernels
from qdp.emulator.clusters import Clusters
from qdp.emulator.kernels import FEWEST, LANES, SLOTS, Chains, Problem
from qdp.emulator.physics import Sweeps
from qdp.support.arrays import Bits, Ints
from qdp.support.lanes import aligned


def laid_out(ising: Ising, kinds: Ints) -> Problem:
    count = len(ising.h)
    ends, others = np.append(ising.rows, ising.columns), np.append(ising.columns, ising.rows)
    places = 2 * ends + (kinds[ends] != kinds[others])
    order = np.argsort(places, kind="stable")
    bounds = np.searchsorted(places[order], np.arange(2 * count + 1))
    starts, couplings = bounds[::2], np.tile(ising.j, 2)[order]

    weight = np.append(0, np.cumsum(couplings**2 + 1e-9))
    low, high = weight[starts[:-1], None], weight[starts[1:], None]
    partners = np.searchsorted(weight, low + (high - low) * (np.arange(SLOTS) + 0.5) / SLOTS) - 1
    return Problem(
        h=ising.h.astype(np.float32),
        kinds=kinds.astype(np.uint32),
        starts=starts.astype(np.uint32),
        splits=bounds[1::2].astype(np.uint32),
        neighbours=others[order].astype(np.uint32),
        couplings=couplings.astype(np.float32),
        partners=partners.astype(np.uint32),
    )


def chains_of(clusters: Clusters, problem: Problem) -> tuple[Chains, Ints]:
    """The clusters that flips of pairs cannot turn, and the kind and length of each shape among them.

    A chain is as frozen as its most advanced qubit, which has the highest kind.
    """
    found, qubits = clusters.where(clusters.sizes > 2), len(problem.h)
    owners = np.repeat(np.arange(len(found.sizes)), found.sizes)
    kinds = np.zeros(len(found.sizes), dtype=int)
    np.maximum.at(kinds, owners, problem.kinds[found.members])
    shapes, shape_of = np.unique(np.column_stack([kinds, found.sizes]), axis=0, return_inverse=True)

    # Every edge of every member, and of those the ones that stay within its chain.
    first, degrees = (
        problem.starts[found.members].astype(int),
        np.diff(problem.starts.astype(int))[found.members],
    )
    edges = np.repeat(first - np.cumsum(degrees) + degrees, degrees) + np.arange(degrees.sum())
    ends, chain, others = (
        np.repeat(found.members, degrees),
        np.repeat(owners, degrees),
        problem.neighbours[edges],
    )
    inner = (ends < others) & np.isin(chain * qubits + others, owners * qubits + found.members)
    links = np.searchsorted(chain[inner], np.arange(len(kinds) + 1))
    parts = (
        shape_of.ravel(),
        found.starts,
        found.members,
        links,
        np.column_stack([ends, edges])[inner],
    )
    return Chains(*(np.ascontiguousarray(part, dtype=np.uint32) for part in parts)), shapes


def anneal(
    problem: Problem,
    chains: Chains,
    plan: Sweeps,
    start: Bits | None,
    *,
    reads: int,
    chained: bool,
    threads: int,
    rng: np.random.Generator,
) -> tuple[Bits, int]:
    """The spins of every read, and the number of updates that went into them. With no `start`, each begins at random.

    Each block of reads has a generator of its own, so the number of threads changes no read.
    """
    qubits, draws = len(problem.h), kernels.tables()

    def block(count: int, rng: np.random.Generator) -> tuple[Bits, int]:
        def first(*lanes: int) -> Bits:
            if start is None:
                return 2 * rng.integers(2, size=(*lanes, qubits), dtype=np.int8) - 1
            return np.broadcast_to(start, (*lanes, qubits))

        if not chained and count >= FEWEST:
            spins = aligned(first(LANES).T)
            updates = kernels.anneal_side_by_side(
                spins, int(rng.integers(2**63)), draws, problem, chains, plan
            )
            return spins.T[:count].astype(np.int8), count * updates
        taken, updates = np.empty((count, qubits), dtype=np.int8), 0
        for read in range(count):
            spins = (taken[read - 1] if chained and read else first()).astype(np.float32)
            updates += kernels.anneal_one(
                spins, np.zeros_like(spins), int(rng.integers(2**63)), draws, problem, chains, plan
            )
            taken[read] = spins
        return taken, updates

    counts = [reads] if chained else [min(LANES, reads - done) for done in range(0, reads, LANES)]
    generators = rng.spawn(len(counts))
    if threads > 1 and len(counts) > 1:
        with ThreadPoolExecutor(threads) as pool:
            blocks = list(pool.map(block, counts, generators))
    else:
        blocks = list(map(block, counts, generators))
    return np.concatenate([spins for spins, _ in blocks]), sum(updates for _, updates in blocks)
