"""From a program to physical submissions and back. The QPU and its emulator share all of this.

Ocean's composites for copies and gauges are not used, because they drop the timing, do not transform an initial
state, and hide the single submissions, each of which must be saved as it arrives.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, get_args

import dimod
import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo

from qdp.backends import archive
from qdp.backends.archive import Header, Submission
from qdp.backends.base import Backend, Execution, in_order
from qdp.backends.placement import Placement, place
from qdp.devices import own_chains, rules, timing
from qdp.devices.device import Device
from qdp.devices.embedding import Method
from qdp.devices.usage import Part, Usage
from qdp.qubo.program import Program, State
from qdp.support.arrays import Bits
from qdp.support.errors import AnotherProgramError, unknown
from qdp.support.settings import File, folder_of, tidy_name


@dataclass(frozen=True)
class Order:
    """One submission, ready to send. `path` is where its reads will be saved, if anywhere."""

    program: Program
    ising: dimod.BinaryQuadraticModel
    parameters: dict[str, Any]
    header: Header
    path: Path | None


def _embedding(given: Any, info: ValidationInfo) -> str | dict[str, list[int]]:
    if not isinstance(given, str | Path):
        return own_chains.from_table(given)
    if tidy_name(str(given)) in get_args(Method):
        return tidy_name(str(given))
    if not Path(given).suffix and not (folder_of(info.context) / given).is_file():
        raise unknown(
            "embedding",
            str(given),
            [*get_args(Method), "a table of chains", "a .json file of chains"],
        )
    file = File.at(given, folder_of(info.context))
    own_chains.from_file(file.path)
    return file


def _stored(embedding: Any) -> Any:
    return str(embedding) if isinstance(embedding, str) else embedding


class Hardware(Backend):
    """A back end whose sampler takes the parameters of DWaveSampler."""

    chain_strength: float | None = Field(
        default=None,
        gt=0,
        description="In the units of the Ising form. By default D-Wave's uniform torque compensation.",
    )
    chain_prefactor: float = Field(default=1.414, gt=0, description="The factor in that default.")
    embedding: Annotated[Any, PlainValidator(_embedding), PlainSerializer(_stored)] = Field(
        default="best",
        description=(
            "best, clique or heuristic; best takes the fewest qubits. Or your own chains: a table or JSON file."
        ),
    )
    copies: Annotated[int, Field(ge=1)] | Literal["max"] = Field(
        default=1, description="Copies of the QUBO to run side by side, which cuts the anneals."
    )
    gauges: int = Field(
        default=0, ge=0, description="Spin-reversal transforms. Each is a submission."
    )

    source: ClassVar[timing.Source]

    @property
    def target(self) -> Device:
        raise NotImplementedError

    def submit(self, order: Order, execution: Execution) -> tuple[Header, dimod.SampleSet]:
        """The resolved answer to one submission, and the header that it answers."""
        raise NotImplementedError

    @cached_property
    def usage(self) -> Usage:
        method: Any = (
            own_chains.from_file(self.embedding.path)
            if isinstance(self.embedding, File)
            else self.embedding
        )
        return Usage(method, self.copies, self.gauges)

    def check(self, program: Program) -> None:
        self.usage.check(
            program, None if self.paid else self.target
        )  # A paid machine is checked as it is priced.

    def prepare(self, program: Program) -> None:
        self.ising(program, self.place(program))

    def estimate(self, program: Program) -> timing.QpuTime:
        return self.usage.estimate(program, self.target)

    def place(self, program: Program) -> Placement:
        return place(program, self.target, self.usage)

    def ising(
        self, program: Program, placement: Placement, flipped: Sequence[int] = ()
    ) -> dimod.BinaryQuadraticModel:
        return placement.layout.ising(program, self.chain_strength, self.chain_prefactor, flipped)

    def sample(self, program: Program, initial_state: State | None, execution: Execution) -> Bits:
        with execution.untimed():  # The same for every calibration, so it is set-up.
            placement = self.place(program)
            execution.warnings += placement.warnings
            if not execution.programs and (note := rules.noise_note(program)):
                execution.warnings.append(note)
        copies, state = placement.layout.copies, {}
        if program.is_reverse and initial_state:
            with execution.translating():
                state = {
                    q: 2 * initial_state[name] - 1
                    for each in copies
                    for name in each
                    for q in each[name]
                }
        samples: list[Bits] = []
        goal = 0
        for planned in placement.parts:
            goal += planned.samples
            # Reads saved before the graph changed may have been split otherwise.
            while (left := goal - sum(map(len, samples))) > 0:
                part = Part(left, math.ceil(left / len(copies)), planned.gauge)
                submission = self._submission(program, placement, part, state, execution)
                samples.append(submission.decode(program, execution))
                if program.is_chained:
                    state = _last_state(submission, copies[0])
        return np.concatenate(samples)

    def _submission(
        self,
        program: Program,
        placement: Placement,
        part: Part,
        state: dict[int, int],
        execution: Execution,
    ) -> Submission:
        path = archive.path_of(execution.folder, len(execution.times)) if execution.folder else None
        if self.paid and path and path.exists():
            submission = archive.load(path)
            if not submission.belongs_to(program, is_first=not execution.programs):
                raise AnotherProgramError(
                    f"the reads in {path} belong to another program. Choose another --out."
                )
            execution.reused = execution.folder
            return submission
        with execution.untimed():
            header = self._header(program, placement, part, execution)
            _ = header.qubits
        with execution.translating():
            ising = self.ising(program, placement, header.flipped)
            parameters = {**placement.parameters, "num_reads": part.anneals}
            if state:
                parameters["initial_state"] = state | {
                    qubit: -state[qubit] for qubit in header.flipped
                }
        header, sampleset = self.submit(Order(program, ising, parameters, header, path), execution)
        with execution.translating():
            reads = in_order(sampleset, header.qubits)
            reads[:, np.searchsorted(header.qubits, header.flipped)] ^= 1
        submission = Submission(
            header, program.identity[1], dict(sampleset.info.get("timing") or {}), reads
        )
        if path:
            with execution.untimed():
                archive.save(path, submission)
        if len(reads) * len(header.copies) < (header.samples or 1):
            raise ValueError(f"{part.anneals} reads were asked for and {len(reads)} came back")
        return submission

    def _header(
        self, program: Program, placement: Placement, part: Part, execution: Execution
    ) -> Header:
        layout, flipped = placement.layout, []
        if part.gauge is not None:
            coins = np.random.default_rng([execution.seed, 2, len(execution.programs), part.gauge])
            flipped = np.array(layout.qubits)[coins.random(len(layout.qubits)) < 0.5].tolist()
        return Header(
            program=program.identity[0],
            label=execution.label,
            repeat=execution.repeat,
            seed=execution.seed,
            device=self.target.name,
            graph_id=self.target.graph_id,
            source=self.source,
            chains=layout.copies[0],
            more_chains=layout.copies[1:],
            samples=part.samples,
            flipped=flipped,
        )


def _last_state(submission: Submission, chains: dict[str, list[int]]) -> dict[int, int]:
    """The last read as the next initial state, broken chains included, as the chip itself would go on."""
    last = dict(zip(submission.header.qubits, (2 * submission.reads[-1] - 1).tolist(), strict=True))
    if submission.header.chains == chains:
        return last
    # Saved reads from before the graph changed: carry each chain's majority over to its new qubits.
    votes = {
        name: sum(last[qubit] for qubit in chain)
        for name, chain in submission.header.chains.items()
    }
    return {
        qubit: 1 if votes[name] >= 0 else -1 for name, chain in chains.items() for qubit in chain
    }
