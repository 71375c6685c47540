"""Heat-bath sweeps of single spins, coupled pairs and chains. Energies are in units of kT.

In a sweep, the energy is E = Σ_q r_q² g h_q s_q + Σ_{q<p} r_q r_p J_qp s_q s_p. The spins s are ±1,
and r and g are that sweep's `root` and `gain`.

A flip that costs ΔE is made with probability 1/(1 + e^ΔE), which is when ΔE is below a logistic
threshold. Drawing those would cost more than all the rest. So they come from a shuffled table of
the distribution's quantiles, entered at a fresh random place for each update, which resolves
probabilities to 1 in TABLE.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdp.emulator.physics import CHAINS, SINGLES, Singles, Sweeps
from qdp.support.arrays import kernel
from qdp.support.lanes import filled, if_less, load, store

Places = NDArray[np.uint32]

f32, u32, u64 = np.float32, np.uint32, np.uint64
FAST = {"nnan", "ninf", "nsz", "contract", "arcp"}
# Reads that anneal together, and the fewest for which that is quicker than taking them one by one.
LANES, FEWEST = 64, 4
TABLE = 1 << 15
# A qubit draws its partner for a pair flip from this many slots.
SLOTS = 64


class SparseIsing(NamedTuple):
    """An Ising problem as each qubit's list of edges.

    Attributes
    ----------
    h, kinds : shape (qubits,)
        Each qubit's bias, and which of the distinct anneal offsets it has.
    starts, splits : shapes (qubits + 1,) and (qubits,)
        Qubit q's edges run from starts[q] to starts[q + 1]. Those before splits[q] lead to its own
        kind.
    neighbours, couplings : shape (edges,)
        Each edge's other qubit, and its J. A coupling is listed from both of its ends.
    partners : shape (qubits, SLOTS)
        Each qubit's edges, each in a share of the slots that is proportional to J².
    """

    h: Singles
    kinds: Places
    starts: Places
    splits: Places
    neighbours: Places
    couplings: Singles
    partners: Places


class Chains(NamedTuple):
    """The groups of three or more qubits that flip together.

    Attributes
    ----------
    shapes : shape (chains,)
        Each chain's column in the sweeps' `chance`.
    starts, members
        Chain c has the qubits members[starts[c]:starts[c + 1]].
    links, bonds
        Chain c has the rows of `bonds` from links[c] to links[c + 1]. A row holds a qubit, and its
        edge to another qubit of the chain.
    """

    shapes: Places
    starts: Places
    members: Places
    links: Places
    bonds: Places


@cache
def tables() -> Singles:
    """Return shuffled logistic thresholds and then uniform numbers, TABLE + LANES of each.

    Each part runs on past its end into its start, so that a row can be loaded from any place.
    """
    quantiles = (np.arange(TABLE) + 0.5) / TABLE
    rows = np.array([np.log(quantiles / (1 - quantiles)), quantiles], dtype=np.float32)
    rows = np.random.default_rng(0).permuted(rows, axis=1)
    return np.hstack([rows, rows[:, :LANES]]).ravel()


@kernel(inline="always")
def _draw(state: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Step the SplitMix64 generator.

    Return its next state, the places of a threshold and of a uniform number, and a slot.
    """
    state = state + u64(0x9E3779B97F4A7C15)
    z = state
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    threshold = (z >> u64(48)) % u64(TABLE)
    uniform = u64(TABLE + LANES) + (z >> u64(32)) % u64(TABLE)
    return state, threshold, uniform, (z >> u64(24)) % u64(SLOTS)


@kernel(inline="always")
def _fields(spins: Singles, q: int, problem: SparseIsing, plan: Sweeps, sweep: int) -> Any:
    """Return the field on qubit q in each lane: r_q (r_q g h_q + Σ_p r_p J_qp s_p)."""
    fields = filled(plan.root[sweep, problem.kinds[q]] * plan.gain[sweep] * problem.h[q], LANES)
    for edge in range(problem.starts[q], problem.starts[q + 1]):
        other = problem.neighbours[u32(edge)]
        weight = plan.root[sweep, problem.kinds[other]] * problem.couplings[u32(edge)]
        fields = fields + load(spins, other * LANES, LANES) * weight
    return fields * plan.root[sweep, problem.kinds[q]]


@kernel(inline="always")
def _signs(
    cost: Any, chance: float, draws: Singles, threshold: np.uint64, uniform: np.uint64
) -> Any:
    """Return −1 in the lanes that flip, and 1 in the others."""
    signs = if_less(cost, load(draws, threshold, LANES), -1, 1)
    if chance < 1:
        signs = if_less(load(draws, uniform, LANES), chance, signs, 1)
    return signs


@kernel(inline="always")
def _bond(q: int, edge: int, problem: SparseIsing, plan: Sweeps, sweep: int) -> Any:
    """Return the coupling on an edge of qubit q in units of kT: r_q r_p J_qp."""
    other = problem.kinds[problem.neighbours[edge]]
    return plan.root[sweep, problem.kinds[q]] * plan.root[sweep, other] * problem.couplings[edge]


@kernel(fastmath=FAST, _nrt=False)
def _chains_side_by_side(
    spins: Singles,
    state: np.uint64,
    draws: Singles,
    problem: SparseIsing,
    chains: Chains,
    plan: Sweeps,
    sweep: int,
) -> tuple[np.uint64, int]:
    """Try to flip each chain in every lane. Return the generator's state and the updates made.

    A joint flip costs what its qubits' own flips would, less the bonds among them, which it leaves
    as they are.
    """
    updates = 0
    for chain in range(len(chains.shapes)):
        chance = plan.chance[sweep, chains.shapes[chain]]
        if chance == 0:
            continue
        state, threshold, uniform, _ = _draw(state)
        cost = filled(0, LANES)
        for member in range(chains.starts[chain], chains.starts[chain + 1]):
            q = chains.members[u32(member)]
            cost = cost - load(spins, q * LANES, LANES) * _fields(spins, q, problem, plan, sweep)
        for link in range(chains.links[chain], chains.links[chain + 1]):
            q, edge = chains.bonds[u32(link), 0], chains.bonds[u32(link), 1]
            p = problem.neighbours[edge]
            both = load(spins, q * LANES, LANES) * load(spins, p * LANES, LANES)
            cost = cost + both * (f32(2) * _bond(q, edge, problem, plan, sweep))
        signs = _signs(cost * 2, chance, draws, threshold, uniform)
        for member in range(chains.starts[chain], chains.starts[chain + 1]):
            q = chains.members[u32(member)]
            store(spins, q * LANES, load(spins, q * LANES, LANES) * signs)
            updates += 1
    return state, updates


@kernel(fastmath=FAST, _nrt=False)
def anneal_side_by_side(
    spins: Singles, seed: int, draws: Singles, problem: SparseIsing, chains: Chains, plan: Sweeps
) -> int:
    """Anneal `spins`, shape (qubits, LANES), in place, and return the updates made in each lane."""
    kinds, state, updates = problem.kinds, u64(seed), 0
    for sweep in range(len(plan.gain)):
        if plan.move[sweep] == CHAINS:
            state, more = _chains_side_by_side(spins, state, draws, problem, chains, plan, sweep)
            updates += more
            continue
        for q in range(len(kinds)):
            chance = plan.chance[sweep, kinds[q]]
            if chance == 0:
                continue
            state, threshold, uniform, slot = _draw(state)
            own = load(spins, q * LANES, LANES)
            if plan.move[sweep] == SINGLES:
                cost = own * _fields(spins, q, problem, plan, sweep) * -2
                store(spins, q * LANES, own * _signs(cost, chance, draws, threshold, uniform))
                updates += 1
            elif problem.starts[q] < problem.starts[q + 1]:
                edge = problem.partners[q, slot]
                p = problem.neighbours[edge]
                bond = _bond(q, edge, problem, plan, sweep)
                other = load(spins, p * LANES, LANES)
                # The bond between the two is in both fields, and a joint flip leaves it as it is.
                cost = own * (other * (f32(2) * bond) - _fields(spins, q, problem, plan, sweep))
                cost = (cost - other * _fields(spins, p, problem, plan, sweep)) * 2
                signs = _signs(
                    cost, np.sqrt(chance * plan.chance[sweep, kinds[p]]), draws, threshold, uniform
                )
                store(spins, q * LANES, own * signs)
                store(spins, p * LANES, other * signs)
                updates += 1
    return updates


@kernel(inline="always")
def _cost(
    spins: Singles, near: Singles, q: int, problem: SparseIsing, plan: Sweeps, sweep: int
) -> Any:
    """Return the ΔE of flipping qubit q alone, which is −2 s_q times its field."""
    own = plan.root[sweep, problem.kinds[q]]
    field = own * (plan.gain[sweep] * problem.h[q] + near[q])
    for edge in range(problem.splits[q], problem.starts[q + 1]):
        other = problem.neighbours[u32(edge)]
        field += (
            plan.root[sweep, problem.kinds[other]] * problem.couplings[u32(edge)] * spins[other]
        )
    return f32(-2) * own * field * spins[q]


@kernel(inline="always")
def _update_fields(near: Singles, q: int, change: np.float32, problem: SparseIsing) -> None:
    """Add J times the change in qubit q's spin to the fields of its neighbours of the same kind."""
    for edge in range(problem.starts[q], problem.splits[q]):
        near[problem.neighbours[u32(edge)]] += change * problem.couplings[u32(edge)]


@kernel(fastmath=FAST, _nrt=False)
def _chains_of_one(
    spins: Singles,
    near: Singles,
    state: np.uint64,
    draws: Singles,
    problem: SparseIsing,
    chains: Chains,
    plan: Sweeps,
    sweep: int,
) -> tuple[np.uint64, int]:
    """Try to flip each chain of a single read. Return the generator's state and the updates."""
    updates = 0
    for chain in range(len(chains.shapes)):
        state, threshold, uniform, _ = _draw(state)
        if draws[uniform] >= plan.chance[sweep, chains.shapes[chain]]:
            continue
        cost = f32(0)
        for member in range(chains.starts[chain], chains.starts[chain + 1]):
            cost += _cost(spins, near, chains.members[u32(member)], problem, plan, sweep)
            updates += 1
        for link in range(chains.links[chain], chains.links[chain + 1]):
            q, edge = chains.bonds[u32(link), 0], chains.bonds[u32(link), 1]
            cost += (
                f32(4)
                * _bond(q, edge, problem, plan, sweep)
                * spins[q]
                * spins[problem.neighbours[edge]]
            )
        if cost < draws[threshold]:
            for member in range(chains.starts[chain], chains.starts[chain + 1]):
                q = chains.members[u32(member)]
                spins[q] = -spins[q]
                _update_fields(near, q, f32(2) * spins[q], problem)
    return state, updates


@kernel(fastmath=FAST, _nrt=False)
def anneal_one(
    spins: Singles,
    near: Singles,
    seed: int,
    draws: Singles,
    problem: SparseIsing,
    chains: Chains,
    plan: Sweeps,
) -> int:
    """Anneal a single read's `spins`, shape (qubits,), in place, and return the updates made.

    `near`, of the same shape, comes as zeros and keeps each qubit's sum of J·spin over its own
    kind. That changes only when a spin flips, and most tries flip nothing.

    This repeats the sweep of `anneal_side_by_side`, because reads that start where the last one
    ended cannot share lanes. For one read of 500 qubits and 20 µs, that kernel was measured to take
    four times as long as this one (10.9 ms against 2.6 ms).
    """
    kinds, state, updates = problem.kinds, u64(seed), 0
    for q in range(len(kinds)):
        _update_fields(near, q, spins[q], problem)
    for sweep in range(len(plan.gain)):
        if plan.move[sweep] == CHAINS:
            state, more = _chains_of_one(spins, near, state, draws, problem, chains, plan, sweep)
            updates += more
            continue
        for q in range(len(kinds)):
            chance = plan.chance[sweep, kinds[q]]
            if chance == 0:
                continue
            state, threshold, uniform, slot = _draw(state)
            if plan.move[sweep] == SINGLES:
                if draws[uniform] < chance:
                    updates += 1
                    if _cost(spins, near, q, problem, plan, sweep) < draws[threshold]:
                        spins[q] = -spins[q]
                        _update_fields(near, q, f32(2) * spins[q], problem)
            elif problem.starts[q] < problem.starts[q + 1]:
                edge = problem.partners[q, slot]
                p = problem.neighbours[edge]
                if draws[uniform] * draws[uniform] < chance * plan.chance[sweep, kinds[p]]:
                    updates += 1
                    bond = _bond(q, edge, problem, plan, sweep)
                    cost = _cost(spins, near, q, problem, plan, sweep)
                    cost += _cost(spins, near, p, problem, plan, sweep)
                    if cost + f32(4) * bond * spins[q] * spins[p] < draws[threshold]:
                        spins[q], spins[p] = -spins[q], -spins[p]
                        _update_fields(near, q, f32(2) * spins[q], problem)
                        _update_fields(near, p, f32(2) * spins[p], problem)
    return updates
