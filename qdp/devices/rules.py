"""What a device accepts. D-Wave's client checks only parameter names, so the values are checked here."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from qdp.devices import timing
from qdp.devices.embedding import embed
from qdp.devices.profiles import Device
from qdp.errors import InputError
from qdp.qubo.program import Program


def check_schedule(schedule: Sequence[Sequence[float]], properties: Mapping[str, Any]) -> None:
    shortest, longest = properties["annealing_time_range"]
    most = properties["max_anneal_schedule_points"]
    if not 2 <= len(schedule) <= most:
        raise InputError(
            f"the anneal schedule has {len(schedule)} points and the device takes 2 to {most}; "
            f"that allows cycles up to {most // 3}."
        )
    if tuple(schedule[0]) not in ((0, 0), (0, 1)) or schedule[-1][1] != 1:
        raise InputError("the anneal schedule must start at (0, 0) or (0, 1) and end at s = 1.")
    if not shortest <= schedule[-1][0] <= longest:
        raise InputError(
            f"the anneal lasts {schedule[-1][0]:g} µs and the device takes {shortest:g} to {longest:g} µs."
        )
    for (t0, s0), (t1, s1) in pairwise(schedule):
        if round(t1, 2) <= round(t0, 2) or not 0 <= s1 <= 1:
            raise InputError("the anneal schedule's times must rise, and its s must stay in [0, 1].")
        if abs(s1 - s0) * shortest > (t1 - t0) * (1 + 1e-9):
            raise InputError(f"the anneal schedule is steeper than the device's {1 / shortest:g} per µs.")


def check_program(program: Program, device: Device) -> None:
    check_schedule(program.schedule, device.properties)
    needed = ["anneal_schedule", "answer_mode", "auto_scale", "num_reads"]
    needed += ["initial_state", "reinitialize_state"] if program.is_reverse else []
    needed += ["anneal_offsets"] if any(program.offsets.values()) else []
    if missing := [name for name in needed if name not in device.properties["parameters"]]:
        raise InputError(f"{device.name} does not accept {', '.join(missing)}, which this solver needs.")
    if not device.properties.get("problem_timing_data"):
        raise InputError(f"{device.name} publishes no timing data, so the cost cannot be estimated.")


def _timing(program: Program, device: Device, qubits: int, reads: int) -> dict[str, float]:
    return timing.model(
        device.properties["problem_timing_data"],
        qubits=qubits,
        reads=reads,
        anneal_us=program.schedule[-1][0],
        reverse=program.is_reverse,
        reinitialize=program.reinitialize,
    )


def split_reads(program: Program, device: Device, qubits: int) -> list[int]:
    """Reads per submission, within the caps on reads and on run time.

    The whole access time is held to the cap. That is a little more than D-Wave counts, so it is safe.
    """
    one = _timing(program, device, qubits, 1)
    room = device.properties["problem_run_duration_range"][1] - one["qpu_programming_time"]
    most = min(device.properties["num_reads_range"][1], int(room / one["qpu_sampling_time"]))
    if most < 1:
        raise InputError(f"a single read would pass the run-time cap of {device.name}.")
    full, rest = divmod(program.reads, most)
    return [most] * full + [rest] * (rest > 0)


def estimate(program: Program, device: Device) -> timing.QpuTime:
    """The modelled time of a program as embedded on the device."""
    check_program(program, device)
    qubits = sum(map(len, embed(program, device).values()))
    parts = split_reads(program, device, qubits)
    return timing.total([timing.from_info(_timing(program, device, qubits, n), n, "modelled") for n in parts])
