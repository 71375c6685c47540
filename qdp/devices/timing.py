"""QPU time in microseconds: read from a sampler's report, or modelled from a device's data."""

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
    """Return one submission's time, from a sample set's `info["timing"]`."""

    def part(key: str, times: int = 1) -> float | None:
        return None if timing.get(key) is None else float(timing[key]) * times

    return QpuTime(
        source=source,
        submissions=1,
        reads=reads,
        access_us=part("qpu_access_time"),
        programming_us=part("qpu_programming_time"),
        anneal_us=part("qpu_anneal_time_per_sample", reads),
        readout_us=part("qpu_readout_time_per_sample", reads),
        delay_us=part("qpu_delay_time_per_sample", reads),
    )


def total(times: Sequence[QpuTime]) -> QpuTime:
    """Add up times. The total counts as measured only if all of them were."""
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
    """Return the timing info of one submission, by D-Wave's published model.

    D-Wave's own estimator needs a live solver, which most users lack. The tests check that the two
    agree.

    Parameters
    ----------
    data
        A solver's `problem_timing_data`.
    qubits, reads, anneal_us
        The qubits in use, the number of anneals, and the length of each.
    reverse, reinitialize
        Whether it is a reverse anneal, and whether each read starts from the initial state again.
    programming_thermalization, readout_thermalization, decorrelate
        DWaveSampler's parameters, the last of which it calls `reduce_intersample_correlation`.

    Returns
    -------
    dict
        What a sample set has in ``info["timing"]``.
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
