"""A job that a real machine ran, in one form whatever its source."""

from dataclasses import dataclass, field
from typing import Any, Literal

import dimod
import networkx as nx
from dwave.embedding import EmbeddedStructure

SYSTEM6, ADVANTAGE2 = "Advantage_system6", "Advantage2"
GROUND = 1e-9


@dataclass(frozen=True)
class Outcome:
    """What a job gave, on the chip or in the emulator. The shares are of reads, and of chains."""

    energy: float
    ground_share: float
    broken_share: float = 0.0


@dataclass(frozen=True, eq=False)
class TenReads:
    """One submission of ten reads of a whole-chip instance: its best energy and measured times."""

    instance: str
    ising: dimod.BinaryQuadraticModel
    anneal_us: float
    energy: float
    access_s: float
    round_trip_s: float


@dataclass(frozen=True, eq=False)
class RealJob:
    """One submission.

    `ising` is what the chip held, and `logical` the problem that `chains` encode.

    Jobs of one `cell` are repeats of one experiment. A fit leaves out one `system` at a time.
    """

    kind: Literal["forward", "reverse", "probe", "whole chip", "railway", "clique"]
    device: str
    system: str
    cell: str
    logical: dimod.BinaryQuadraticModel
    ising: dimod.BinaryQuadraticModel
    parameters: dict[str, Any]
    measured: Outcome
    ground_energy: float = 0.0
    chains: dict[Any, list[int]] = field(default_factory=dict)
    timing: dict[str, float] = field(default_factory=dict)
    reads: int = 0


def embedded(
    logical: dimod.BinaryQuadraticModel,
    chains: dict[Any, list[int]],
    strength: float | None,
    graph: nx.Graph,
) -> dimod.BinaryQuadraticModel:
    """Return a logical problem on the qubits of its chains, as Ocean would embed it."""
    used = graph.subgraph(qubit for chain in chains.values() for qubit in chain)
    physical = EmbeddedStructure(used.edges, chains).embed_bqm(
        logical, strength, smear_vartype=dimod.SPIN
    )
    return physical.change_vartype(dimod.SPIN)
