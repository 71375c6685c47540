"""From a program to physical submissions and back. The QPU and its emulator share all of this.

Ocean's composites for copies and gauges are not used, because they drop the timing, do not
transform an initial state, and hide the single submissions, each of which must be saved as it
arrives.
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
from qdp.devices.usage import ChipUsage, Part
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
    """Validate the `embedding` setting: a method's name, a table of chains, or a file of them."""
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
        description=(
            "In the units of the Ising form. By default D-Wave's uniform torque compensation."
        ),
    )
    chain_prefactor: float = Field(default=1.414, gt=0, description="The factor in that default.")
    embedding: Annotated[Any, PlainValidator(_embedding), PlainSerializer(_stored)] = Field(
        default="best",
        description=(
            "best, clique or heuristic; best takes the fewest qubits. Or your own chains: a "
            "table or JSON file."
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
        """The machine that programs are placed on."""
        raise NotImplementedError

    def submit(self, order: Order, execution: Execution) -> tuple[Header, dimod.SampleSet]:
        """Send one submission. Return the header that was answered, and the resolved sample set."""
        raise NotImplementedError

    @cached_property
    def usage(self) -> ChipUsage:
        """The settings for the embedding, copies and gauges."""
        method: Any = (
            own_chains.from_file(self.embedding.path)
            if isinstance(self.embedding, File)
            else self.embedding
        )
        return ChipUsage(method, self.copies, self.gauges)

    def check(self, program: Program) -> None:
        """Raise InputError if the gauges or the user's chains do not suit the program."""
        # A paid machine is checked as it is priced.
        device = None if self.paid else self.target
        self.usage.check(program, device)

    def prepare(self, program: Program) -> None:
        """Embed the program, and put it on qubits once so that later calls are warm."""
        self.ising(program, self.place(program))

    def estimate(self, program: Program) -> timing.QpuTime:
        """Return the program's modelled time on the target."""
        return self.usage.estimate(program, self.target)

    def place(self, program: Program) -> Placement:
        """Return the program's qubits, submissions and parameters on the target."""
        return place(program, self.target, self.usage)

    def ising(
        self, program: Program, placement: Placement, flipped: Sequence[int] = ()
    ) -> dimod.BinaryQuadraticModel:
        """Return the program's problem on qubits, in the gauge that flips these."""
        return placement.layout.ising(program, self.chain_strength, self.chain_prefactor, flipped)

    def sample(self, program: Program, initial_state: State | None, execution: Execution) -> Bits:
        """Send the program in as many submissions as it takes, and return the decoded reads."""
        with execution.untimed():  # The same for every calibration, so it is set-up.
            placement = self.place(program)
            execution.warnings += placement.warnings
            if not execution.programs and (note := rules.noise_note(program)):
                execution.warnings.append(note)
        copies = placement.layout.copies
        state = {}
        if program.is_reverse and initial_state:
            with execution.translating():
                state = {
                    qubit: 2 * initial_state[name] - 1
                    for chains in copies
                    for name, chain in chains.items()
                    for qubit in chain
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
        """Return one submission's reads: those already paid for, or new ones, which it saves."""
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
            _ = header.qubits  # Fills its cache, off the clock.
        with execution.translating():
            ising = self.ising(program, placement, header.flipped)
            parameters = {**placement.parameters, "num_reads": part.anneals}
            if state:
                flipped = {qubit: -state[qubit] for qubit in header.flipped}
                parameters["initial_state"] = state | flipped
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
        """Describe a submission, and draw its gauge from the execution's seed."""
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
    """Return the last read as the next initial state, broken chains and all, as on the chip."""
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
