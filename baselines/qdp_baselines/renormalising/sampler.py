"""Renormalisation as a dimod sampler."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import dimod
import numpy as np

from qdp.support.arrays import Bits, Floats, kernel
from qdp.support.errors import InputError, check_count, unknown
from qdp_baselines import cooling
from qdp_baselines.cooling import NeighbourLists, Places
from qdp_baselines.renormalising import cycle, search

MOST_THREADS = 1024


class Renormaliser(dimod.Sampler):  # type: ignore[misc]
    """Genetic renormalisation. It is a classical rival, timed by the wall clock alone."""

    # So that the harness models no QPU time for it.
    wall_clock_only = True

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keywords that `sample` takes."""
        return {"num_reads": [], "cycles": [], "threads": [], "seed": []}

    @property
    def properties(self) -> dict[str, int]:
        """How many states anneal together."""
        return {"lanes": cycle.LANES}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int = 1,
        cycles: int = 8,
        threads: int = 1,
        seed: int | None = None,
        **others: Any,
    ) -> dimod.SampleSet:
        """Search for low states of `bqm`, and return the best that each search found.

        Parameters
        ----------
        bqm : dimod.BinaryQuadraticModel
            The problem, in bits or in spins.
        num_reads : int
            The number of independent searches.
        cycles : int
            How often each search anneals and renormalises. The time is about in proportion.
            A problem with large penalties needs at least 2.
        threads : int
            How many cores share the work. It changes the time, and never the reads.
        seed : int, optional
            The same seed gives the same reads.

        Returns
        -------
        dimod.SampleSet
            One row for each read.
        """
        for name in others:
            raise unknown("parameter", name, self.parameters)
        check_count("num_reads", num_reads)
        check_count("cycles", cycles)
        check_count("threads", threads, most=MOST_THREADS)
        if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"seed = {seed!r}: should be a whole number, from 0.")
        linear, (rows, columns, weights), offset = bqm.to_numpy_vectors(sort_labels=False)
        h, couplings = np.asarray(linear, dtype=float), np.asarray(weights, dtype=float)
        rows, columns = rows.astype(np.uint32), columns.astype(np.uint32)
        if not (
            np.isfinite(h).all() and np.isfinite(couplings).all() and np.isfinite(float(offset))
        ):
            raise ValueError("the model's biases must be finite, as must its offset")

        as_bits = bqm.vartype is dimod.BINARY
        ising = _scaled_ising(h, rows, columns, couplings, as_bits)
        seeds = np.random.SeedSequence(seed).generate_state(num_reads, np.uint64).tolist()
        spins = _search(ising, seeds, int(cycles), int(threads))
        samples = (spins > 0).astype(np.int8) if as_bits else spins
        energies = float(offset) + _energies(h, rows, columns, couplings, samples)
        return _sample_set(bqm, samples, energies)


def _scaled_ising(
    h: Floats, rows: Places, columns: Places, couplings: Floats, as_bits: bool
) -> NeighbourLists:
    """Return the problem in spins, scaled so that its largest given bias is about 1."""
    largest = max(np.abs(h).max(initial=0), np.abs(couplings).max(initial=0))
    # Scaling by a power of 2 is exact, so ties stay ties.
    _, exponent = np.frexp(largest)
    h, couplings = np.ldexp(h, -exponent), np.ldexp(couplings, -exponent)
    if as_bits:  # Substitute x = (s + 1) / 2, and multiply by 4.
        h = 2 * h + np.bincount(rows, couplings, len(h)) + np.bincount(columns, couplings, len(h))
    return cooling.neighbour_lists(h, rows, columns, couplings)


def _search(ising: NeighbourLists, seeds: list[int], cycles: int, threads: int) -> Bits:
    """Return a read for each seed, shape (reads, size). Threads share reads, or else cycles."""
    if len(ising.h) == 0:
        return np.empty((len(seeds), 0), np.int8)
    read = partial(search.one_read, ising, cycle.rounded(ising), cycles)
    if threads == 1:
        return np.array([read(map, seed) for seed in seeds])
    with ThreadPoolExecutor(threads) as pool:
        if len(seeds) >= threads:
            return np.array(list(pool.map(partial(read, map), seeds)))
        return np.array([read(pool.map, seed) for seed in seeds])


def _sample_set(
    bqm: dimod.BinaryQuadraticModel, samples: Bits, energies: Floats
) -> dimod.SampleSet:
    """Return the reads as dimod's. `from_samples` would take a cycle's time to check the labels."""
    fields = [("sample", np.int8, samples.shape[1:]), ("energy", float), ("num_occurrences", int)]
    record = np.ones(len(samples), fields)
    record["sample"], record["energy"] = samples, energies
    return dimod.SampleSet(record.view(np.recarray), bqm.variables, {}, bqm.vartype)


@kernel()
def _energies(h: Floats, rows: Places, columns: Places, couplings: Floats, samples: Bits) -> Floats:
    """Return each sample's energy in the problem as it was given, less the offset."""
    found = np.empty(len(samples))
    for read, sample in enumerate(samples):
        total = 0.0
        for variable in range(len(h)):
            total += h[variable] * sample[variable]
        for edge in range(len(rows)):
            total += couplings[edge] * (sample[rows[edge]] * sample[columns[edge]])
        found[read] = total
    return found
