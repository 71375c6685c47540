"""Find the groups of qubits that move as one.

A sampler is not told the chains, so they come from the couplings.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qdp.devices.autoscale import QubitIsing
from qdp.support.arrays import Ints

# A chain's bonds are alike to within this factor, and this many times as strong as its other
# couplings' root mean square.
ALIKE, STRONGER = 1.02, 1.25
# More qubits than this never turn over together. They are a lattice, and no chain.
LARGEST = 64


class Clusters(NamedTuple):
    """Groups of qubits. Cluster c has the qubits members[starts[c]:starts[c + 1]]."""

    starts: Ints
    members: Ints

    @property
    def sizes(self) -> Ints:
        """The number of qubits in each cluster."""
        return np.diff(self.starts)

    def where(self, kept: np.ndarray) -> "Clusters":
        """Return the clusters for which the mask `kept` is true."""
        return Clusters(
            np.append(0, np.cumsum(self.sizes[kept])), self.members[np.repeat(kept, self.sizes)]
        )


def find(ising: QubitIsing) -> Clusters:
    """Return each connected set of equally strong bonds that stands out from its surroundings.

    A bond's sign does not matter, so nor does a gauge.
    """
    strengths = np.abs(ising.j)
    qubits = len(ising.h)

    # List each qubit's bonds by strength, and group those that are next to each other and alike.
    ends = np.append(ising.rows, ising.columns)
    bonds = np.tile(np.arange(len(strengths)), 2)
    order = np.lexsort((strengths[bonds], ends))
    ends, bonds = ends[order], bonds[order]
    alike = (ends[1:] == ends[:-1]) & (strengths[bonds[1:]] <= ALIKE * strengths[bonds[:-1]])
    pairs = (bonds[:-1][alike], bonds[1:][alike])
    links = sparse.coo_array((np.ones(alike.sum()), pairs), (len(strengths),) * 2)
    count, group = connected_components(links, directed=False) if len(strengths) else (0, bonds)

    # A group's qubits are the ends of its bonds.
    group_and_qubit = np.unique(group[bonds].astype(np.int64) * qubits + ends)
    owners, members = np.divmod(group_and_qubit, max(qubits, 1))
    starts = np.searchsorted(owners, np.arange(count + 1))
    found = Clusters(starts.astype(np.int32), members.astype(np.int32))

    def totals(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sum weights over each group's own bonds, and over the other couplings of its qubits."""
        inside = np.bincount(group, weights, count)
        by_qubit = np.bincount(ends, weights[bonds], qubits)
        touching = np.bincount(owners, by_qubit[members], count)
        return inside, touching - 2 * inside

    inner, outer = totals(strengths**2)
    inner_count, outer_count = totals((strengths > 0).astype(float))
    stands_out = inner * np.maximum(outer_count, 1) > STRONGER**2 * outer * inner_count
    return found.where(stands_out & (found.sizes <= LARGEST))
