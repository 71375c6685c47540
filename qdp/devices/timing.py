"""QPU time: read from a sampler's report, or modelled from a device's timing data. All in microseconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Source = Literal["measured", "modelled"]
PARTS = ("access_us", "programming_us", "anneal_us", "readout_us", "delay_us")


@dataclass(frozen=True)
class QpuTime:
    """Totals over some submissions. A part that any of them did not report is None, never zero.

    This is a record's `qpu`, so its fields are part of the stored format.
    """

    source: Source
    submissions: int
    reads: int
    access_us: float | None
    programming_us: float | None
    anneal_us: float | None
    readout_us: float | None
    delay_us: float | None


def from_info(timing: Mapping[str, Any], reads: int, source: Source) -> QpuTime:
    """One submission's time, from a sample set's `info["timing"]`."""

    def part(key: str, times: int = 1) -> float | None:
        return None if timing.get(key) is None else float(timing[key]) * times

    per_read = (
        part(f"qpu_{name}_time_per_sample", reads) for name in ("anneal", "readout", "delay")
    )
    return QpuTime(
        source, 1, reads, part("qpu_access_time"), part("qpu_programming_time"), *per_read
    )


def total(times: Sequence[QpuTime]) -> QpuTime:
    columns = [[getattr(time, name) for time in times] for name in PARTS]
    return QpuTime(
        "measured" if all(time.source == "measured" for time in times) else "modelled",
        sum(time.submissions for time in times),
        sum(time.reads for time in times),
        *(None if None in column else sum(column) for column in columns),
    )


def model(
    data: Mapping[str, Any],
    *,
    qubits: int,
    reads: int,
    anneal_us: float,
    reverse: bool,
    reinitialize: bool,
    programming_thermalization: float | None = None,
    readout_thermalization: float | None = None,
    decorrelate: bool = False,
) -> dict[str, float]:
    """The timing info of one submission, by D-Wave's published model.

    `data` is a solver's `problem_timing_data`. D-Wave's own estimator needs a live solver, which most
    users lack; the tests check that the two agree.
    """
    if programming_thermalization is None:
        programming_thermalization = data["default_programming_thermalization"]
    rest = (
        data["default_readout_thermalization"]
        if readout_thermalization is None
        else readout_thermalization
    )
    if decorrelate:
        low, high = data["decorrelation_time_range"]
        rest = max(
            rest, low + (high - low) * anneal_us / data["decorrelation_max_nominal_anneal_time"]
        )
    programming = data["typical_programming_time"] + programming_thermalization
    delay = data["qpu_delay_time_per_sample"] + rest
    if reverse:
        kind = (
            "reverse_annealing_with_reinit" if reinitialize else "reverse_annealing_without_reinit"
        )
        programming += data[f"{kind}_prog_time_delta"]
        delay += data[f"{kind}_delay_time_delta"]
    x, y = np.split(np.array(data["readout_time_model_parameters"]), 2)
    if data["readout_time_model"] == "pwl_log_log":
        readout = float(10 ** np.interp(np.log10(max(qubits, 1)), x, y))
    else:
        readout = float(np.interp(qubits, x, y))
    sampling = reads * (anneal_us + readout + delay)
    return {
        "qpu_access_time": programming + sampling,
        "qpu_programming_time": programming,
        "qpu_sampling_time": sampling,
        "qpu_anneal_time_per_sample": anneal_us,
        "qpu_readout_time_per_sample": readout,
        "qpu_delay_time_per_sample": delay,
    }
