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

from benchmarks.validation.jobs import GROUND, Outcome, RealJob
from qdp.devices.device import named
from qdp.emulator.physics import Physics
from qdp.emulator.sampler import EmulatorSampler

READS = {
    "forward": 256,
    "reverse": 128,
    "probe": 4096,
    "whole chip": 64,
    "railway": 256,
    "clique": 1024,
}
# A mean energy of exactly 0 has no logarithm. This is far below any that was measured.
LEAST_ENERGY = 1e-4


def predict(job: RealJob, physics: Physics, reads: int | None = None) -> Outcome:
    """Emulate a real job, and return its outcome.

    It runs on the job's own graph, since some jobs used qubits that are now dead, and others were
    not recorded as embedded.
    """
    graph = nx.Graph(list(job.ising.quadratic))
    graph.add_nodes_from(job.ising.variables)
    sampler = EmulatorSampler(replace(named(job.device), graph=graph))
    sampler._physics = physics
    seed = zlib.crc32(
        repr((job.cell, job.system, job.measured, job.parameters, job.ising.offset)).encode()
    )
    parameters = {"auto_scale": False, **job.parameters, "answer_mode": "raw", "seed": seed}
    sampleset = sampler.sample(job.ising, num_reads=reads or READS[job.kind], **parameters)
    energies, broken = sampleset.record.energy, 0.0
    if job.chains:
        chains = [
            [sampleset.variables.index(qubit) for qubit in chain] for chain in job.chains.values()
        ]
        spins = majority_vote(sampleset.record.sample, chains)[0]
        values = spins if job.logical.vartype is dimod.SPIN else (spins + 1) // 2
        energies = job.logical.energies((values, list(job.chains)))
        broken = float(broken_chains(sampleset.record.sample, chains).mean())
    energy = energies.min() if job.kind == "clique" else energies.mean()
    return Outcome(float(energy), float(np.mean(energies < job.ground_energy + GROUND)), broken)


@dataclass(frozen=True)
class Experiment:
    """The repeats of one experiment on one system, averaged."""

    kind: str
    device: str
    system: str
    name: str
    measured: Outcome
    predicted: Outcome
    jobs: tuple[RealJob, ...] = ()

    @property
    def ratio(self) -> float:
        """The predicted energy above the ground state, over the measured."""
        ground = statistics.fmean(job.ground_energy for job in self.jobs) if self.jobs else 0
        ours, real = (
            max(each.energy - ground, LEAST_ENERGY) for each in (self.predicted, self.measured)
        )
        return ours / real


def _mean(outcomes: Iterable[Outcome]) -> Outcome:
    rows = [[each.energy, each.ground_share, each.broken_share] for each in outcomes]
    return Outcome(*np.mean(rows, axis=0).tolist())


def cells(jobs: Sequence[RealJob], predictions: Sequence[Outcome]) -> list[Experiment]:
    """Group jobs by experiment, and average their measured and predicted outcomes."""
    groups = defaultdict(list)
    for job, predicted in zip(jobs, predictions, strict=True):
        groups[job.kind, job.device, job.system, job.cell].append((job, predicted))
    found = []
    for key, pairs in groups.items():
        some = tuple(job for job, _ in pairs)
        measured = _mean(job.measured for job in some)
        predicted = _mean(outcome for _, outcome in pairs)
        found.append(Experiment(*key, measured, predicted, some))
    return found


def score(found: Iterable[Experiment], kind: str | None = None) -> float | None:
    """Return exp(RMS of ln(predicted / measured)) over the cells of this kind. 1 is perfect."""
    logs = [math.log(cell.ratio) for cell in found if kind in (None, cell.kind)]
    return math.exp(math.sqrt(statistics.fmean(each**2 for each in logs))) if logs else None


@dataclass(frozen=True)
class Agreement:
    """How well the emulator matches the chip in measures other than energy.

    Gaps are predicted less measured, in percentage points. A measure with no data is None.
    """

    worst_broken_gap: float | None
    reverse_gap: float | None
    probe_ratio: float | None


def agreement(found: Sequence[Experiment]) -> Agreement:
    """Compare the shares of broken chains, of ground states and of excited probes."""
    forward = [cell for cell in found if cell.kind in ("forward", "railway")]
    reverse = [cell for cell in found if cell.kind == "reverse"]
    probes = [cell for cell in found if cell.kind == "probe"]
    broken = [100 * (cell.predicted.broken_share - cell.measured.broken_share) for cell in forward]
    ground = [100 * (cell.predicted.ground_share - cell.measured.ground_share) for cell in reverse]
    excited = sum(1 - cell.measured.ground_share for cell in probes)
    predicted_excited = sum(1 - cell.predicted.ground_share for cell in probes)
    return Agreement(
        worst_broken_gap=max(broken, key=abs, default=None),
        reverse_gap=statistics.fmean(ground) if ground else None,
        probe_ratio=predicted_excited / excited if excited else None,
    )
