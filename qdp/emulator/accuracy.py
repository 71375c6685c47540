"""How far to trust a forecast: the error measured on the most similar real jobs, if any."""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from qdp.devices.device import Device
from qdp.emulator.physics import FITTED, Physics
from qdp.emulator.request import Request

# `make validate` writes this file.
CHECKS = Path(__file__).with_name("checks.json")
# A real job is similar if it is within these factors in qubits, in chain length plus one, and in
# anneal time.
SIMILAR = (2.5, 1.6, 3.2)
# Below this many qubits, size hardly changes the error.
SMALL, MOST_SIMILAR = 30, 8


class Shape(NamedTuple):
    """The features of a job that the emulator's error depends on.

    `chain_length` is the mean number of qubits for a variable.
    """

    qubits: float
    chain_length: float
    anneal_us: float
    is_reverse: bool

    def distance(self, other: "Shape") -> float:
        """Return how unlike two jobs are, on a log scale. Above 1, they are not similar."""
        if self.is_reverse != other.is_reverse:
            return math.inf
        ratios = (
            max(self.qubits, SMALL) / max(other.qubits, SMALL),
            (self.chain_length + 1) / (other.chain_length + 1),
            self.anneal_us / other.anneal_us,
        )
        pairs = zip(ratios, SIMILAR, strict=True)
        return max(abs(math.log(ratio, factor)) for ratio, factor in pairs)


class Forecast(NamedTuple):
    """How far to trust the emulator on one job.

    Attributes
    ----------
    text : str
        The same in words.
    factor : float
        The error in mean energy above the best answer. If nothing was checked, it is the largest
        on record.
    is_checked : bool
        Whether similar jobs were compared with a real chip.
    """

    text: str
    factor: float
    is_checked: bool


@cache
def checks() -> dict[str, Any]:
    """Return the stored comparison with real chips.

    `cells` has a row for each real experiment: its device, its shape, and the emulated energy over
    the real.
    """
    return dict(json.loads(CHECKS.read_bytes()))


def _typical(ratios: list[float]) -> float:
    """Return the typical factor by which ratios differ from 1: exp(RMS of their logarithms)."""
    return math.exp(math.sqrt(sum(math.log(ratio) ** 2 for ratio in ratios) / len(ratios)))


def _never_checked(device: Device, physics: Physics, request: Request) -> str | None:
    """Return what about this job was never compared with a real chip, or None."""
    reasons = {
        f"on {device.name}": not device.is_calibrated,
        "with these emulator settings": physics != FITTED[device.family],
        "with anneal offsets": request.anneal_offsets is not None and any(request.anneal_offsets),
        "with an h-gain schedule": request.h_gain_schedule is not None,
        "with reads that start where the last one ended": request.is_reverse
        and not request.reinitialize_state,
        "with a schedule of this form": len(request.schedule) > (4 if request.is_reverse else 2),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def forecast(
    device: Device, physics: Physics, request: Request, qubits: int, variables: int
) -> Forecast:
    """Return the emulator's error on a job that holds `variables` on `qubits`."""
    chain_length = max(qubits, 1) / max(variables, 1)
    shape = Shape(qubits, chain_length, request.schedule[-1][0], request.is_reverse)
    cells = [cell for cell in checks()["cells"] if cell["device"] == device.family]
    nearest = sorted((shape.distance(Shape(*cell["shape"])), cell["ratio"]) for cell in cells)
    ratios = [ratio for distance, ratio in nearest[:MOST_SIMILAR] if distance <= 1]
    job = f"{qubits:,} qubits, chains of {shape.chain_length:.1f} and {shape.anneal_us:g} µs"
    reason = _never_checked(device, physics, request)
    if reason or not ratios:
        largest = max(_typical([cell["ratio"]]) for cell in checks()["cells"])
        reason = reason or f"on a job like this one ({job})"
        text = (
            f"Nothing was checked against a real chip {reason}. "
            f"Elsewhere the emulator is off by a factor of up to {largest:.1f}."
        )
        return Forecast(text, largest, False)
    factor = _typical(ratios)
    text = (
        "On the most similar real jobs, the emulator's mean energy was off by a factor of "
        f"{factor:.2f}."
    )
    if min(ratios) > 1 or max(ratios) < 1:
        text += f" The real chip gave {'better' if min(ratios) > 1 else 'worse'} answers."
    return Forecast(text, factor, True)


def overview(device: Device) -> str:
    """Describe the emulator's error over all the experiments on a device's family."""
    ratios = [cell["ratio"] for cell in checks()["cells"] if cell["device"] == device.family]
    return (
        f"Over {len(ratios)} experiments on {device.profile.chip}, the emulator's mean energy is "
        f"typically off by a factor of {_typical(ratios):.2f}. Each sample set's info['forecast'] "
        "gives the error on jobs like its own."
    )
