"""A dimod sampler that stands in for DWaveSampler. It is a classical model and runs on the CPU."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import dimod
import dwave.graphs
import numpy as np
from scipy import constants

from qdp.arrays import Bits, Floats, Ints
from qdp.devices import profiles, rules, timing
from qdp.emulator import rotors
from qdp.emulator.rotors import Singles
from qdp.errors import InputError, unknown

GHZ_PER_MK = constants.k / constants.h * 1e-12
# docs/backends.md gives the grounds for these three.
NOISE_H, NOISE_J, SWEEPS_PER_US = 0.010, 0.0095, 10.0
# A rotor whose steps could not add up to this many half turns in a whole anneal is not updated.
FROZEN = 0.01


class EmulatorSampler(dimod.Sampler, dimod.Structured):  # type: ignore[misc]
    """Spin-vector Monte Carlo on a device's graph, with its schedule, temperature and control errors."""

    def __init__(
        self,
        device: profiles.DeviceName = "Advantage_system6",
        *,
        temperature_mk: float | None = None,
        noise_h: float = NOISE_H,
        noise_j: float = NOISE_J,
        sweeps_per_us: float = SWEEPS_PER_US,
    ) -> None:
        self.profile, self.device = profiles.PROFILES[device], profiles.device(device)
        self.temperature_mk = temperature_mk or self.profile.temperature_mk
        self.noise_h, self.noise_j, self.sweeps_per_us = noise_h, noise_j, sweeps_per_us

    @property
    def properties(self) -> dict[str, Any]:
        return self.device.properties

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in (*profiles.PARAMETERS, "label", "seed")}

    @cached_property
    def nodelist(self) -> list[int]:
        return sorted(self.device.graph)

    @cached_property
    def edgelist(self) -> list[tuple[int, int]]:
        return sorted((min(edge), max(edge)) for edge in self.device.graph.edges)

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int = 1,
        annealing_time: float | None = None,
        anneal_schedule: Sequence[Sequence[float]] | None = None,
        anneal_offsets: Sequence[float] | None = None,
        initial_state: Mapping[int, int] | Sequence[int] | None = None,
        reinitialize_state: bool = True,
        auto_scale: bool = True,
        answer_mode: str | None = None,
        label: str | None = None,
        seed: int | None = None,
        **others: Any,
    ) -> dimod.SampleSet:
        for name in others:
            raise unknown("parameter", name, self.parameters)
        if answer_mode not in (None, "raw", "histogram"):
            raise unknown("answer_mode", str(answer_mode), ("raw", "histogram"))
        if annealing_time is not None and anneal_schedule is not None:
            raise InputError("annealing_time and anneal_schedule cannot be combined.")
        default = [[0.0, 0.0], [20.0 if annealing_time is None else annealing_time, 1.0]]
        schedule = default if anneal_schedule is None else anneal_schedule
        rules.check_schedule(schedule, self.properties)
        reverse = schedule[0][1] == 1
        if reverse != (initial_state is not None):
            raise InputError("initial_state goes with a reverse anneal, and a reverse anneal needs it.")
        if any(qubit not in self.device.graph for qubit in bqm.variables):
            raise dimod.BinaryQuadraticModelStructureError(f"a variable is no working qubit of {self.device.name}")
        qubits = sorted(bqm.variables)
        modelled = self._timing(len(qubits), num_reads, schedule[-1][0], reverse, reinitialize_state)

        rng = np.random.default_rng(seed)
        arrays = (*self._program(bqm, qubits, auto_scale, rng), *self._ramps(schedule, anneal_offsets, qubits))
        start = None if initial_state is None else _spins(initial_state, qubits)
        spins, updates = _run(arrays, start, num_reads, reinitialize_state, rng)

        info = {"timing": modelled, "timing_source": "modelled", "spin_updates": updates}
        rows = spins if bqm.vartype is dimod.SPIN else (spins + 1) // 2
        sampleset = dimod.SampleSet.from_samples_bqm((rows, qubits), bqm, info=info)
        if (answer_mode or ("raw" if reverse else "histogram")) == "raw":
            return sampleset
        return sampleset.aggregate().slice(sorted_by="energy")

    def _timing(self, qubits: int, reads: int, anneal: float, reverse: bool, reset: bool) -> dict[str, float]:
        low, high = self.properties["num_reads_range"]
        if not low <= reads <= high:
            raise InputError(f"num_reads = {reads}: the device takes {low} to {high}.")
        data = self.properties["problem_timing_data"]
        info = timing.model(data, qubits=qubits, reads=reads, anneal_us=anneal, reverse=reverse, reinitialize=reset)
        duration = reads * (anneal + info["qpu_readout_time_per_sample"]) + data["default_programming_thermalization"]
        if duration > self.properties["problem_run_duration_range"][1]:
            raise InputError(f"{reads} reads would run for {duration:.0f} µs, past the device's cap.")
        return info

    def _program(
        self, bqm: dimod.BinaryQuadraticModel, qubits: list[int], auto_scale: bool, rng: np.random.Generator
    ) -> tuple[Singles, Ints, Ints, Singles]:
        """h and J as the chip would hold them: scaled, with control errors drawn once for the submission."""
        h, (rows, columns, j), _ = bqm.change_vartype("SPIN", False).to_numpy_vectors(qubits, sort_indices=True)
        labels = np.array(qubits, dtype=int)
        if not all(map(self.device.graph.has_edge, labels[rows].tolist(), labels[columns].tolist())):
            raise dimod.BinaryQuadraticModelStructureError(f"a coupling has no coupler on {self.device.name}")
        ends, others = np.append(rows, columns).astype(np.int32), np.append(columns, rows).astype(np.int32)
        scale = self.scale(labels, h, ends, others, np.tile(j, 2))
        if not auto_scale and scale > 1 + 1e-9:
            raise InputError("h or J is outside the device's range, and auto_scale is off.")
        scale = scale if auto_scale and scale else 1.0
        h = h / scale + rng.normal(0, self.noise_h, len(h))
        j = j / scale + rng.normal(0, self.noise_j, len(j))
        order = np.argsort(ends, kind="stable")
        starts = np.searchsorted(ends[order], np.arange(len(h) + 1)).astype(np.int32)
        return h.astype(np.float32), starts, others[order], np.tile(j, 2)[order].astype(np.float32)

    def scale(self, qubits: Any, h: Floats, ends: Ints, others: Ints, j: Floats) -> float:
        """The one divisor that brings h, J and the summed couplings within range. Couplers come both ways."""
        if self.profile.topology["type"] == "zephyr":
            groups = 2 * ends + self._zephyr_side(qubits[ends], qubits[others])
            summed = self.properties["per_group_coupling_range"]
        else:
            groups, summed = ends, self.properties["per_qubit_coupling_range"]
        limits = (self.properties["h_range"], self.properties["extended_j_range"], summed)
        pairs = zip((h, j, np.bincount(groups, j)), limits, strict=True)
        return float(max(max(x.min(initial=0) / low, x.max(initial=0) / high) for x, (low, high) in pairs))

    def _zephyr_side(self, qubits: Any, others: Any) -> Any:
        """Which half of each qubit, 0 or 1, a coupler joins. Zephyr limits the summed coupling of each half."""
        u, _, _, j, z = self._coordinates[qubits].T
        other_u, other_w, _, other_j, other_z = self._coordinates[others].T
        middle = 2 * z + j
        return np.where(u != other_u, other_w > middle, 2 * other_z + other_j > middle)

    @cached_property
    def _coordinates(self) -> Any:
        convert = dwave.graphs.zephyr_coordinates(*self.profile.topology["shape"]).linear_to_zephyr
        return np.array([convert(qubit) for qubit in range(self.profile.num_qubits)])

    def _ramps(
        self, schedule: Sequence[Sequence[float]], offsets: Sequence[float] | None, qubits: list[int]
    ) -> tuple[Ints, Singles, Singles, Singles]:
        """A, B and the step width in every sweep, for each distinct offset."""
        every = np.zeros(self.profile.num_qubits) if offsets is None else np.asarray(offsets, dtype=float)
        low, high = self._offset_ranges
        if every.shape != low.shape or not ((low <= every) & (every <= high)).all():
            raise InputError(f"anneal_offsets needs {len(low)} numbers, each within its qubit's range.")
        distinct, kinds = np.unique(every[qubits], return_inverse=True)
        times, levels = np.array(schedule, dtype=float).T
        sweeps = max(1, round(times[-1] * self.sweeps_per_us))
        s = np.interp((np.arange(sweeps) + 0.5) * times[-1] / sweeps, times, levels)
        a, b = self.profile.energies(self.profile.effective_s(s[:, None], distinct))
        # Steps narrow as A/B falls, which is what makes qubits freeze.
        widths = np.where(a / b * sweeps < FROZEN, 0, np.minimum(1, a / b))
        heat = 2 * GHZ_PER_MK * self.temperature_mk
        driver, root_b, widths = (x.astype(np.float32) for x in (a / heat, np.sqrt(b / heat), widths))
        return kinds.astype(np.int32), driver, root_b, widths

    @cached_property
    def _offset_ranges(self) -> Floats:
        return np.array(self.properties["anneal_offset_ranges"]).T


def _spins(state: Mapping[int, int] | Sequence[int], qubits: list[int]) -> Bits:
    values = state if isinstance(state, Mapping) else dict(enumerate(state))
    if missing := [qubit for qubit in qubits if values.get(qubit) not in (-1, 0, 1)]:
        raise InputError(f"initial_state has no value for qubit {missing[0]}.")
    return np.array([1 if values[qubit] > 0 else -1 for qubit in qubits], dtype=np.int8)


def _run(
    arrays: tuple[Any, ...], start: Bits | None, reads: int, reinitialize: bool, rng: np.random.Generator
) -> tuple[Bits, int]:
    """The spins of every read, and the number of rotor updates that went into them."""
    qubits = len(arrays[0])
    result = np.empty((reads, qubits), dtype=np.int8)
    draws = rotors.tables()
    done = updates = 0
    while done < reads:
        seed = int(rng.integers(2**63))
        chained = start is not None and not reinitialize
        count = 1 if chained or reads - done < rotors.FEWEST else min(rotors.LANES, reads - done)
        lanes = 1 if count == 1 else rotors.LANES
        if start is None:
            spins = 2 * rng.integers(2, size=(qubits, lanes), dtype=np.int8) - 1
        else:
            spins = np.repeat((result[done - 1] if chained and done else start)[:, None], lanes, axis=1)
        if count == 1:
            updates += rotors.anneal_one(spins.reshape(-1), seed, draws, *arrays)
        else:
            updates += count * rotors.anneal(spins, seed, draws, *arrays)
        result[done : done + count] = spins.T[:count]
        done += count
    return result, updates
