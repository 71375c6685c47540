"""A QUBO's biases spread over its chains.

This is what Ocean's `embed_bqm` and `uniform_torque_compensation` do, and the tests hold it to
them. It is done here in arrays because it is on the annealer's clock, where their loops would cost
as much as the anneals.
"""

from collections.abc import Sequence

import dimod
import numpy as np
from dwave.embedding import EmbeddedStructure

from qdp.devices.device import Device
from qdp.qubo.program import Chains, Program


class Layout:
    """Where each bias of a program goes. It holds for every program with the same structure."""

    def __init__(self, program: Program, copies: Sequence[Chains], device: Device) -> None:
        """Work out each qubit's variable, and each coupler's coupling or chain."""
        self.copies = [{name: list(chain) for name, chain in chains.items()} for chains in copies]
        self._names = sorted(self.copies[0])
        owners = {
            qubit: (index, len(chains[name]))
            for chains in self.copies
            for index, name in enumerate(self._names)
            for qubit in chains[name]
        }
        self.qubits = sorted(owners)
        self._owners, self._lengths = np.array([owners[qubit] for qubit in self.qubits]).T

        _, (rows, columns, _), _ = self._vectors(program.qubo)
        between, within, sources, widths = [], [], [], []
        for chains in self.copies:
            used = device.graph.subgraph(qubit for chain in chains.values() for qubit in chain)
            used_edges = sorted(tuple(sorted(edge)) for edge in used.edges)
            structure = EmbeddedStructure(used_edges, chains)
            for source, (row, column) in enumerate(zip(rows, columns, strict=True)):
                couplers = list(structure.interaction_edges(self._names[row], self._names[column]))
                between += couplers
                sources += [source] * len(couplers)
                widths += [len(couplers)] * len(couplers)
            within += [edge for name in self._names for edge in structure.chain_edges(name)]
        # For each coupler between chains: its coupling, and how many couplers share that.
        self._sources = np.array(sources, dtype=int)
        self._widths = np.array(widths)
        self._links = len(within)
        ends = np.array(between + within, dtype=int).reshape(-1, 2)
        self._rows, self._columns = np.searchsorted(self.qubits, ends).T.copy()

    def _vectors(self, bqm: dimod.BinaryQuadraticModel) -> dimod.typing.BQMVectors:
        return bqm.to_numpy_vectors(self._names, sort_indices=True)

    def ising(
        self,
        program: Program,
        strength: float | None,
        prefactor: float,
        flipped: Sequence[int] = (),
    ) -> dimod.BinaryQuadraticModel:
        """Return a program's problem on qubits.

        Parameters
        ----------
        program
            A program with this layout's structure.
        strength, prefactor
            The strength of the chains. If it is None, they get D-Wave's uniform torque
            compensation with this factor.
        flipped
            A gauge: the qubits whose up and down are exchanged.
        """
        h, (_, _, j), offset = self._vectors(program.qubo.change_vartype(dimod.SPIN, inplace=False))
        if strength is None:
            strength = prefactor * float(np.sqrt(2 * (j @ j) / len(h))) if len(j) else 1.0
        couplings = np.append(j[self._sources] / self._widths, np.full(self._links, -strength))
        signs = (
            np.where(np.isin(self.qubits, flipped), -1.0, 1.0)
            if flipped
            else np.ones(len(self.qubits))
        )
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            signs * h[self._owners] / self._lengths,
            (self._rows, self._columns, signs[self._rows] * signs[self._columns] * couplings),
            len(self.copies) * offset + strength * self._links,
            dimod.SPIN,
            variable_order=self.qubits,
        )
