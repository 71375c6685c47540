"""What a device accepts. D-Wave's client checks parameter names, but not their values."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from qdp.devices.device import Device
from qdp.qubo.program import Program
from qdp.support.errors import InputError


def _check_length(points: int, most: int, advice: str = "") -> None:
    if not 2 <= points <= most:
        raise InputError(
            f"the anneal schedule has {points} points and the device takes 2 to {most}{advice}."
        )


def check_schedule(schedule: Sequence[Sequence[float]], properties: Mapping[str, Any]) -> None:
    """Raise InputError if a device with these properties would refuse an anneal schedule."""
    shortest, longest = properties["annealing_time_range"]
    _check_length(len(schedule), properties["max_anneal_schedule_points"])
    if any(np.shape(point) != (2,) for point in schedule):
        raise InputError("each point of the anneal schedule should be a pair of time and s.")
    if tuple(schedule[0]) not in ((0, 0), (0, 1)) or schedule[-1][1] != 1:
        raise InputError("the anneal schedule must start at (0, 0) or (0, 1) and end at s = 1.")
    if not shortest <= schedule[-1][0] <= longest:
        raise InputError(
            f"the anneal lasts {schedule[-1][0]:g} µs and the device takes {shortest:g} to "
            f"{longest:g} µs."
        )
    for (t0, s0), (t1, s1) in pairwise(schedule):
        if round(t1, 2) <= round(t0, 2) or not 0 <= s1 <= 1:
            raise InputError(
                "the anneal schedule's times must rise, and its s must stay in [0, 1]."
            )
        if abs(s1 - s0) * shortest > (t1 - t0) * (1 + 1e-9):
            raise InputError(
                f"the anneal schedule is steeper than the device's {1 / shortest:g} per µs."
            )


def check_program(program: Program, device: Device) -> None:
    """Raise InputError if a device lacks what a program needs, or could not price it."""
    most = device.properties["max_anneal_schedule_points"]
    if program.is_reverse and len(program.schedule) >= 2:
        _check_length(len(program.schedule), most, f"; that allows cycles up to {most // 3}")
    check_schedule(program.schedule, device.properties)
    needed = ["anneal_schedule", "answer_mode", "auto_scale", "num_reads"]
    needed += ["initial_state", "reinitialize_state"] if program.is_reverse else []
    needed += ["anneal_offsets"] if any(program.offsets.values()) else []
    if missing := [name for name in needed if name not in device.properties["parameters"]]:
        raise InputError(
            f"{device.name} does not accept {', '.join(missing)}, which this solver needs."
        )
    if not device.properties.get("problem_timing_data"):
        raise InputError(
            f"{device.name} publishes no timing data, so the cost cannot be estimated."
        )


def noise_note(program: Program) -> str | None:
    """Return a warning if some of a program's couplings are lost in the chip's noise.

    Scaling puts the largest coupling at about 1, and the chip's control errors are about 0.01.
    """
    sizes = np.abs(program.qubo.to_numpy_vectors().quadratic.biases)
    sizes = sizes[sizes > 0]
    share = float(np.mean(sizes < 0.01 * sizes.max())) if len(sizes) else 0.0
    if share < 0.005:
        return None
    return (
        f"{100 * share:.0f} % of the QUBO's couplings lie under the chip's noise, which is about "
        "1 % of the largest."
    )
