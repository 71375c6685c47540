"""The physical model: thermal spins that flip singly, in pairs and in whole chains.

The transverse field allows the flips. Write R = A(s)/B(s). A spin tunnels through its own barrier
at a rate that goes as R², and n coupled spins tunnel together at a rate that goes as R^2n. So each
kind of flip freezes at its own point of the anneal, a long chain sooner than a short one, and a
chain can turn over without first breaking.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import constants

from qdp.devices.autoscale import QubitIsing
from qdp.devices.profiles import DeviceName, Profile
from qdp.support.arrays import Floats, Ints

Singles = NDArray[np.float32]
Points = Sequence[Sequence[float]]

GHZ_PER_MK = constants.k / constants.h * 1e-12
# docs/emulator.md gives the grounds for these three.
NOISE_H, NOISE_J, SWEEPS_PER_US = 0.010, 0.0095, 10.0
# A flip that is less likely than this to be tried in a sweep is not tried.
FROZEN = 1e-4
POINTS_PER_SEGMENT = 200
# While the transverse field is strong, real spins move far faster than can be simulated, so the
# sweeps are capped at `sweeps_per_us`. That would starve a short anneal, so it gets the sweeps of
# one that lasts this long.
SHORTEST_CAPPED_US = 64
SINGLES, PAIRS, CHAINS = range(3)


@dataclass(frozen=True)
class Physics:
    """The parameters of the model.

    Attributes
    ----------
    temperature_mk : float
        The temperature, in millikelvin.
    single_freeze, pair_freeze : float
        The values of R below which single flips, and pair flips, slow down.
    chain_freeze : float
        Each further qubit of a chain multiplies a single flip's rate by (R / chain_freeze)².
    chain_bias : float
        The field towards +1 that builds up in a millisecond, for each unit by which a qubit's
        couplers go below −1.
    sweeps_per_us : float
        The most tries to flip each spin in a microsecond.
    noise_h, noise_j : float
        The standard deviations of the control errors in each scaled bias and coupling.
    """

    temperature_mk: float
    single_freeze: float
    pair_freeze: float
    chain_freeze: float
    chain_bias: float
    sweeps_per_us: float = SWEEPS_PER_US
    noise_h: float = NOISE_H
    noise_j: float = NOISE_J


# `make fit` writes this file, from the hardware data alone.
FITS = Path(__file__).with_name("fitted.json")
FITTED: dict[DeviceName, Physics] = {
    name: Physics(**fit["all"]) for name, fit in json.loads(FITS.read_bytes()).items()
}


def built_up_bias(ising: QubitIsing, anneal_us: float, physics: Physics) -> Floats:
    """Return what a long anneal adds to each h of the scaled problem.

    Real chips give too many ones after long anneals, and the more so the longer the chains. The
    cause is not known. D-Wave documents both that couplers in the extended range bias their qubits,
    and that long anneals polarise the spins around a qubit.
    """
    beyond = np.tile(np.maximum(-1 - ising.j, 0), 2)
    each = np.bincount(np.append(ising.rows, ising.columns), beyond, len(ising.h))
    return np.asarray(-physics.chain_bias * anneal_us / 1000 * each, dtype=float)


class Sweeps(NamedTuple):
    """An anneal as sweeps over the qubits, in order. Qubits with the same offset are of one kind.

    `chance` is how likely a qubit is to be visited, and `root` the square root of the factor that
    turns its biases into units of kT. Both have a row for each sweep and a column for each kind. In
    a sweep whose `move` is CHAINS, `chance` has a column for each shape of chain instead. `gain`
    multiplies every h.
    """

    move: NDArray[np.uint8]
    chance: Singles
    root: Singles
    gain: Singles


def effective_beta(a: Floats, b: Floats, temperature_mk: float) -> Floats:
    """Return the effective inverse temperature: B/2kT, less what the transverse field takes away.

    A quantum spin in a transverse field A answers a small bias more weakly than a classical one, by
    tanh(x)/x with x = A/2kT. So a deep reversal forgets its state, and a delayed qubit holds no
    value.
    """
    two_kt = 2 * GHZ_PER_MK * temperature_mk
    return np.asarray(b * np.tanh(a / two_kt) / a)


def sweeps(
    schedule: Points,
    offsets: Floats,
    shapes: Ints,
    gains: Points | None,
    profile: Profile,
    physics: Physics,
) -> Sweeps:
    """Turn an anneal schedule into the sweeps that the kernels run.

    Parameters
    ----------
    schedule, gains
        The anneal schedule as (µs, s) points, and the h-gain schedule if there is one.
    offsets : shape (kinds,)
        The anneal offset of each kind of qubit.
    shapes : shape (shapes, 2)
        The kind and length of each shape of chain.
    profile, physics
        The machine's A(s) and B(s), and the model's parameters.

    Returns
    -------
    Sweeps
        The sweeps of all three moves, in order of time.
    """
    times, levels = np.array(schedule, dtype=float).T

    def energies(moments: Floats) -> tuple[Floats, Floats]:
        s = np.interp(moments, times, levels)
        return profile.energies(profile.effective_s(s[:, None], offsets))

    segments = np.linspace(times[:-1], times[1:], POINTS_PER_SEGMENT, endpoint=False)
    grid = np.append(segments.T, times[-1])
    a, b = energies((grid[:-1] + grid[1:]) / 2)
    # Where A is far above B, one sweep makes a spin forget its state, and more would only cost
    # time.
    most = physics.sweeps_per_us * max(1, SHORTEST_CAPPED_US / times[-1]) * np.minimum(1, b / a)

    # R is capped to keep its powers finite, far above where any rate is capped.
    ratio = np.minimum(a / b, 100)

    def ticks(relative_rate: Floats, kinds: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        rate = np.minimum(most[:, kinds], physics.sweeps_per_us * relative_rate)
        return _ticks(grid, np.diff(grid)[:, None] * rate)

    single = (ratio / physics.single_freeze) ** 2
    pair = (ratio / physics.pair_freeze) ** 4
    moves = [ticks(single), ticks(pair)]
    if len(shapes):
        kinds, lengths = shapes.T
        further_qubits = (ratio[:, kinds] / physics.chain_freeze) ** (2 * lengths - 2)
        moves.append(ticks(single[:, kinds] * further_qubits, kinds))
    width = max(len(offsets), len(shapes))
    chance = np.vstack([np.pad(each, ((0, 0), (0, width - each.shape[1]))) for _, each in moves])

    moments = np.concatenate([at for at, _ in moves])
    order = np.argsort(moments, kind="stable")
    moments = moments[order]
    gain = (
        np.ones(len(moments))
        if gains is None
        else np.interp(moments, *np.array(gains, dtype=float).T)
    )
    return Sweeps(
        move=np.repeat(np.arange(len(moves), dtype=np.uint8), [len(at) for at, _ in moves])[order],
        chance=chance[order].astype(np.float32),
        root=np.sqrt(effective_beta(*energies(moments), physics.temperature_mk)).astype(np.float32),
        gain=gain.astype(np.float32),
    )


def _ticks(grid: Floats, visits: Floats) -> tuple[Floats, Floats]:
    """Return the times of the sweeps, and each kind's chance of a visit in each.

    `visits`, shape (steps, kinds), are those due in each step of the grid. The fastest kind gets
    one visit a sweep. Sweeps are counted back from the end, so the first may be a part of one.
    """
    clock = np.append(0, np.cumsum(visits.max(axis=1)))
    due = np.vstack([np.zeros(visits.shape[1]), np.cumsum(visits, axis=0)])
    edges = np.maximum(clock[-1] - np.arange(math.ceil(clock[-1]), -1, -1), 0)
    chance = np.column_stack([np.diff(np.interp(edges, clock, column)) for column in due.T])
    chance = np.where(chance < FROZEN, 0, np.where(chance > 1 - FROZEN, 1, chance))
    return np.interp((edges[:-1] + edges[1:]) / 2, clock, grid), chance
