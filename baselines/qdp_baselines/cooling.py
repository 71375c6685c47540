"""The temperatures for simulated annealing, from where all spins are free to where all freeze."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdp.support.arrays import Floats, kernel

Places = NDArray[np.uint32]

# A spin counts as free at a temperature above its field over the first, and as frozen below its
# field over the second.
FREE, FROZEN = 0.7, 5.0
QUENCHES, QUENCH_SWEEPS = 3, 4
# A field below this share of the terms that it is the sum of is 0, but for rounding.
ROUNDING = 1e-15


class NeighbourLists(NamedTuple):
    """An Ising problem, E = Σ h[i] s[i] + Σ J[i, j] s[i] s[j], as each spin's list of neighbours.

    Attributes
    ----------
    h : array, shape (spins,)
        The linear biases.
    starts : array, shape (spins + 1,)
        Spin i's neighbours and bonds run from starts[i] to starts[i + 1].
    neighbours, bonds : arrays, shape (2 · edges,)
        The other spin of each edge, and its J.
    """

    h: Floats
    starts: Places
    neighbours: Places
    bonds: Floats


@kernel()
def neighbour_lists(h: Floats, rows: Places, columns: Places, couplings: Floats) -> NeighbourLists:
    """Return the problem with J[rows[e], columns[e]] = couplings[e], each of shape (edges,)."""
    starts = np.zeros(len(h) + 2, np.uint32)
    for edge in range(len(rows)):
        starts[rows[edge] + 2] += 1
        starts[columns[edge] + 2] += 1
    for spin in range(len(h)):
        starts[spin + 2] += starts[spin + 1]
    neighbours = np.empty(2 * len(rows), np.uint32)
    bonds = np.empty(2 * len(rows))
    for edge in range(len(rows)):
        for own, other in ((rows[edge], columns[edge]), (columns[edge], rows[edge])):
            neighbours[starts[own + 1]], bonds[starts[own + 1]] = other, couplings[edge]
            starts[own + 1] += 1
    return NeighbourLists(h, starts[:-1], neighbours, bonds)


def geometric(hot: float, cold: float, sweeps: int) -> Floats:
    """Return `sweeps` temperatures that fall from `hot` to `cold` by a constant ratio."""
    return np.asarray(hot * (cold / hot) ** (np.arange(sweeps) / max(sweeps - 1, 1)))


def default_temperatures(ising: NeighbourLists, sweeps: int) -> Floats:
    """Return a temperature for each sweep. The last is 0, which makes that sweep greedy.

    The sizes of a spin's biases say when it freezes, unless large ones cancel. So a few quick
    descents find the fields that spins really feel. If some are still warm at the end, a share of
    the sweeps goes on to cool those too.
    """
    hot, cold = _range_from_biases(ising)
    warm_share, weakest = _still_warm(ising, cold)
    extra = int(sweeps * min(math.sqrt(warm_share), 0.75))
    main_part = geometric(hot, cold, sweeps - extra)
    colder_part = geometric(cold, weakest / FROZEN, extra + 1)[1:]
    temperatures = np.append(main_part, colder_part)
    temperatures[-1:] = 0
    return temperatures


@kernel()
def _range_from_biases(ising: NeighbourLists) -> tuple[float, float]:
    """Return the hottest and the coldest temperature, for biases that are scaled to at most 1.

    With S = h[i]² + Σ J[i, j]² over a spin's n biases, they are the largest √S over FREE and the
    least √(S / n) over FROZEN.
    """
    h, starts, _, bonds = ising
    strongest, weakest = 1.0, 1.0
    for spin in range(len(h)):
        squares = h[spin] ** 2
        count = int(h[spin] != 0)
        for edge in range(starts[spin], starts[spin + 1]):
            squares = squares + bonds[edge] ** 2
            count = count + (bonds[edge] != 0)
        if squares > 1e-60:
            strongest = max(strongest, np.sqrt(squares))
            weakest = min(weakest, np.sqrt(squares / count))
    return strongest / FREE, weakest / FROZEN


@kernel()
def _still_warm(ising: NeighbourLists, temperature: float) -> tuple[float, float]:
    """Return the share of spins that are still warm near local minima, and their least field.

    A spin is warm if 0 < |h[i] + Σ J[i, j] s[j]| < 2 · temperature.
    """
    h, starts, neighbours, bonds = ising
    spins = np.empty(len(h))
    least = np.full(QUENCHES, 2 * temperature)
    warm = 0
    state = np.uint64(1)
    for quench in range(QUENCHES):
        for spin in range(len(h)):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            spins[spin] = 1.0 if state >> np.uint64(63) else -1.0
        for sweep in range(QUENCH_SWEEPS):
            for spin in range(len(h)):
                field, terms = h[spin], abs(h[spin])
                for edge in range(starts[spin], starts[spin + 1]):
                    field = field + bonds[edge] * spins[neighbours[edge]]
                    terms = terms + abs(bonds[edge])
                spins[spin] = 1.0 if field < 0 else -1.0
                if sweep == QUENCH_SWEEPS - 1 and ROUNDING * terms < abs(field) < 2 * temperature:
                    warm, least[quench] = warm + 1, min(least[quench], abs(field))
    # The middle one of the three, since any one may hold a field that is tiny by chance.
    middle = max(min(least[0], least[1]), min(max(least[0], least[1]), least[2]))
    return warm / max(QUENCHES * len(h), 1), middle
