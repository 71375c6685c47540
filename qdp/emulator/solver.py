"""What programs written for DWaveSampler read from `sampler.solver`, and how they choose one."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from qdp.devices.device import Device, named
from qdp.devices.profiles import PROFILES
from qdp.emulator.request import Request
from qdp.support.errors import InputError, unknown


@dataclass(frozen=True)
class EmulatedSolver:
    """A stand-in for the solver object of D-Wave's client."""

    device: Device
    properties: dict[str, Any]
    # It is software, whatever it stands in for.
    qpu, software, online = False, True, True

    @property
    def name(self) -> str:
        """The machine's name."""
        return str(self.device.properties["chip_id"])

    id = identity = name

    @property
    def graph_id(self) -> str:
        """The identifier of the working graph."""
        return self.device.graph_id

    @property
    def num_qubits(self) -> int:
        """The number of qubits, working or not."""
        return int(self.device.properties["num_qubits"])

    @property
    def nodes(self) -> set[int]:
        """The working qubits."""
        return set(self.device.graph)

    @property
    def edges(self) -> set[tuple[int, int]]:
        """The working couplers, in both directions, as D-Wave's client gives them."""
        return {pair for u, v in self.device.graph.edges for pair in ((u, v), (v, u))}

    def estimate_qpu_access_time(self, num_qubits: int, **parameters: Any) -> float:
        """Return the modelled access time of a submission, in microseconds."""
        return Request.of(parameters).timing(num_qubits, self.device.properties)["qpu_access_time"]


def name_from(features: Mapping[str, Any]) -> str:
    """Return the name of the first built-in machine with these features.

    They are some of those that DWaveSampler's `solver` takes.
    """
    tests: dict[str, Callable[[Device, Any], Any]] = {
        "topology__type": lambda device, value: device.properties["topology"]["type"] == value,
        "name__contains": lambda device, value: value in device.properties["chip_id"],
        "name__regex": lambda device, value: re.fullmatch(value, device.properties["chip_id"]),
        "qpu": lambda device, value: value,
    }
    if name := features.get("name") or features.get("chip_id"):
        return str(name)
    for key in features.keys() - tests.keys():
        raise unknown("feature of solver", key, [*tests, "name", "chip_id"])
    for name in PROFILES:
        if all(tests[key](named(name), value) for key, value in features.items()):
            return name
    raise InputError(
        f"solver = {dict(features)}: no machine has these features. "
        f"Valid choices: {', '.join(PROFILES)}."
    )
