"""The ground state of any QUBO, by trying every state in constant memory."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dimod
import numpy as np

from qdp.arrays import Bits, Floats, kernel
from qdp.errors import InputError, unknown

MAX_VARIABLES = 40
# The energies of all states of this many low bits make a row that stays in the processor's first cache.
LOW_BITS = 9


def check_size(variables: int) -> None:
    if variables > MAX_VARIABLES:
        raise InputError(
            f"an exhaustive search of {variables} variables is too large. The limit is {MAX_VARIABLES}, "
            "which takes minutes, and each one more doubles that."
        )


def ground_state(bqm: dimod.BinaryQuadraticModel, threads: int = 1) -> Bits:
    """The lowest state as 0/1, in the model's order of variables. The same for any number of threads."""
    size = bqm.num_variables
    check_size(size)
    binary = bqm if bqm.vartype is dimod.BINARY else bqm.change_vartype(dimod.BINARY, inplace=False)
    linear, (rows, columns, values), _ = binary.to_numpy_vectors(list(bqm.variables))
    matrix = np.diag(np.asarray(linear, dtype=float))
    matrix[rows, columns] = matrix[columns, rows] = values
    if not np.isfinite(matrix).all():
        raise ValueError("the model's biases must be finite")
    low = min(size, LOW_BITS)
    count = 1 << size - low
    if threads == 1:
        _, best = _search(matrix, low, 0, count)
    else:
        cuts = [count * part // threads for part in range(threads + 1)]
        with ThreadPoolExecutor(threads) as pool:
            _, best = min(pool.map(lambda part: _search(matrix, low, *cuts[part : part + 2]), range(threads)))
    return np.asarray(best >> np.arange(size) & 1, dtype=np.int8)


class ExhaustiveSampler(dimod.Sampler):  # type: ignore[misc]
    """A dimod sampler that returns one ground state."""

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {"threads": []}

    @property
    def properties(self) -> dict[str, int]:
        return {"max_variables": MAX_VARIABLES}

    def sample(self, bqm: dimod.BinaryQuadraticModel, *, threads: int = 1, **others: Any) -> dimod.SampleSet:
        for name in others:
            raise unknown("parameter", name, self.parameters)
        state = ground_state(bqm, threads)
        state = state if bqm.vartype is dimod.BINARY else 2 * state - 1
        return dimod.SampleSet.from_samples_bqm((state[None, :], list(bqm.variables)), bqm)


@kernel()
def _search(matrix: Floats, low: int, start: int, stop: int) -> tuple[float, int]:
    """The lowest energy and its state, among states whose high bits count from `start` up to `stop`.

    `matrix` is symmetric, with the linear biases on its diagonal. rows[d] holds the energy of every low
    state, counting the high bits from d up. Each is one addition from the row above, so nothing drifts.
    """
    high, width = len(matrix) - low, 1 << low
    cross = np.zeros((len(matrix), width))  # Bit b's couplings to each low state, less its own.
    for b in range(len(matrix)):
        for j in range(low):
            for x in range(1 << j):
                cross[b, (1 << j) + x] = cross[b, x] + matrix[b, j] * (b != j)
    rows = np.zeros((high + 1, width))
    for j in range(low):
        for x in range(1 << j):
            rows[high, (1 << j) + x] = rows[high, x] + cross[j, x] + matrix[j, j]

    source = np.full(high + 1, high)  # A bit that is 0 changes nothing, so it reuses the row above.
    best, best_state = np.inf, 0
    for state in range(start, stop):
        top = high - 1
        if state > start:
            top = 0
            while not state >> top & 1:
                top += 1
        for d in range(top, -1, -1):
            source[d] = source[d + 1]
            if state >> d & 1:
                own = matrix[low + d, low + d]
                for e in range(d + 1, high):
                    own += matrix[low + d, low + e] * (state >> e & 1)
                row, above, added = rows[d], rows[source[d]], cross[low + d]
                for x in range(width):
                    row[x] = above[x] + added[x] + own
                source[d] = d
        row, lower = rows[source[0]], 0
        for x in range(width):  # A count vectorises where a running minimum does not.
            lower += row[x] < best
        if lower:
            at = int(np.argmin(row))
            best, best_state = row[at], state << low | at
    return best, best_state
