"""Simulated annealing with the reads side by side in vector registers.

It is the strongest classical rival to a chip here. A flip that costs ΔE is made when βΔE is below
an exponential random number, which is Metropolis's rule. Drawing those would cost more than all the
rest, so they come from a shuffled table of quantiles, entered at a fresh place each time.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import dimod
import numpy as np
from numpy.typing import NDArray

from qdp.support.arrays import Floats, kernel
from qdp.support.errors import InputError, check_count, unknown
from qdp.support.lanes import aligned, filled, if_less, load, store
from qdp_baselines import cooling
from qdp_baselines.cooling import Places

Singles = NDArray[np.float32]

# Reads that anneal together. A last few take the narrow kernel, so that few reads leave time for
# long anneals.
LANES, FEW_LANES = 64, 16
# The number of quantiles in the table of thresholds.
TABLE = 1 << 12
FEW_BONDS = 6
# Below this temperature, as a share of the largest bias, single precision's rounding would outweigh
# the thermal noise.
COLDEST_IN_SINGLE = 1e-6
FAST = {"nnan", "ninf", "nsz", "contract"}
u32, u64 = np.uint32, np.uint64


class _Work(NamedTuple):
    """What a kernel anneals: a sweep over the spins in `order`, at each of `temperatures`."""

    table: Singles
    temperatures: NDArray[Any]
    ising: cooling.NeighbourLists
    order: Places


class SimulatedAnnealer(dimod.Sampler):  # type: ignore[misc]
    """Fast simulated annealing. It is a classical rival, timed by the wall clock alone."""

    # So that the harness models no QPU time for it.
    wall_clock_only = True

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {"num_reads": [], "num_sweeps": [], "beta_range": [], "seed": []}

    @property
    def properties(self) -> dict[str, int]:
        """How many reads anneal together."""
        return {"lanes": LANES}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int = 1,
        num_sweeps: int = 1000,
        beta_range: tuple[float, float] | None = None,
        seed: int | None = None,
        **others: Any,
    ) -> dimod.SampleSet:
        """Anneal `bqm` from random states, and return the reads.

        Parameters
        ----------
        bqm : dimod.BinaryQuadraticModel
            The problem, in bits or in spins.
        num_reads, num_sweeps : int
            The number of anneals, and how often each of them visits every spin.
        beta_range : (float, float), optional
            β rises geometrically over this range, in the Ising form's units. By default the range
            suits the biases, and the last sweep is greedy.
        seed : int, optional
            The same seed gives the same reads.

        Returns
        -------
        dimod.SampleSet
            One row for each read.
        """
        for name in others:
            raise unknown("parameter", name, self.parameters)
        _check(num_reads, num_sweeps, beta_range)
        labels = list(bqm.variables)
        linear, (rows, columns, weights), offset = bqm.to_numpy_vectors(sort_labels=False)
        h = np.asarray(linear, dtype=float)
        couplings = np.asarray(weights, dtype=float)
        size = len(labels)
        if not (np.isfinite(h).all() and np.isfinite(couplings).all()):
            raise ValueError("the model's biases must be finite")
        as_bits = bqm.vartype is dimod.BINARY
        if as_bits:  # Substitute x = (s + 1) / 2.
            offset = offset + h.sum() / 2 + couplings.sum() / 4
            couplings = couplings / 4
            h = h / 2 + np.bincount(rows, couplings, size) + np.bincount(columns, couplings, size)

        # Single precision holds only a narrow range, so the largest bias is scaled to 1.
        scale = max(np.abs(h).max(initial=0), np.abs(couplings).max(initial=0)) or 1.0
        ising = cooling.neighbour_lists(
            h / scale, rows.astype(np.uint32), columns.astype(np.uint32), couplings / scale
        )
        if beta_range is None:
            temperatures = cooling.default_temperatures(ising, num_sweeps)
        else:
            hot, cold = (1 / (scale * beta) for beta in beta_range)
            temperatures = cooling.geometric(hot, cold, num_sweeps)
        needs_double = temperatures[temperatures > 0].min(initial=1) < COLDEST_IN_SINGLE
        precision = np.float64 if needs_double else np.float32
        temperatures = temperatures.astype(precision)
        ising = ising._replace(h=ising.h.astype(precision), bonds=ising.bonds.astype(precision))

        samples = np.empty((num_reads, size), dtype=np.int8)
        energies = np.full(num_reads, float(offset))
        states = np.random.SeedSequence(seed).generate_state(math.ceil(num_reads / LANES), u64)
        for block, state in enumerate(states):
            are_few = num_reads - block * LANES <= FEW_LANES
            spins = _anneal_block(ising, temperatures, state, are_few)
            reads = slice(block * LANES, (block + 1) * LANES)
            _read_out(spins, h, rows, columns, couplings, as_bits, samples[reads], energies[reads])
        return dimod.SampleSet.from_samples(
            (samples, labels), bqm.vartype, energies, sort_labels=False
        )


def _anneal_block(
    ising: cooling.NeighbourLists, temperatures: NDArray[Any], state: np.uint64, are_few: bool
) -> Singles:
    """Anneal one block of reads with the kernel that suits it, and return (size, lanes) spins."""
    size = len(ising.h)
    spins = aligned(np.empty((size, FEW_LANES if are_few else LANES), np.float32))
    # With more work for each spin, the coloured order loses more in the cache than it gains.
    if are_few and len(ising.bonds) <= FEW_BONDS * size:
        order = _coloured_order(ising.starts, ising.neighbours)
    else:
        order = np.arange(size, dtype=np.uint32)
    work = _Work(_thresholds(), temperatures, ising, order)
    if temperatures.dtype == np.float64:
        _anneal_plainly(spins, state, work)
    elif are_few:
        _anneal_few(spins, state, work)
    else:
        _anneal_many(spins, state, work)
    return spins


def _check(reads: Any, sweeps: Any, betas: Any) -> None:
    """Raise InputError unless the reads, the sweeps and the range of β are possible."""
    check_count("num_reads", reads)
    check_count("num_sweeps", sweeps, least=0)
    if betas is not None and (np.shape(betas) != (2,) or not 0 < betas[0] <= betas[1] < math.inf):
        raise InputError(f"beta_range = {betas!r}: should be [hot, cold], above 0 and rising.")


@cache
def _thresholds() -> Singles:
    """Return shuffled halves of exponential quantiles, shape (TABLE + LANES,).

    They are halved since a flip costs twice the spin's energy. The table runs on into its own
    start.
    """
    table = np.random.default_rng(0).permutation(-np.log((np.arange(TABLE) + 0.5) / TABLE) / 2)
    return np.append(table, table[:LANES]).astype(np.float32)


@kernel()
def _coloured_order(starts: Places, neighbours: Places) -> Places:
    """Return an order of the spins, shape (size,), in which few follow a neighbour.

    The processor can then work on several at once. The spins are coloured greedily. Within a colour
    they go by their number of bonds, which it can then predict.
    """
    size = len(starts) - 1
    colours = np.full(size, size)
    taken_by = np.full(size + 1, -1)
    keys = np.empty(size, np.int64)
    for spin in range(size):
        for edge in range(starts[spin], starts[spin + 1]):
            taken_by[colours[neighbours[edge]]] = spin
        colours[spin] = 0
        while taken_by[colours[spin]] == spin:
            colours[spin] += 1
        keys[spin] = colours[spin] * size + starts[spin + 1] - starts[spin]
    return np.argsort(keys, kind="mergesort").astype(np.uint32)


@kernel(inline="always")
def _draw(state: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Return the next random state, and a place in the table from its highest bits.

    The generator is Knuth's linear congruential one.
    """
    state = state * u64(6364136223846793005) + u64(1442695040888963407)
    return state, (state >> u64(32)) * u64(TABLE) >> u64(32)


@kernel(inline="always")
def _anneal(lanes: int, spins: Singles, state: np.uint64, work: _Work) -> None:
    """Anneal `spins`, shape (size, lanes), in place from a random start.

    At temperature T, spin i flips if s[i] (h[i] + Σ J[i, j] s[j]) + T · threshold ≥ 0.
    """
    table, temperatures, (h, starts, neighbours, bonds), order = work
    for spin in range(len(h)):
        state, place = _draw(state)
        store(spins, spin * lanes, if_less(load(table, place, lanes), math.log(2) / 2, -1, 1))
    for temperature in temperatures:
        for spin in order:
            field = filled(h[spin], lanes)
            edge = u64(starts[spin])
            end = u64(starts[spin + 1])
            while edge + u64(4) <= end:  # In fours, so that no sum waits for the one before.
                part = load(spins, neighbours[edge] * lanes, lanes) * bonds[edge]
                for step in range(1, 4):
                    other = load(spins, neighbours[edge + u64(step)] * lanes, lanes)
                    part = part + other * bonds[edge + u64(step)]
                field = field + part
                edge = edge + u64(4)
            while edge < end:
                field = field + load(spins, neighbours[edge] * lanes, lanes) * bonds[edge]
                edge = edge + u64(1)
            state, place = _draw(state)
            own = load(spins, spin * lanes, lanes)
            # A flip costs ΔE = −2 s·field, and is made unless this margin is negative.
            margin = own * field + load(table, place, lanes) * temperature
            store(spins, spin * lanes, if_less(margin, 0, own, own * -1))


@kernel(fastmath=FAST, _nrt=False)
def _anneal_many(spins: Singles, state: np.uint64, work: _Work) -> None:
    """Run `_anneal` on spins of shape (size, LANES)."""
    _anneal(LANES, spins, state, work)


@kernel(fastmath=FAST, _nrt=False)
def _anneal_few(spins: Singles, state: np.uint64, work: _Work) -> None:
    """Run `_anneal` on spins of shape (size, FEW_LANES)."""
    _anneal(FEW_LANES, spins, state, work)


@kernel()
def _anneal_plainly(spins: Singles, state: np.uint64, work: _Work) -> None:
    """Do as `_anneal` in plain loops and double precision, for biases of very different sizes."""
    table, temperatures, (h, starts, neighbours, bonds), order = work
    field = np.empty(spins.shape[1])
    for spin in range(len(h)):
        state, place = _draw(state)
        for lane in range(spins.shape[1]):
            spins[spin, lane] = -1 if table[place + u64(lane)] < math.log(2) / 2 else 1
    for temperature in temperatures:
        for spin in order:
            field[:] = h[spin]
            for edge in range(starts[spin], starts[spin + 1]):
                for lane in range(spins.shape[1]):
                    field[lane] += spins[neighbours[edge], lane] * bonds[edge]
            state, place = _draw(state)
            for lane in range(spins.shape[1]):
                margin = spins[spin, lane] * field[lane] + table[place + u64(lane)] * temperature
                spins[spin, lane] *= 1 if margin < 0 else -1


@kernel(fastmath={"contract"})
def _read_out(
    spins: Singles,
    h: Floats,
    rows: Any,
    columns: Any,
    couplings: Floats,
    as_bits: bool,
    samples: Any,
    energies: Floats,
) -> None:
    """Copy `spins`, shape (size, lanes), to `samples`, shape (reads, size), and add `energies`.

    Each read gains Σ h[i] s[i] + Σ couplings[e] s[rows[e]] s[columns[e]], in double precision.
    """
    totals = np.zeros(spins.shape[1])
    for spin in range(len(h)):
        for lane in range(spins.shape[1]):
            totals[lane] += h[spin] * spins[spin, lane]
    for edge in range(len(rows)):
        first, second = u32(rows[edge]), u32(columns[edge])
        for lane in range(spins.shape[1]):
            totals[lane] += couplings[edge] * (spins[first, lane] * spins[second, lane])
    down = 0 if as_bits else -1
    for lane in range(len(samples)):
        energies[lane] += totals[lane]
        for spin in range(len(h)):
            samples[lane, spin] = 1 if spins[spin, lane] > 0 else down
