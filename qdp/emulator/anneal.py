"""Run the kernels: arrange a problem for them, and share its reads among blocks and threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qdp.devices.autoscale import QubitIsing
from qdp.emulator import kernels
from qdp.emulator.clusters import Clusters
from qdp.emulator.kernels import FEWEST, LANES, SLOTS, Chains, SparseIsing
from qdp.emulator.physics import Sweeps
from qdp.support.arrays import Bits, Ints
from qdp.support.lanes import aligned


def edge_lists(ising: QubitIsing, kinds: Ints) -> SparseIsing:
    """Return a problem as each qubit's list of edges, which is how the kernels read it.

    `kinds`, shape (qubits,), numbers the distinct anneal offsets.
    """
    # Each coupling is listed from both ends. A qubit's edges to its own kind come first.
    ends = np.append(ising.rows, ising.columns)
    others = np.append(ising.columns, ising.rows)
    sort_keys = 2 * ends + (kinds[ends] != kinds[others])
    order = np.argsort(sort_keys, kind="stable")
    bounds = np.searchsorted(sort_keys[order], np.arange(2 * len(ising.h) + 1))
    starts = bounds[::2]
    couplings = np.tile(ising.j, 2)[order]

    # A qubit's slots are evenly spaced along the running sum of J² over its edges.
    running_sum = np.append(0, np.cumsum(couplings**2 + 1e-9))
    low, high = running_sum[starts[:-1], None], running_sum[starts[1:], None]
    slot_centres = low + (high - low) * (np.arange(SLOTS) + 0.5) / SLOTS
    partners = np.searchsorted(running_sum, slot_centres) - 1
    return SparseIsing(
        h=ising.h.astype(np.float32),
        kinds=kinds.astype(np.uint32),
        starts=starts.astype(np.uint32),
        splits=bounds[1::2].astype(np.uint32),
        neighbours=others[order].astype(np.uint32),
        couplings=couplings.astype(np.float32),
        partners=partners.astype(np.uint32),
    )


def chains_of(clusters: Clusters, problem: SparseIsing) -> tuple[Chains, Ints]:
    """Return the clusters too long for a pair flip, and the kind and length of each shape of them.

    A chain is as frozen as its most advanced qubit, which has the highest kind.
    """
    found = clusters.where(clusters.sizes > 2)
    qubits = len(problem.h)
    owners = np.repeat(np.arange(len(found.sizes)), found.sizes)
    kinds = np.zeros(len(found.sizes), dtype=int)
    np.maximum.at(kinds, owners, problem.kinds[found.members])
    shapes, shape_of = np.unique(np.column_stack([kinds, found.sizes]), axis=0, return_inverse=True)

    # Every edge of every member, and of those the ones that stay within its chain.
    first = problem.starts[found.members].astype(int)
    degrees = np.diff(problem.starts.astype(int))[found.members]
    edges = np.repeat(first - np.cumsum(degrees) + degrees, degrees) + np.arange(degrees.sum())
    ends = np.repeat(found.members, degrees)
    chain = np.repeat(owners, degrees)
    others = problem.neighbours[edges]
    stays_in_chain = np.isin(chain * qubits + others, owners * qubits + found.members)
    inner = (ends < others) & stays_in_chain
    links = np.searchsorted(chain[inner], np.arange(len(kinds) + 1))
    bonds = np.column_stack([ends, edges])[inner]
    parts = (shape_of.ravel(), found.starts, found.members, links, bonds)
    return Chains(*(np.ascontiguousarray(part, dtype=np.uint32) for part in parts)), shapes


def anneal(
    problem: SparseIsing,
    chains: Chains,
    plan: Sweeps,
    start: Bits | None,
    *,
    reads: int,
    chained: bool,
    threads: int,
    rng: np.random.Generator,
) -> tuple[Bits, int]:
    """Return every read's spins, shape (reads, qubits), and the number of spin updates made.

    With no `start`, each read begins at random. If `chained`, each begins where the last ended.
    Each block of reads has a generator of its own, so the reads are the same for any number of
    threads.
    """
    qubits = len(problem.h)
    draws = kernels.tables()

    def block(count: int, rng: np.random.Generator) -> tuple[Bits, int]:
        """Anneal `count` reads, side by side if that is possible and quicker."""

        def initial_spins(*lanes: int) -> Bits:
            if start is None:
                return 2 * rng.integers(2, size=(*lanes, qubits), dtype=np.int8) - 1
            return np.broadcast_to(start, (*lanes, qubits))

        if not chained and count >= FEWEST:
            spins = aligned(initial_spins(LANES).T)
            seed = int(rng.integers(2**63))
            updates = kernels.anneal_side_by_side(spins, seed, draws, problem, chains, plan)
            return spins.T[:count].astype(np.int8), count * updates
        taken = np.empty((count, qubits), dtype=np.int8)
        updates = 0
        for read in range(count):
            initial = taken[read - 1] if chained and read else initial_spins()
            spins = initial.astype(np.float32)
            fields = np.zeros_like(spins)
            seed = int(rng.integers(2**63))
            updates += kernels.anneal_one(spins, fields, seed, draws, problem, chains, plan)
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
