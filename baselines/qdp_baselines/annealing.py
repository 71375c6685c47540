"""Simulated annealing with the reads side by side in vector registers: the strongest classical rival to a chip here.

A flip that costs ΔE is made when βΔE is below an exponential random number, which is Metropolis's rule. Drawing those
would cost more than all the rest, so they come from a shuffled table of quantiles, entered at a fresh place each time.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import dimod
import numpy as np
from numpy.typing import NDArray

from qdp.support.arrays import Floats, kernel
from qdp.support.errors import InputError, unknown
from qdp.support.lanes import aligned, filled, if_less, load, store
from qdp_baselines import cooling
from qdp_baselines.cooling import Places

Singles = NDArray[np.float32]

# Reads that anneal together. A last few take the narrow kernel, so that few reads leave time for long anneals.
LANES, FEW_LANES, TABLE = 64, 16, 1 << 12
FEW_BONDS = 6
# Below this temperature, as a share of the largest bias, single precision's rounding would outweigh the heat.
COLDEST_IN_SINGLE = 1e-6
FAST = {"nnan", "ninf", "nsz", "contract"}
u32, u64 = np.uint32, np.uint64


class _Work(NamedTuple):
    """What a kernel anneals: a sweep over the spins in `order`, at each temperature of `heats`."""

    table: Singles
    heats: NDArray[Any]
    ising: cooling.Ising
    order: Places


class SimulatedAnnealer(dimod.Sampler):  # type: ignore[misc]
    """Fast simulated annealing. It is a classical rival, timed by the wall clock alone."""

    # So that the harness models no QPU time for it.
    wall_clock_only = True

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {"num_reads": [], "num_sweeps": [], "beta_range": [], "seed": []}

    @property
    def properties(self) -> dict[str, int]:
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
        """β rises geometrically over `beta_range`, in the Ising form's units. By default the last sweep is greedy."""
        for name in others:
            raise unknown("parameter", name, self.parameters)
        _check(num_reads, num_sweeps, beta_range)
        labels = list(bqm.variables)
        linear, (rows, columns, weights), offset = bqm.to_numpy_vectors(sort_labels=False)
        h, couplings, size = (
            np.asarray(linear, dtype=float),
            np.asarray(weights, dtype=float),
            len(labels),
        )
        if not (np.isfinite(h).all() and np.isfinite(couplings).all()):
            raise ValueError("the model's biases must be finite")
        if bqm.vartype is dimod.BINARY:
            offset, couplings = offset + h.sum() / 2 + couplings.sum() / 4, couplings / 4
            h = h / 2 + np.bincount(rows, couplings, size) + np.bincount(columns, couplings, size)

        # Single precision holds only a narrow range, so the largest bias is scaled to 1.
        scale = max(np.abs(h).max(initial=0), np.abs(couplings).max(initial=0)) or 1.0
        ising = cooling.ising_of(
            h / scale, rows.astype(np.uint32), columns.astype(np.uint32), couplings / scale
        )
        if beta_range is None:
            heats = cooling.default_heats(ising, num_sweeps)
        else:
            heats = cooling.geometric(
                1 / (scale * beta_range[0]), 1 / (scale * beta_range[1]), num_sweeps
            )
        is_wide = heats[heats > 0].min(initial=1) < COLDEST_IN_SINGLE
        precision = np.float64 if is_wide else np.float32

        samples, energies = (
            np.empty((num_reads, size), dtype=np.int8),
            np.full(num_reads, float(offset)),
        )
        heats = heats.astype(precision)
        ising = ising._replace(h=ising.h.astype(precision), bonds=ising.bonds.astype(precision))
        for block, state in enumerate(
            np.random.SeedSequence(seed).generate_state(math.ceil(num_reads / LANES), u64)
        ):
            are_few = num_reads - block * LANES <= FEW_LANES
            anneal: Any = _anneal_plainly if is_wide else _anneal_few if are_few else _anneal_many
            spins, reads = (
                aligned(np.empty((size, FEW_LANES if are_few else LANES), np.float32)),
                slice(block * LANES, (block + 1) * LANES),
            )
            # With more work for each spin, that order loses more in the cache than it gains.
            is_light = are_few and len(ising.bonds) <= FEW_BONDS * size
            order = (
                _apart(ising.starts, ising.neighbours)
                if is_light
                else np.arange(size, dtype=np.uint32)
            )
            anneal(spins, state, _Work(_thresholds(), heats, ising, order))
            _read_out(
                spins,
                h,
                rows,
                columns,
                couplings,
                bqm.vartype is dimod.BINARY,
                samples[reads],
                energies[reads],
            )
        return dimod.SampleSet.from_samples(
            (samples, labels), bqm.vartype, energies, sort_labels=False
        )


def _check(reads: Any, sweeps: Any, betas: Any) -> None:
    for name, value, least in (("num_reads", reads, 1), ("num_sweeps", sweeps, 0)):
        if (
            isinstance(value, bool)
            or not isinstance(value, int | np.integer)
            or not least <= value <= 10**8
        ):
            raise InputError(
                f"{name} = {value!r}: should be a whole number from {least} to 100,000,000."
            )
    if betas is not None and (np.shape(betas) != (2,) or not 0 < betas[0] <= betas[1] < math.inf):
        raise InputError(f"beta_range = {betas!r}: should be [hot, cold], above 0 and rising.")


@cache
def _thresholds() -> Singles:
    """Halves of exponential quantiles, since a flip costs twice the spin's energy. It runs on into its own start."""
    table = np.random.default_rng(0).permutation(-np.log((np.arange(TABLE) + 0.5) / TABLE) / 2)
    return np.append(table, table[:LANES]).astype(np.float32)


@kernel()
def _apart(starts: Places, neighbours: Places) -> Places:
    """An order of the spins in which few follow a neighbour, so that the processor can work on several at once.

    The spins are coloured greedily. Within a colour they go by their number of bonds, which it can then predict.
    """
    size = len(starts) - 1
    colours, taken_by, keys = np.full(size, size), np.full(size + 1, -1), np.empty(size, np.int64)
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
    """The next state of Knuth's linear congruential generator, and a place in the table from its highest bits."""
    state = state * u64(6364136223846793005) + u64(1442695040888963407)
    return state, (state >> u64(32)) * u64(TABLE) >> u64(32)


@kernel(inline="always")
def _anneal(lanes: int, spins: Singles, state: np.uint64, work: _Work) -> None:
    """From random spins, shape (size, lanes)."""
    table, heats, (h, starts, neighbours, bonds), order = work
    for spin in range(len(h)):
        state, place = _draw(state)
        store(spins, spin * lanes, if_less(load(table, place, lanes), math.log(2) / 2, -1, 1))
    for heat in heats:
        for spin in order:
            field, edge, end = filled(h[spin], lanes), u64(starts[spin]), u64(starts[spin + 1])
            while edge + u64(4) <= end:  # In fours, so that no sum waits for the one before.
                part = load(spins, neighbours[edge] * lanes, lanes) * bonds[edge]
                for step in range(1, 4):
                    part = (
                        part
                        + load(spins, neighbours[edge + u64(step)] * lanes, lanes)
                        * bonds[edge + u64(step)]
                    )
                field, edge = field + part, edge + u64(4)
            while edge < end:
                field, edge = (
                    field + load(spins, neighbours[edge] * lanes, lanes) * bonds[edge],
                    edge + u64(1),
                )
            state, place = _draw(state)
            own = load(spins, spin * lanes, lanes)
            store(
                spins,
                spin * lanes,
                if_less(own * field + load(table, place, lanes) * heat, 0, own, own * -1),
            )


@kernel(fastmath=FAST, _nrt=False)
def _anneal_many(spins: Singles, state: np.uint64, work: _Work) -> None:
    _anneal(LANES, spins, state, work)


@kernel(fastmath=FAST, _nrt=False)
def _anneal_few(spins: Singles, state: np.uint64, work: _Work) -> None:
    _anneal(FEW_LANES, spins, state, work)


@kernel()
def _anneal_plainly(spins: Singles, state: np.uint64, work: _Work) -> None:
    """The same in plain loops and double precision, for biases that span many orders of magnitude."""
    table, heats, (h, starts, neighbours, bonds), order = work
    field = np.empty(spins.shape[1])
    for spin in range(len(h)):
        state, place = _draw(state)
        for lane in range(spins.shape[1]):
            spins[spin, lane] = -1 if table[place + u64(lane)] < math.log(2) / 2 else 1
    for heat in heats:
        for spin in order:
            field[:] = h[spin]
            for edge in range(starts[spin], starts[spin + 1]):
                for lane in range(spins.shape[1]):
                    field[lane] += spins[neighbours[edge], lane] * bonds[edge]
            state, place = _draw(state)
            for lane in range(spins.shape[1]):
                spins[spin, lane] *= (
                    1
                    if spins[spin, lane] * field[lane] + table[place + u64(lane)] * heat < 0
                    else -1
                )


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
    """Copy out as many lanes as `samples` has rows, and add their energies in double precision."""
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
