"""From a program to physical submissions and back. The QPU and its emulator share all of this."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import dimod
import numpy as np
from pydantic import Field

from qdp.arrays import Bits
from qdp.backends import archive
from qdp.backends.archive import Header, Submission
from qdp.backends.base import Backend, Execution, in_order
from qdp.devices import rules, timing
from qdp.devices.embedding import embed
from qdp.devices.layout import Layout
from qdp.devices.profiles import Device
from qdp.errors import InputError
from qdp.qubo.program import Program, State


@dataclass(frozen=True)
class Placement:
    """What is settled for a program before its biases are known.

    `parameters` are the sampler's, less the reads and the initial state.
    """

    layout: Layout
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
        self,
        ising: dimod.BinaryQuadraticModel,
        parameters: dict[str, Any],
        header: Header,
        path: Path | None,
        execution: Execution,
    ) -> tuple[Header, dimod.SampleSet]:
        """The resolved answer to one submission, and the header that it answers."""
        raise NotImplementedError

    def prepare(self, program: Program) -> None:
        self.ising(program, self.place(program))

    def estimate(self, program: Program) -> timing.QpuTime:
        return rules.estimate(program, self.target)

    def ising(self, program: Program, placement: Placement) -> dimod.BinaryQuadraticModel:
        return placement.layout.ising(program, self.chain_strength, self.chain_prefactor)

    def sample(self, program: Program, initial_state: State | None, execution: Execution) -> Bits:
        with execution.untimed():  # The same for every calibration, so it is set-up.
            placement = self.place(program)
            chains = placement.layout.chains
            most = rules.split_reads(program, self.target, len(placement.layout.qubits))[0]
            execution.warnings += placement.warnings
        with execution.translating():
            ising, state = self.ising(program, placement), {}
            if program.is_reverse and initial_state:
                state = {q: 2 * initial_state[name] - 1 for name, chain in chains.items() for q in chain}
        parts: list[Bits] = []
        while left := program.reads - sum(map(len, parts)):
            parameters = {**placement.parameters, "num_reads": min(left, most)}
            parameters |= {"initial_state": state} if state else {}
            submission = self._saved_or_new(program, ising, chains, parameters, execution)
            parts.append(submission.decode(program, execution))
            if state and not program.reinitialize:
                state = _last_state(submission, chains)
        return np.concatenate(parts)

    def _saved_or_new(
        self,
        program: Program,
        ising: dimod.BinaryQuadraticModel,
        chains: dict[str, list[int]],
        parameters: dict[str, Any],
        execution: Execution,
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
        header = Header(
            program=exact,
            label=execution.label,
            repeat=execution.repeat,
            seed=execution.seed,
            device=self.target.name,
            graph_id=self.target.graph_id,
            source=self.source,
            chains=chains,
        )
        header, sampleset = self.submit(ising, parameters, header, path, execution)
        reads = in_order(sampleset, header.qubits)
        submission = Submission(header, biases, dict(sampleset.info.get("timing") or {}), reads)
        if path:
            with execution.untimed():
                archive.save(path, submission)
        if not 0 < len(reads) <= program.reads:
            raise ValueError(f"{parameters['num_reads']} reads were asked for and {len(reads)} came back")
        return submission

    @cached_property
    def _layouts(self) -> dict[str, Layout]:
        return {}

    def place(self, program: Program) -> Placement:
        device = self.target
        rules.check_program(program, device)
        chains = embed(program, device)
        if program.structure not in self._layouts:
            self._layouts[program.structure] = Layout(program, chains, device)
        layout = self._layouts[program.structure]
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
        if any(program.offsets.values()):
            parameters["anneal_offsets"], clipped = _offsets(program, layout.chains, chains is program.chains, device)
            if clipped:
                warnings.append(f"The offsets of {clipped} variables were cut to what their qubits allow.")
        return Placement(layout, parameters, warnings)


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


def _last_state(submission: Submission, chains: dict[str, list[int]]) -> dict[int, int]:
    """The last read as the next initial state, broken chains included, as the chip itself would go on."""
    last = dict(zip(submission.header.qubits, (2 * submission.reads[-1] - 1).tolist(), strict=True))
    if submission.header.chains == chains:
        return last
    # Saved reads from before the graph changed: carry each chain's majority over to its new qubits.
    votes = {name: sum(last[qubit] for qubit in chain) for name, chain in submission.header.chains.items()}
    return {qubit: 1 if votes[name] >= 0 else -1 for name, chain in chains.items() for qubit in chain}
