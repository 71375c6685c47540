"""Put the hardware's jobs through the emulator, and measure how far apart the two are."""

import math
import statistics
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import dimod
import networkx as nx
import numpy as np
from dwave.embedding.chain_breaks import broken_chains, majority_vote

from benchmarks.validation.datasets import GROUND, Job, Outcome
from qdp.devices.device import named
from qdp.emulator.physics import Physics
from qdp.emulator.sampler import EmulatorSampler

READS = {"forward": 256, "reverse": 128, "probe": 4096, "whole chip": 64}
# A mean energy of exactly 0 has no logarithm. This is far below any that was measured.
LEAST_ENERGY = 1e-4


def predict(job: Job, physics: Physics, reads: int | None = None) -> Outcome:
    """On the job's own graph, since some used qubits that are now dead, and others were not recorded as embedded."""
    graph = nx.Graph(list(job.ising.quadratic))
    graph.add_nodes_from(job.ising.variables)
    sampler = EmulatorSampler(replace(named(job.device), graph=graph))
    sampler._physics = physics
    seed = zlib.crc32(repr((job.cell, job.system, job.measured, job.parameters)).encode())
    parameters = {"auto_scale": False, **job.parameters, "answer_mode": "raw", "seed": seed}
    sampleset = sampler.sample(job.ising, num_reads=reads or READS[job.kind], **parameters)
    energies, broken = sampleset.record.energy, 0.0
    if job.chains:
        chains = [[sampleset.variables.index(qubit) for qubit in chain] for chain in job.chains.values()]
        spins = majority_vote(sampleset.record.sample, chains)[0]
        values = spins if job.logical.vartype is dimod.SPIN else (spins + 1) // 2
        energies = job.logical.energies((values, list(job.chains)))
        broken = float(broken_chains(sampleset.record.sample, chains).mean())
    return Outcome(float(energies.mean()), float(np.mean(energies < job.ground_energy + GROUND)), broken)


@dataclass(frozen=True)
class Cell:
    """The repeats of one experiment on one system, averaged."""

    kind: str
    device: str
    system: str
    name: str
    measured: Outcome
    predicted: Outcome

    @property
    def log_ratio(self) -> float:
        return math.log(max(self.predicted.energy, LEAST_ENERGY) / max(self.measured.energy, LEAST_ENERGY))


def _mean(outcomes: Iterable[Outcome]) -> Outcome:
    return Outcome(
        *np.mean([[each.energy, each.ground_share, each.broken_share] for each in outcomes], axis=0).tolist()
    )


def cells(jobs: Sequence[Job], predictions: Sequence[Outcome]) -> list[Cell]:
    groups = defaultdict(list)
    for job, predicted in zip(jobs, predictions, strict=True):
        groups[job.kind, job.device, job.system, job.cell].append((job.measured, predicted))
    return [
        Cell(kind, device, system, name, _mean(real for real, _ in pairs), _mean(ours for _, ours in pairs))
        for (kind, device, system, name), pairs in groups.items()
    ]


@dataclass(frozen=True)
class Agreement:
    """Gaps are predicted less measured, in percentage points. A measure with no data is None.

    `score` is exp(RMS of ln(predicted / measured mean energy)) over the forward cells, so 1 is perfect.
    """

    score: float | None
    broken_gap: float | None
    worst_broken_gap: float | None
    reverse_gap: float | None
    probe_ratio: float | None


def agreement(found: Sequence[Cell]) -> Agreement:
    forward, reverse, probes = ([cell for cell in found if cell.kind == k] for k in ("forward", "reverse", "probe"))
    broken = [100 * (cell.predicted.broken_share - cell.measured.broken_share) for cell in forward]
    ground = [100 * (cell.predicted.ground_share - cell.measured.ground_share) for cell in reverse]
    excited = sum(1 - cell.measured.ground_share for cell in probes)
    return Agreement(
        score=math.exp(math.sqrt(statistics.fmean(cell.log_ratio**2 for cell in forward))) if forward else None,
        broken_gap=statistics.fmean(broken) if broken else None,
        worst_broken_gap=max(broken, key=abs, default=None),
        reverse_gap=statistics.fmean(ground) if ground else None,
        probe_ratio=sum(1 - cell.predicted.ground_share for cell in probes) / excited if excited else None,
    )
