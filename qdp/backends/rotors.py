"""Spin-vector Monte Carlo, vectorised across reads.

Each qubit is a rotor at angle θ, with energy −A/2·sin θ + B/2·(h + Σ J cos θ')·cos θ. Reads lie side by side
in memory, and the inner loop has no branch and no library call, so that it compiles to vector instructions.
"""

import numpy as np
from numpy.typing import NDArray

from qdp.arrays import Bits, Ints, kernel

Singles = NDArray[np.float32]
Words = NDArray[np.uint32]

f32, u32 = np.float32, np.uint32
FAST = {"nnan", "ninf", "nsz", "contract", "arcp"}
# Reads that anneal together. More would push a large problem's rotors out of the processor's cache.
LANES = 64


@kernel(inline="always", fastmath=FAST)
def _uniform(a: np.uint32, b: np.uint32) -> tuple[np.float32, np.uint32, np.uint32]:
    """A number in [0, 1) and the next state, from Blackman and Vigna's xoroshiro64* generator."""
    top = np.int32(u32(a * u32(0x9E3779BB)) >> u32(8))
    b = u32(a ^ b)
    a = u32(u32(u32(a << u32(26)) | u32(a >> u32(6))) ^ b ^ u32(b << u32(9)))
    return f32(top) * f32(2.0**-24), a, u32(u32(b << u32(13)) | u32(b >> u32(19)))


@kernel(inline="always", fastmath=FAST)
def _cos_sin(turn: np.float32) -> tuple[np.float32, np.float32]:
    """cos θ and sin θ for θ = π·turn in [−π, π], from Taylor series in θ/2; good to 1e-4."""
    x = turn * f32(np.pi / 2)
    y = x * x
    s = x * (f32(1) + y * (f32(-1 / 6) + y * (f32(1 / 120) + y * (f32(-1 / 5040) + y * f32(1 / 362880)))))
    c = f32(1) + y * (f32(-1 / 2) + y * (f32(1 / 24) + y * (f32(-1 / 720) + y * f32(1 / 40320))))
    return f32(1) - f32(2) * s * s, f32(2) * s * c


@kernel(inline="always", fastmath=FAST)
def _exp(x: np.float32) -> np.float32:
    """eˣ for the Metropolis test, as the 16th power of a series. It is 1 below 0, and huge above 24."""
    y = min(max(x, f32(0)), f32(24)) * f32(1 / 16)
    p = f32(1) + y * (f32(1) + y * (f32(1 / 2) + y * (f32(1 / 6) + y * (f32(1 / 24) + y * f32(1 / 120)))))
    p = p * p
    p = p * p
    p = p * p
    return p * p


@kernel(inline="always", fastmath=FAST)
def _move(
    turn: np.float32,
    cos: np.float32,
    sin: np.float32,
    field: np.float32,
    driver: np.float32,
    width: np.float32,
    step: np.float32,
    chance: np.float32,
) -> tuple[np.float32, np.float32, np.float32]:
    """One Metropolis step of one rotor, given two uniform numbers. Energies are in units of kT."""
    trial = turn + width * (f32(2) * step - f32(1))
    trial = trial - f32(2) * np.rint(trial * f32(0.5))
    new_cos, new_sin = _cos_sin(trial)
    accept = (f32(1) - chance) * _exp(field * (new_cos - cos) - driver * (new_sin - sin)) <= f32(1)
    return (trial if accept else turn), (new_cos if accept else cos), (new_sin if accept else sin)


@kernel(fastmath=FAST)
def anneal(
    spins: Bits,
    random: Words,
    h: Singles,
    starts: Ints,
    neighbours: Ints,
    couplings: Singles,
    kinds: Ints,
    driver: Singles,
    root_b: Singles,
    widths: Singles,
) -> int:
    """Anneal `spins` (qubits, LANES) in place, and return the updates made in each lane.

    Qubit q's neighbours are those from starts[q] to starts[q + 1]. The last three arrays have shape
    (sweeps, kinds): A/2kT, √(B/2kT), and the widest step in half turns, or 0 for a frozen qubit.
    """
    qubits = len(h)
    cos = spins.astype(np.float32)
    turn, sin = (f32(1) - cos) * f32(0.5), np.zeros_like(cos)
    field = np.empty(LANES, np.float32)
    first, second = random[0].copy(), random[1].copy()
    updates = 0
    for sweep in range(len(widths)):
        for q in range(qubits):
            width = widths[sweep, kinds[q]]
            if width == 0:
                continue
            updates += 1
            own, transverse = root_b[sweep, kinds[q]], driver[sweep, kinds[q]]
            bias = own * own * h[q]
            for lane in range(LANES):
                field[lane] = bias
            for edge in range(starts[q], starts[q + 1]):
                other = u32(neighbours[edge])
                weight = own * root_b[sweep, kinds[other]] * couplings[edge]
                for lane in range(LANES):
                    field[lane] += weight * cos[other, lane]
            for lane in range(LANES):
                step, a, b = _uniform(first[lane], second[lane])
                chance, first[lane], second[lane] = _uniform(a, b)
                turn[q, lane], cos[q, lane], sin[q, lane] = _move(
                    turn[q, lane], cos[q, lane], sin[q, lane], field[lane], transverse, width, step, chance
                )
    for q in range(qubits):
        for lane in range(LANES):
            spins[q, lane] = 1 if cos[q, lane] >= 0 else -1
    return updates


@kernel(fastmath=FAST)
def anneal_one(
    spins: Bits,
    random: Words,
    h: Singles,
    starts: Ints,
    neighbours: Ints,
    couplings: Singles,
    kinds: Ints,
    driver: Singles,
    root_b: Singles,
    widths: Singles,
) -> int:
    """The same for a single read, shape (qubits,). Reads that start where the last ended cannot share lanes."""
    cos = spins.astype(np.float32)
    turn, sin = (f32(1) - cos) * f32(0.5), np.zeros_like(cos)
    a, b = random[0, 0], random[1, 0]
    updates = 0
    for sweep in range(len(widths)):
        for q in range(len(h)):
            kind = u32(kinds[q])
            if widths[sweep, kind] == 0:
                continue
            updates += 1
            field = root_b[sweep, kind] * h[q]
            for edge in range(u32(starts[q]), u32(starts[q + 1])):
                other = u32(neighbours[edge])
                field += root_b[sweep, u32(kinds[other])] * couplings[edge] * cos[other]
            step, a, b = _uniform(a, b)
            chance, a, b = _uniform(a, b)
            field *= root_b[sweep, kind]
            turn[q], cos[q], sin[q] = _move(
                turn[q], cos[q], sin[q], field, driver[sweep, kind], widths[sweep, kind], step, chance
            )
    for q in range(len(h)):
        spins[q] = 1 if cos[q] >= 0 else -1
    return updates
