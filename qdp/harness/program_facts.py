"""What a report shows of an annealing program: its picture, and whether it fits each device."""

import base64
from typing import Any

import numpy as np

from qdp.backends.base import Backend
from qdp.backends.hardware import Hardware
from qdp.devices import embedding, profiles
from qdp.devices.device import Device, named
from qdp.qubo.program import Program
from qdp.support.errors import UnsupportedError


def of_program(program: Program, backend: Backend | None) -> dict[str, Any]:
    """Return the details that are stored once for an annealing case, with its first repeat."""
    method = backend.usage.method if isinstance(backend, Hardware) else "best"
    fits = {
        name: _fit(program, named(name), method if isinstance(method, str) else "best")
        for name in profiles.PROFILES
    }
    if isinstance(backend, Hardware) and not backend.paid and backend.target.is_calibrated:
        chains = backend.place(program).layout.copies[0]
        fits[backend.target.family]["qubits"] = sum(map(len, chains.values()))
    return {"fit": fits, "program": _picture(program)}


def _fit(program: Program, device: Device, method: embedding.Method) -> dict[str, int | None]:
    """Return the qubits that a program needs, or None, and the device's largest clique."""
    try:
        qubits = sum(map(len, embedding.embed(program, device, method, hurried=True).values()))
    except UnsupportedError:
        qubits = None
    return {"qubits": qubits, "largest_clique": device.profile.largest_clique}


def _picture(program: Program) -> dict[str, Any]:
    """Return the schedule and, for a program in turns, its groups and its adjacency matrix.

    The matrix is packed as bits, in base 64.
    """
    picture: dict[str, Any] = {"schedule": program.schedule}
    if program.turns:
        groups = program.turns.groups
        variables = [name for group in groups for name in group.variables]
        place = {name: index for index, name in enumerate(variables)}
        adjacent = np.zeros((len(place), len(place)), dtype=bool)
        for a, b in program.edges:
            adjacent[place[a], place[b]] = adjacent[place[b], place[a]] = True
        picture["adjacency"] = base64.b64encode(np.packbits(adjacent).tobytes()).decode()
        picture["groups"] = [
            {
                "name": group.name,
                "bits": len(group.bits),
                "variables": len(group.variables),
                "offset": program.offsets.get(group.bits[0], 0.0),
            }
            for group in groups
        ]
    return picture
