"""The parameters of one submission, checked as D-Wave's service would check them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from qdp.devices import rules, timing
from qdp.emulator.physics import Points
from qdp.support.arrays import Bits, Floats, Ints
from qdp.support.errors import InputError, unknown


@dataclass(frozen=True)
class Request:
    """One submission's parameters. They are DWaveSampler's, with its defaults."""

    num_reads: int = 1
    annealing_time: float | None = None
    anneal_schedule: Points | None = None
    anneal_offsets: Sequence[float] | None = None
    h_gain_schedule: Points | None = None
    initial_state: Mapping[int, int] | Sequence[int] | None = None
    reinitialize_state: bool = True
    auto_scale: bool = True
    answer_mode: str | None = None
    programming_thermalization: float | None = None
    readout_thermalization: float | None = None
    reduce_intersample_correlation: bool = False
    fast_anneal: bool = False
    flux_biases: Sequence[float] | None = None
    # These two change nothing here: the model has no drift, and raises errors where DWaveSampler
    # may warn.
    flux_drift_compensation: bool = True
    warnings: Any = None
    label: str | None = None

    @classmethod
    def of(cls, parameters: Mapping[str, Any]) -> "Request":
        """Make a request from keyword arguments. As at D-Wave, None stands for the default."""
        names = [field.name for field in fields(cls)]
        for name in parameters.keys() - set(names):
            raise unknown("parameter", name, [*names, "seed"])
        return cls(**{name: value for name, value in parameters.items() if value is not None})

    @property
    def schedule(self) -> Points:
        """The anneal schedule as (µs, s) points, whichever way it was given."""
        if self.anneal_schedule is not None:
            return self.anneal_schedule
        return [[0.0, 0.0], [20.0 if self.annealing_time is None else self.annealing_time, 1.0]]

    @property
    def is_reverse(self) -> bool:
        """Whether the anneal starts at s = 1, from a given state."""
        return self.schedule[0][1] == 1

    @property
    def is_raw(self) -> bool:
        """Whether the reads are returned one by one, and not as a histogram."""
        return self.answer_mode == "raw" or (self.answer_mode is None and self.is_reverse)

    def check(self, properties: Mapping[str, Any]) -> None:
        """Raise InputError if the device, or the emulator, would refuse these parameters."""
        if self.fast_anneal:
            raise InputError(
                "fast_anneal cannot be emulated: such anneals are coherent, and this model is "
                "thermal."
            )
        if self.flux_biases is not None and np.any(self.flux_biases):
            raise InputError("flux_biases cannot be emulated. Put the bias in h.")
        if self.answer_mode not in (None, "raw", "histogram"):
            raise unknown("answer_mode", str(self.answer_mode), ("raw", "histogram"))
        if self.annealing_time is not None and self.anneal_schedule is not None:
            raise InputError("annealing_time and anneal_schedule cannot be combined.")
        rules.check_schedule(self.schedule, properties)
        if self.is_reverse != (self.initial_state is not None):
            raise InputError(
                "initial_state goes with a reverse anneal, and a reverse anneal needs it."
            )
        if not isinstance(self.num_reads, int | np.integer):
            raise InputError(f"num_reads = {self.num_reads!r}: should be a whole number.")
        for name in ("num_reads", "programming_thermalization", "readout_thermalization"):
            value = getattr(self, name)
            low, high = properties[f"{name}_range"]
            if value is not None and not low <= value <= high:
                raise InputError(f"{name} = {value}: the device takes {low:g} to {high:g}.")
        if self.h_gain_schedule is not None:
            _check_gains(self.h_gain_schedule, properties)

    def timing(self, qubits: int, properties: Mapping[str, Any]) -> dict[str, float]:
        """Return the modelled timing info, or raise InputError if the run would be too long."""
        data, anneal_us = properties["problem_timing_data"], self.schedule[-1][0]
        info = timing.model(
            data,
            qubits=qubits,
            reads=self.num_reads,
            anneal_us=anneal_us,
            reverse=self.is_reverse,
            reinitialize=self.reinitialize_state,
            programming_thermalization=self.programming_thermalization,
            readout_thermalization=self.readout_thermalization,
            decorrelate=self.reduce_intersample_correlation,
        )
        each = anneal_us + info["qpu_readout_time_per_sample"] + (self.readout_thermalization or 0)
        duration = (
            self.num_reads * each + info["qpu_programming_time"] - data["typical_programming_time"]
        )
        if duration > properties["problem_run_duration_range"][1]:
            raise InputError(
                f"{self.num_reads} reads would run for {duration:.0f} µs, past the device's cap."
            )
        return info

    def offsets(self, qubits: Ints, properties: Mapping[str, Any]) -> Floats:
        """Return the anneal offsets of these qubits, checked against the device's ranges."""
        if self.anneal_offsets is None:
            return np.zeros(len(qubits))
        every = np.asarray(self.anneal_offsets, dtype=float)
        low, high = np.array(properties["anneal_offset_ranges"]).T
        if every.shape != low.shape or not ((low <= every) & (every <= high)).all():
            raise InputError(
                f"anneal_offsets needs {len(low)} numbers, each within its qubit's range."
            )
        return every[qubits]

    def start(self, qubits: Ints) -> Bits | None:
        """Return the initial state of these qubits as spins, or None for a forward anneal."""
        if self.initial_state is None:
            return None
        state = (
            self.initial_state
            if isinstance(self.initial_state, Mapping)
            else dict(enumerate(self.initial_state))
        )
        if missing := [qubit for qubit in qubits.tolist() if state.get(qubit) not in (-1, 0, 1)]:
            raise InputError(f"initial_state has no value for qubit {missing[0]}.")
        return np.array([1 if state[qubit] > 0 else -1 for qubit in qubits.tolist()], dtype=np.int8)


def _check_gains(points: Points, properties: Mapping[str, Any]) -> None:
    """Raise InputError if the device would refuse this h-gain schedule."""
    most = properties["max_h_gain_schedule_points"]
    low, high = properties["h_gain_schedule_range"]
    if not 2 <= len(points) <= most:
        raise InputError(
            f"h_gain_schedule has {len(points)} points, and the device takes 2 to {most}."
        )
    times, gains = np.array(points, dtype=float).T
    if times[0] != 0 or (np.diff(times) <= 0).any() or not ((low <= gains) & (gains <= high)).all():
        raise InputError(
            f"h_gain_schedule's times must rise from 0, and its gains must stay in [{low:g}, "
            f"{high:g}]."
        )
