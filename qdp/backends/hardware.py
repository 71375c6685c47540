"""From a program to physical submissions and back. The QPU and its emulator share all of this."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import dimod
import numpy as np
from dwave.embedding import EmbeddedStructure
from dwave.embedding.chain_strength import uniform_torque_compensation
from pydantic import Field

from qdp.arrays import Bits
from qdp.backends import archive
from qdp.backends.archive import Header, Submission
from qdp.backends.base import Backend, Execution, in_order
from qdp.devices import rules, timing
from qdp.devices.embedding import embed
from qdp.devices.profiles import Device
from qdp.errors import InputError
from qdp.qubo.program import Program, State


@dataclass(frozen=True)
class Physical:
    """A program on a device's qubits. `parameters` are the sampler's, less the reads and initial state."""

    ising: dimod.BinaryQuadraticModel
    chains: dict[str, list[int]]
    parameters: dict[str, Any]
    warnings: list[str]


class Hardware(Backend):
    """A back end whose sampler takes the parameters of DWaveSampler."""

    chain_strength: float | None = Field(default=None, gt=0)
    chain_prefactor: float = Field(default=1.414, gt=0)

    source: ClassVar[timing.Source]

    @property
    def target(self) -> Device:
        raise NotImplementedError

    def submit(
        self, job: Physical, parameters: dict[str, Any], header: Header, path: Path | None, execution: Execution
    ) -> tuple[Header, dimod.SampleSet]:
        """The resolved answer to one submission, and the header that it answers."""
        raise NotImplementedError

    def prepare(self, program: Program) -> None:
        self._physical(program)

    def estimate(self, program: Program) -> timing.QpuTime:
        return rules.estimate(program, self.target)

    def sample(self, program: Program, initial_state: State | None, execution: Execution) -> Bits:
        job = self._physical(program)
        execution.warnings += job.warnings
        state = {}
        if program.is_reverse and initial_state:
            state = {q: 2 * initial_state[name] - 1 for name, chain in job.chains.items() for q in chain}
        most = rules.split_reads(program, self.target, job.ising.num_variables)[0]
        parts: list[Bits] = []
        while left := program.reads - sum(map(len, parts)):
            parameters = {**job.parameters, "num_reads": min(left, most)}
            parameters |= {"initial_state": state} if state else {}
            submission = self._saved_or_new(program, job, parameters, execution)
            parts.append(submission.decode(program, execution))
            if state and not program.reinitialize:
                state = _last_state(submission, job)
        return np.concatenate(parts)

    def _saved_or_new(
        self, program: Program, job: Physical, parameters: dict[str, Any], execution: Execution
    ) -> Submission:
        path = archive.path_of(execution.folder, len(execution.times)) if execution.folder else None
        if self.paid and path and path.exists():
            submission = archive.load(path)
            if not submission.belongs_to(program):
                raise InputError(f"the reads in {path} belong to another program. Choose another --out.")
            execution.reused = execution.folder
            return submission
        with execution.untimed():
            exact, biases = program.identity
        device = self.target
        where = (execution.label, execution.repeat, execution.seed, device.name, device.graph_id)
        header = Header(exact, *where, self.source, job.chains)
        header, sampleset = self.submit(job, parameters, header, path, execution)
        reads = in_order(sampleset, header.qubits)
        submission = Submission(header, biases, dict(sampleset.info.get("timing") or {}), reads)
        if path:
            with execution.untimed():
                archive.save(path, submission)
        if not 0 < len(reads) <= program.reads:
            raise ValueError(f"{parameters['num_reads']} reads were asked for and {len(reads)} came back")
        return submission

    @cached_property
    def _jobs(self) -> WeakKeyDictionary[Program, Physical]:
        return WeakKeyDictionary()

    @cached_property
    def _structures(self) -> dict[str, EmbeddedStructure]:
        return {}

    def _physical(self, program: Program) -> Physical:
        if program in self._jobs:
            return self._jobs[program]
        device = self.target
        rules.check_program(program, device)
        chains = embed(program, device)
        if program.structure not in self._structures:
            used = device.graph.subgraph(qubit for chain in chains.values() for qubit in chain)
            couplers = sorted(tuple(sorted(edge)) for edge in used.edges)
            self._structures[program.structure] = EmbeddedStructure(couplers, chains)
        strength = self.chain_strength or partial(uniform_torque_compensation, prefactor=self.chain_prefactor)
        spins = program.qubo.change_vartype(dimod.SPIN, inplace=False)
        ising = self._structures[program.structure].embed_bqm(spins, chain_strength=strength)

        parameters: dict[str, Any] = {
            "anneal_schedule": [list(point) for point in program.schedule],
            "answer_mode": "raw",
            "auto_scale": True,
        }
        warnings = []
        if program.chains is not None and chains is not program.chains:
            warnings.append(
                f"The given embedding does not fit the working graph of {device.name}, so the problem was "
                "embedded again. Each variable keeps its mean offset."
            )
        if program.is_reverse:
            parameters["reinitialize_state"] = program.reinitialize
        own = {name: list(chain) for name, chain in chains.items()}
        if any(program.offsets.values()):
            parameters["anneal_offsets"], clipped = _offsets(program, own, chains is program.chains, device)
            if clipped:
                warnings.append(f"The offsets of {clipped} variables were cut to what their qubits allow.")
        self._jobs[program] = Physical(ising, own, parameters, warnings)
        return self._jobs[program]


def _offsets(program: Program, chains: dict[str, list[int]], as_given: bool, device: Device) -> tuple[list[float], int]:
    """An offset for every qubit of the chip, and how many variables' offsets had to be cut."""
    ranges = np.array(device.properties["anneal_offset_ranges"])
    offsets = np.zeros(device.properties["num_qubits"])
    clipped = 0
    for name, chain in chains.items():
        low, high = ranges[chain].T
        if as_given and program.qubit_offsets is not None:
            wanted = np.array([program.qubit_offsets[qubit] for qubit in chain])
        else:  # One offset for the chain, so that its qubits freeze together.
            wanted, low, high = np.array(program.offsets.get(name, 0.0)), low.max(), high.min()
        offsets[chain] = np.clip(wanted, low, high)
        clipped += bool((offsets[chain] != wanted).any())
    return offsets.tolist(), clipped


def _last_state(submission: Submission, job: Physical) -> dict[int, int]:
    """The last read as the next initial state, broken chains included, as the chip itself would go on."""
    last = dict(zip(submission.header.qubits, (2 * submission.reads[-1] - 1).tolist(), strict=True))
    if submission.header.chains == job.chains:
        return last
    # Saved reads from before the graph changed: carry each chain's majority over to its new qubits.
    votes = {name: sum(last[qubit] for qubit in chain) for name, chain in submission.header.chains.items()}
    return {qubit: 1 if votes[name] >= 0 else -1 for name, chain in job.chains.items() for qubit in chain}
