"""How a program's reads are shared among copies, gauges and submissions, and their QPU time."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from qdp.devices import embedding, own_chains, rules, timing
from qdp.devices.device import Device
from qdp.qubo.program import Chains, Program
from qdp.support.errors import InputError, UnsupportedError


class Part(NamedTuple):
    """One submission.

    Its anneals, times the copies, give at least its samples. `gauge` counts from 0.
    """

    samples: int
    anneals: int
    gauge: int | None


@dataclass(frozen=True)
class ChipUsage:
    """How a program is put on a chip. The defaults are the paper's.

    Attributes
    ----------
    method
        How to search for an embedding, or the user's chains.
    copies
        The copies of the QUBO that anneal side by side. "max" takes as many as fit.
    gauges
        The number of spin-reversal transforms, each of which is submitted apart.
    """

    method: embedding.Method | Chains = "best"
    copies: int | Literal["max"] = 1
    gauges: int = 0

    def check(self, program: Program, device: Device | None = None) -> None:
        """Raise InputError if there are more gauges than reads, or the user's chains do not fit."""
        if self.gauges > program.reads:
            raise InputError(
                f"backend.gauges = {self.gauges}: each takes a read, and there are {program.reads}."
            )
        if not isinstance(self.method, str):
            own_chains.checked(self.method, embedding.problem_graph(program), device)

    def place(self, program: Program, device: Device) -> list[Chains]:
        """Return the chains of each copy. There are never more copies than a gauge has samples."""
        useful = 1 if program.is_chained else math.ceil(program.reads / max(self.gauges, 1))
        most = useful if self.copies == "max" else min(self.copies, useful)
        found = embedding.copies(program, device, self.method, most)
        if self.copies != "max" and len(found) < most:
            raise UnsupportedError(
                f"backend.copies = {self.copies}, but room was found for {len(found)} on "
                f'{device.name}. Use "max".'
            )
        return found

    def parts(self, program: Program, device: Device, copies: list[Chains]) -> list[Part]:
        """Split a program's reads among the gauges, and into submissions that the device takes."""
        each = most_anneals(program, device, _qubits(copies)) * len(copies)
        shares = max(self.gauges, 1)
        parts = []
        for gauge in range(shares):
            left = program.reads // shares + (gauge < program.reads % shares)
            while left:
                samples = min(left, each)
                anneals = math.ceil(samples / len(copies))
                parts.append(Part(samples, anneals, gauge if self.gauges else None))
                left -= samples
        return parts

    def estimate(self, program: Program, device: Device) -> timing.QpuTime:
        """Return the modelled time of a program as embedded on the device."""
        rules.check_program(program, device)
        copies = self.place(program, device)
        times = []
        for part in self.parts(program, device, copies):
            info = _timing(program, device, _qubits(copies), part.anneals)
            times.append(timing.from_info(info, part.anneals, "modelled"))
        return timing.total(times)


def most_anneals(program: Program, device: Device, qubits: int) -> int:
    """Return the most anneals in one submission, within the caps on reads and on run time.

    The whole access time is held to the cap. That is a little more than D-Wave counts, so it is
    safe.
    """
    one = _timing(program, device, qubits, 1)
    room = device.properties["problem_run_duration_range"][1] - one["qpu_programming_time"]
    most = min(int(device.properties["num_reads_range"][1]), int(room / one["qpu_sampling_time"]))
    if most < 1:
        raise InputError(f"a single read would pass the run-time cap of {device.name}.")
    return most


def _qubits(copies: list[Chains]) -> int:
    return sum(len(chain) for chains in copies for chain in chains.values())


def _timing(program: Program, device: Device, qubits: int, anneals: int) -> dict[str, float]:
    return timing.model(
        device.properties["problem_timing_data"],
        qubits=qubits,
        reads=anneals,
        anneal_us=program.schedule[-1][0],
        reverse=program.is_reverse,
        reinitialize=program.reinitialize,
    )
