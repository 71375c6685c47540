"""An exhaustive search, in constant memory, for the lowest state of a QUBO given as a matrix.

A state is an integer whose bits are the variables: first the low, then the middle, then the high.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from qdp.support.arrays import Bits, Floats, kernel
from qdp.support.errors import InputError

MAX_VARIABLES = 40
# The energies of all states of this many low bits make a row that stays in the processor's first
# cache.
LOW_BITS = 8
# The next bits are settled in registers, so that a row is read once for all eight of their states.
MIDDLE_BITS = 3
FAST = {"nnan", "ninf", "nsz"}


def check_size(variables: int) -> None:
    """Raise InputError if there are too many variables to search."""
    if variables > MAX_VARIABLES:
        raise InputError(
            f"an exhaustive search of {variables} variables is too large. "
            f"The limit is {MAX_VARIABLES}, which takes minutes, and each one more doubles that."
        )


def lowest_state(matrix: Floats, threads: int = 1) -> Bits:
    """Return the bits x that minimise Σ Q[i, j] x[i] x[j] over i ≤ j.

    Parameters
    ----------
    matrix : array, shape (size, size)
        Q. It is symmetric, with the linear biases on its diagonal.
    threads : int
        How many threads share the search. The answer is the same for any number.

    Returns
    -------
    array of 0 and 1, shape (size,)
    """
    size = len(matrix)
    check_size(size)
    if not np.isfinite(matrix).all():
        raise ValueError("the model's biases must be finite")
    if size < MIDDLE_BITS:
        matrix = np.pad(matrix, (0, MIDDLE_BITS - size))
    low = min(len(matrix) - MIDDLE_BITS, LOW_BITS)
    high = len(matrix) - MIDDLE_BITS - low
    count = 1 << high
    if threads == 1:
        _, best = _search(matrix, low, 0, count)
    else:
        cuts = [count * part // threads for part in range(threads + 1)]
        with ThreadPoolExecutor(threads) as pool:
            found = pool.map(partial(_search, matrix, low), cuts[:-1], cuts[1:])
            _, best = min(found)
    return np.asarray((best >> np.arange(size)) & 1, dtype=np.int8)


@kernel(fastmath=FAST, _nrt=False)
def _count_lower(
    matrix: Floats, low: int, row: Floats, cross: Floats, own: Floats, best: float, least: Floats
) -> int:
    """Fill `least` with each low state's energy at its best middle bits; count those below `best`.

        least[x] = row[x] + min over bits (a, b, c) of a·u + b·v + c·w + ab·uv + ac·uw + bc·vw

    u, v and w are the middle bits' biases given all other bits. Shapes: `row` and `least` (2^low,),
    `cross` (size, 2^low) and `own` (3,). A count vectorises where a running minimum does not.
    """
    uv, uw, vw = matrix[low, low + 1], matrix[low, low + 2], matrix[low + 1, low + 2]
    first = own[0]
    second = own[1]
    third = own[2]
    lower = 0
    for x in range(len(row)):
        u, v, w = cross[low, x] + first, cross[low + 1, x] + second, cross[low + 2, x] + third
        without = min(min(u, 0.0), v + min(u + uv, 0.0))
        within = min(min(u + uw, 0.0), v + vw + min(u + (uv + uw), 0.0))
        least[x] = energy = row[x] + min(without, w + within)
        lower += energy < best
    return lower


@kernel(fastmath=FAST)
def _search(matrix: Floats, low: int, start: int, stop: int) -> tuple[float, int]:
    """Return the lowest energy and its state, among high bits from `start` up to `stop`.

    `matrix` has shape (size, size). rows[d], shape (2^low,), holds the energy of every low state,
    counting the high bits from d up. Each is one addition from the row above, so nothing drifts.
    """
    first_high = low + MIDDLE_BITS
    width = 1 << low
    high = len(matrix) - first_high
    cross = np.zeros((len(matrix), width))  # Bit b's couplings to each low state, less its own.
    for b in range(len(matrix)):
        for j in range(low):
            without = cross[b]
            within = cross[b, 1 << j :]
            coupling = matrix[b, j] * (b != j)
            for x in range(1 << j):
                within[x] = without[x] + coupling
    rows = np.zeros((high + 1, width))
    least = np.empty(width)
    own = np.empty(MIDDLE_BITS)
    for j in range(low):
        for x in range(1 << j):
            rows[high, (1 << j) + x] = rows[high, x] + cross[j, x] + matrix[j, j]

    source = np.full(high + 1, high)  # A bit that is 0 changes nothing, so it reuses the row above.
    best, best_state = 1.7e308, 0
    for state in range(start, stop):
        top = high - 1
        if state > start:
            top = 0
            while not state >> top & 1:
                top += 1
        for d in range(top, -1, -1):
            source[d] = source[d + 1]
            if state >> d & 1:
                added = _bias(matrix, first_high + d, state >> d + 1, first_high + d + 1)
                above = source[d]
                for x in range(width):
                    rows[d, x] = rows[above, x] + cross[first_high + d, x] + added
                source[d] = d
        for bit in range(MIDDLE_BITS):
            own[bit] = _bias(matrix, low + bit, state, first_high)
        if _count_lower(matrix, low, rows[source[0]], cross, own, best, least):
            for x in range(width):
                if least[x] < best:
                    best = least[x]
                    best_state = state << first_high | x
    return best, _with_middle_bits(matrix, low, best_state)


@kernel(inline="always")
def _bias(matrix: Floats, bit: int, others: int, first: int) -> float:
    """Return Q[bit, bit] + Σ Q[bit, j] x[j], where `others` holds the bits x from `first` up."""
    total = matrix[bit, bit]
    for place in range(first, len(matrix)):
        total += matrix[bit, place] * (others >> place - first & 1)
    return float(total)


@kernel()
def _with_middle_bits(matrix: Floats, low: int, state: int) -> int:
    """Return `state` with the middle bits that lower its energy most, by trying all eight."""
    best, found = 0.0, state
    for middle in range(1, 1 << MIDDLE_BITS):
        trial, added = state, 0.0
        for bit in range(MIDDLE_BITS):
            if middle >> bit & 1:
                added += _bias(matrix, low + bit, trial, 0)
                trial |= 1 << (low + bit)
        if added < best:
            best, found = added, trial
    return found
