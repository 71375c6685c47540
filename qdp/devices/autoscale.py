"""Auto-scaling: the one divisor that brings a problem within a device's ranges."""

from functools import cache
from typing import Any, NamedTuple

import dimod
import dwave.graphs
import numpy as np

from qdp.devices.device import Device
from qdp.support.arrays import Floats, Ints


class QubitIsing(NamedTuple):
    """A problem on qubits, as arrays.

    Coupling `j[n]` joins the qubits at positions `rows[n]` and `columns[n]`.
    """

    qubits: Ints
    h: Floats
    rows: Ints
    columns: Ints
    j: Floats

    @classmethod
    def of(cls, bqm: dimod.BinaryQuadraticModel) -> "QubitIsing":
        """Convert a dimod model whose variables are qubits."""
        qubits = sorted(bqm.variables)
        spins = bqm if bqm.vartype is dimod.SPIN else bqm.change_vartype(dimod.SPIN, inplace=False)
        h, (rows, columns, j), _ = spins.to_numpy_vectors(qubits, sort_indices=True)
        return cls(
            np.array(qubits, dtype=np.int32), h.astype(float), rows, columns, j.astype(float)
        )


def divisor(ising: QubitIsing, device: Device) -> float:
    """Return the largest ratio of h, J or a summed coupling to its limit, or 0 with no biases."""
    properties = device.properties
    ends, others = np.append(ising.rows, ising.columns), np.append(ising.columns, ising.rows)
    if "per_group_coupling_range" in properties and properties["topology"]["type"] == "zephyr":
        groups = 2 * ends + zephyr_side(ising.qubits[ends], ising.qubits[others], device)
        summed = properties["per_group_coupling_range"]
    else:
        groups, summed = ends, properties.get("per_qubit_coupling_range", (-np.inf, np.inf))
    limited = [
        (ising.h, properties["h_range"]),
        (ising.j, properties["extended_j_range"]),
        (np.bincount(groups, np.tile(ising.j, 2)), summed),
    ]
    ratios = [max(x.min(initial=0) / low, x.max(initial=0) / high) for x, (low, high) in limited]
    return float(max(ratios))


def zephyr_side(qubits: Any, others: Any, device: Device) -> Any:
    """Return which half of each qubit, 0 or 1, its coupler to the other qubit joins.

    Zephyr limits the summed coupling of each half.
    """
    u, _, _, j, z = _coordinates(device)[qubits].T
    other_u, other_w, _, other_j, other_z = _coordinates(device)[others].T
    middle = 2 * z + j
    return np.where(u != other_u, other_w > middle, 2 * other_z + other_j > middle)


@cache
def _coordinates(device: Device) -> Any:
    """Return every qubit's Zephyr coordinates (u, w, k, j, z), shape (qubits, 5)."""
    shape = device.properties["topology"]["shape"]
    convert = dwave.graphs.zephyr_coordinates(*shape).linear_to_zephyr
    return np.array([convert(qubit) for qubit in range(device.properties["num_qubits"])])
