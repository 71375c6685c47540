"""A QUBO's biases spread over its chains.

This is what Ocean's `embed_bqm` and `uniform_torque_compensation` do, and the tests hold it to them. It is done
here in arrays because it is on the annealer's clock, where their loops would cost as much as the anneals.
"""

import dimod
import numpy as np
from dwave.embedding import EmbeddedStructure

from qdp.devices.profiles import Device
from qdp.qubo.program import Chains, Program


class Layout:
    """Where each bias of a program goes. It holds for every program with the same structure."""

    def __init__(self, program: Program, chains: Chains, device: Device) -> None:
        self.chains = {name: list(chain) for name, chain in chains.items()}
        self._names = sorted(chains)
        owner = {qubit: index for index, name in enumerate(self._names) for qubit in chains[name]}
        self.qubits = sorted(owner)
        self._owners = np.array([owner[qubit] for qubit in self.qubits])
        self._lengths = np.bincount(self._owners)

        used = sorted(tuple(sorted(edge)) for edge in device.graph.subgraph(self.qubits).edges)
        structure = EmbeddedStructure(used, chains)
        _, (rows, columns, _), _ = self._vectors(program.qubo)
        between = [
            list(structure.interaction_edges(self._names[row], self._names[column]))
            for row, column in zip(rows, columns, strict=True)
        ]
        within = [edge for name in self._names for edge in structure.chain_edges(name)]
        self._widths = np.array([len(couplers) for couplers in between], dtype=int)
        self._links = len(within)
        couplers = np.array([edge for couplers in between for edge in couplers] + within, dtype=int)
        self._rows, self._columns = np.searchsorted(self.qubits, couplers.reshape(-1, 2)).T.copy()

    def _vectors(self, bqm: dimod.BinaryQuadraticModel) -> dimod.typing.BQMVectors:
        return bqm.to_numpy_vectors(self._names, sort_indices=True)

    def ising(self, program: Program, strength: float | None, prefactor: float) -> dimod.BinaryQuadraticModel:
        """The problem on qubits. With no `strength`, chains get D-Wave's uniform torque compensation."""
        h, (_, _, j), offset = self._vectors(program.qubo.change_vartype(dimod.SPIN, inplace=False))
        if strength is None:
            strength = prefactor * float(np.sqrt(2 * (j @ j) / len(h))) if len(j) else 1.0
        couplings = np.append(np.repeat(j / self._widths, self._widths), np.full(self._links, -strength))
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            (h / self._lengths)[self._owners],
            (self._rows, self._columns, couplings),
            offset + strength * self._links,
            dimod.SPIN,
            variable_order=self.qubits,
        )
