"""What is settled before a program's biases are known: its qubits, submissions and parameters."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from qdp.devices import rules
from qdp.devices.device import Device
from qdp.devices.layout import Layout
from qdp.devices.usage import ChipUsage, Part
from qdp.qubo.program import Chains, Program

CHAINED = (
    "Each of these reads starts where the last one ended, so they cannot be shared among copies. "
    "One copy was used."
)
EMBEDDED_AGAIN = (
    "The given embedding was not used on {}, so the problem was embedded again. Each variable "
    "keeps its mean offset."
)


@dataclass(frozen=True)
class Placement:
    """Where and how a program runs on a device.

    Attributes
    ----------
    layout, parts
        Where each bias goes, and the submissions that share the reads.
    parameters
        The sampler's parameters, less the reads and the initial state.
    warnings
        What could not be done as the program asked.
    """

    layout: Layout
    parts: list[Part]
    parameters: dict[str, Any]
    warnings: list[str]


# What all programs of one structure share, on the same chains.
_layouts: dict[tuple[str, Device], list[Layout]] = defaultdict(list)


def _layout(program: Program, copies: list[Chains], device: Device) -> Layout:
    known = _layouts[program.structure, device]
    wanted = [{name: list(chain) for name, chain in chains.items()} for chains in copies]
    if not any(layout.copies == wanted for layout in known):
        known.append(Layout(program, copies, device))
    return next(layout for layout in known if layout.copies == wanted)


def place(program: Program, device: Device, usage: ChipUsage) -> Placement:
    """Embed a program on a device, and settle its submissions and their parameters."""
    rules.check_program(program, device)
    copies = usage.place(program, device)
    layout = _layout(program, copies, device)
    parameters: dict[str, Any] = {
        "anneal_schedule": [list(point) for point in program.schedule],
        "answer_mode": "raw",
        "auto_scale": True,
    }
    warnings = []
    as_given = copies[0] is program.chains
    if program.chains is not None and not as_given:
        warnings.append(EMBEDDED_AGAIN.format(device.name))
    if program.is_chained and usage.copies != 1:
        warnings.append(CHAINED)
    if program.is_reverse:
        parameters["reinitialize_state"] = program.reinitialize
    if any(program.offsets.values()):
        parameters["anneal_offsets"], clipped = _offsets(program, layout, as_given, device)
        if clipped:
            warnings.append(
                f"The offsets of {clipped} variables were cut to what their qubits allow."
            )
    return Placement(layout, usage.parts(program, device, copies), parameters, warnings)


def _offsets(
    program: Program, layout: Layout, as_given: bool, device: Device
) -> tuple[list[float], int]:
    """Return an offset for every qubit of the chip, and how many variables' offsets were cut."""
    ranges = np.array(device.properties["anneal_offset_ranges"])
    offsets = np.zeros(device.properties["num_qubits"])
    clipped = set()
    for number, chains in enumerate(layout.copies):
        for name, chain in chains.items():
            low, high = ranges[chain].T
            if as_given and number == 0 and program.qubit_offsets is not None:
                wanted = np.array([program.qubit_offsets[qubit] for qubit in chain])
            else:  # One offset for the chain, so that its qubits freeze together.
                wanted = np.array(program.offsets.get(name, 0.0))
                low, high = low.max(), high.min()
            offsets[chain] = np.clip(wanted, low, high)
            if (offsets[chain] != wanted).any():
                clipped.add(name)
    return offsets.tolist(), len(clipped)
