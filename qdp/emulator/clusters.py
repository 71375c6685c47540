"""Find the groups of qubits that move as one. A sampler is not told the chains, so they come from the couplings."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qdp.devices.autoscale import Ising
from qdp.support.arrays import Ints

# A chain's bonds are alike to within this factor, and this many times as strong as its other couplings' root mean
# square.
ALIKE, STRONGER = 1.02, 1.25
# More qubits than this never turn over together. They are a lattice, and no chain.
LARGEST = 64


class Clusters(NamedTuple):
    """Cluster c has the qubits members[starts[c]:starts[c + 1]]. A bond's sign does not matter, so nor does a gauge."""

    starts: Ints
    members: Ints

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def where(self, kept: np.ndarray) -> "Clusters":
        return Clusters(
            np.append(0, np.cumsum(self.sizes[kept])), self.members[np.repeat(kept, self.sizes)]
        )


def find(ising: Ising) -> Clusters:
    """Each is a connected set of equally strong bonds that stands out from the other couplings of its qubits."""
    strengths, qubits = np.abs(ising.j), len(ising.h)
    ends, bonds = np.append(ising.rows, ising.columns), np.tile(np.arange(len(strengths)), 2)
    order = np.lexsort((strengths[bonds], ends))
    ends, bonds = ends[order], bonds[order]
    alike = (ends[1:] == ends[:-1]) & (strengths[bonds[1:]] <= ALIKE * strengths[bonds[:-1]])
    links = sparse.coo_array(
        (np.ones(alike.sum()), (bonds[:-1][alike], bonds[1:][alike])), (len(strengths),) * 2
    )
    count, group = connected_components(links, directed=False) if len(strengths) else (0, bonds)

    owners, members = np.divmod(
        np.unique(group[bonds].astype(np.int64) * qubits + ends), max(qubits, 1)
    )
    found = Clusters(
        np.searchsorted(owners, np.arange(count + 1)).astype(np.int32), members.astype(np.int32)
    )

    def totals(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inside = np.bincount(group, weights, count)
        return inside, np.bincount(
            owners, np.bincount(ends, weights[bonds], qubits)[members], count
        ) - 2 * inside

    (inner, outer), (inner_count, outer_count) = totals(strengths**2), totals(1.0 * (strengths > 0))
    stands_out = inner * np.maximum(outer_count, 1) > STRONGER**2 * outer * inner_count
    return found.where(stands_out & (found.sizes <= LARGEST))
