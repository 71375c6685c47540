"""Spin-vector Monte Carlo, vectorised across reads.

Each qubit is a rotor at angle θ, with energy −A/2·sin θ + B/2·(h + Σ J cos θ')·cos θ. Reads lie side by side
in memory, and the inner loop has no branch and no library call, so that it compiles to vector instructions.

Drawing random numbers and taking exponentials would cost more than all the rest. So steps and Metropolis
thresholds come from shuffled tables of their distributions' quantiles, entered at a fresh random place for each
update. Every read still sees independent draws, with probabilities resolved to 1 in TABLE.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from qdp.arrays import Bits, Ints, kernel

Singles = NDArray[np.float32]

f32, u32, u64 = np.float32, np.uint32, np.uint64
FAST = {"nnan", "ninf", "nsz", "contract", "arcp"}
# Reads that anneal together: a multiple of the vector width, and just over the usual 100 reads. Fewer leave
# the work done once per qubit to dominate. Below FEWEST reads it is quicker to take them one by one.
LANES, FEWEST = 104, 16
TABLE = 1 << 15


@cache
def tables() -> Singles:
    """Steps, symmetric on (−1, 1), and thresholds −ln u. Each row runs on past its end into its start."""
    quantiles = (np.arange(TABLE) + 0.5) / TABLE
    rows = np.random.default_rng(0).permuted(
        np.array([2 * quantiles - 1, -np.log(quantiles)], dtype=np.float32), axis=1
    )
    return np.ascontiguousarray(np.hstack([rows, rows[:, :LANES]]))


@kernel(inline="always")
def _places(state: np.uint64) -> tuple[np.uint64, np.uint64, np.uint64]:
    """The next state of the SplitMix64 generator, and two places in the tables."""
    z = state = state + u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return state, (z >> u64(48)) % u64(TABLE), (z >> u64(32)) % u64(TABLE)


@kernel(inline="always", fastmath=FAST)
def _cos_sin(turn: np.float32) -> tuple[np.float32, np.float32]:
    """cos θ and sin θ for θ = π·turn in [−π, π], from Taylor series in θ/2; good to 1e-4."""
    x = turn * f32(np.pi / 2)
    y = x * x
    s = x * (f32(1) + y * (f32(-1 / 6) + y * (f32(1 / 120) + y * (f32(-1 / 5040) + y * f32(1 / 362880)))))
    c = f32(1) + y * (f32(-1 / 2) + y * (f32(1 / 24) + y * (f32(-1 / 720) + y * f32(1 / 40320))))
    return f32(1) - f32(2) * s * s, f32(2) * s * c


@kernel(inline="always", fastmath=FAST)
def _move(
    turn: np.float32,
    cos: np.float32,
    sin: np.float32,
    field: np.float32,
    driver: np.float32,
    step: np.float32,
    threshold: np.float32,
) -> tuple[np.float32, np.float32, np.float32]:
    """One Metropolis step of one rotor. Energies are in units of kT."""
    trial = turn + step
    trial = trial - f32(2) * np.rint(trial * f32(0.5))
    new_cos, new_sin = _cos_sin(trial)
    accept = f32(field * (new_cos - cos) - driver * (new_sin - sin) <= threshold)
    # A choice here would compile to a masked store, which is very slow on AMD processors.
    return turn + accept * (trial - turn), cos + accept * (new_cos - cos), sin + accept * (new_sin - sin)


@kernel(fastmath=FAST)
def anneal(
    spins: Bits,
    seed: int,
    draws: Singles,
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
    state = u64(seed)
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
            for edge in range(u32(starts[q]), u32(starts[q + 1])):
                other = u32(neighbours[edge])
                weight = own * root_b[sweep, u32(kinds[other])] * couplings[edge]
                for lane in range(LANES):
                    field[lane] += weight * cos[other, lane]
            state, a, b = _places(state)
            for lane in range(LANES):
                step, threshold = width * draws[0, a + u64(lane)], draws[1, b + u64(lane)]
                turn[q, lane], cos[q, lane], sin[q, lane] = _move(
                    turn[q, lane], cos[q, lane], sin[q, lane], field[lane], transverse, step, threshold
                )
    for q in range(qubits):
        for lane in range(LANES):
            spins[q, lane] = 1 if cos[q, lane] >= 0 else -1
    return updates


@kernel(fastmath=FAST)
def anneal_one(
    spins: Bits,
    seed: int,
    draws: Singles,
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
    state = u64(seed)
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
            state, a, b = _places(state)
            field *= root_b[sweep, kind]
            turn[q], cos[q], sin[q] = _move(
                turn[q], cos[q], sin[q], field, driver[sweep, kind], widths[sweep, kind] * draws[0, a], draws[1, b]
            )
    for q in range(len(h)):
        spins[q] = 1 if cos[q] >= 0 else -1
    return updates
