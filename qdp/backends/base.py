"""The interface of a back end, and the tally of one execution's use of it."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from qdp.devices import timing
from qdp.qubo.program import Program, State
from qdp.support.arrays import Bits
from qdp.support.errors import InputError
from qdp.support.settings import Settings


class Role(StrEnum):
    """What a back end's reads stand for. Reports go by this, and never by its name. The values are stored."""

    CHIP = "chip"
    EMULATOR = "emulator"  # A forecast of a chip's reads.
    IDEAL = "ideal"  # A sampler on the CPU, in the place of a chip that has no noise.
    RIVAL = "rival"  # A sampler on the CPU that stands in for nothing, and is timed by the wall clock alone.
    CONTROL = "control"
    SAVED = "saved"


class Backend(Settings):
    """Turns programs into reads. Its fields are the `backend.` settings."""

    # Whether each submission costs money.
    paid: ClassVar[bool] = False
    # Whether the length of an anneal is its effort, as on a chip.
    follows_schedules: ClassVar[bool] = True

    @property
    def role(self) -> Role:
        return Role.RIVAL

    @property
    def plug_in(self) -> Any:
        """Someone else's sampler, or its class, if this back end runs one."""

    @property
    def saved_run(self) -> Path | None:
        """The run folder that its reads come from, if they are saved ones."""

    def takes(self, option: str) -> bool:
        """Whether this is a key of `backend.options`."""
        return False

    def stand_in_for_no_chip(self) -> None:
        """Model no QPU time, unless the reads are a chip's or a forecast of a chip's."""

    def check(self, program: Program) -> None:
        """Raise InputError if the program cannot run here. Contacts nothing."""

    def attach(self, samples: Path) -> None:
        """Learn the folder of the case's saved reads, before anything is prepared."""

    def prepare(self, program: Program) -> None:
        """Do what is paid once, such as connecting, embedding and compiling."""

    def sample(self, program: Program, initial_state: State | None, execution: Execution) -> Bits:
        """The reads in the order taken, shape (program.reads, program.variables)."""
        raise NotImplementedError

    def estimate(self, program: Program) -> timing.QpuTime | None:
        """The modelled QPU time. None if there is no QPU to speak of; InputError if it could not run."""
        return None

    def close(self) -> None:
        """Let go of any connection."""


@dataclass
class Execution:
    """One solve's dealings with a back end. `folder` is where its reads are saved, if anywhere.

    `namesakes` are the labels of the cases in the back end's `saved_run` that differ from this one only in their back
    end.
    """

    backend: Backend
    seed: int
    repeat: int = 0
    folder: Path | None = None
    label: str = ""
    namesakes: frozenset[str] = frozenset()
    allowance_us: float = float("inf")

    programs: list[Program] = field(default_factory=list)
    times: list[timing.QpuTime] = field(default_factory=list)
    sampler_ns: Counter[str] = field(default_factory=Counter)
    broken_chains: list[float] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    sampling_s: float = 0.0
    untimed_s: float = 0.0
    untimed_cpu_s: float = 0.0
    _translating_s: float = 0.0
    # Set when saved reads stood in for sampling, so that the wall clock no longer measures a solve.
    reused: Path | None = None

    def __post_init__(self) -> None:
        # A stream of its own, apart from whatever the solver draws from the same seed.
        self.rng = np.random.default_rng([self.seed, 1])

    @property
    def used_a_qpu(self) -> bool:
        """Whether running it again could cost money. Someone else's sampler may report a measured QPU time."""
        return self.backend.paid or any(time.source == "measured" for time in self.times)

    def next_seed(self) -> int:
        """A seed for a sampler. neal takes 31 bits."""
        return int(self.rng.integers(2**31))

    def anneal(self, program: Program, initial_state: State | None = None) -> Bits:
        if self.backend.paid:
            with self.untimed():
                self.allowance_us -= cost_us(self.backend, program)
            if self.allowance_us < -1:
                raise InputError("the solver asked for more QPU time than its programs() declared.")
        initial_state = initial_state or program.initial_state
        if program.is_reverse and initial_state is None:
            raise InputError("a reverse anneal needs an initial state.")
        started, apart = time.perf_counter(), self.untimed_s + self._translating_s
        reads = self.backend.sample(program, initial_state, self)
        self.sampling_s += (
            time.perf_counter() - started - (self.untimed_s + self._translating_s - apart)
        )
        self.programs.append(program)
        return reads

    @contextmanager
    def untimed(self) -> Iterator[None]:
        """For the harness's own work, such as saving reads, which is no part of the solve."""
        started, cpu = time.perf_counter(), time.process_time()
        try:
            yield
        finally:
            self.untimed_cpu_s += time.process_time() - cpu
            self.untimed_s += time.perf_counter() - started

    @contextmanager
    def translating(self) -> Iterator[None]:
        """For putting a problem on qubits and decoding chains, which a real QPU would leave to the CPU as well."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self._translating_s += time.perf_counter() - started

    def qpu_time(self) -> timing.QpuTime | None:
        """What the sampler reported, or else the model's figure."""
        if self.times:
            return timing.total(self.times)
        try:
            times = [time for program in self.programs if (time := self.backend.estimate(program))]
        except InputError as error:
            self.warnings.append(f"No QPU time is modelled, because {error}")
            return None
        return timing.total(times) if times else None

    def summary(self) -> dict[str, Any]:
        """What goes into the record's details."""
        details = dict(self.details)
        if self.sampler_ns:
            details["sampler_ns"] = dict(self.sampler_ns)
        if self.broken_chains:
            details["broken_chain_share"] = float(np.mean(self.broken_chains))
        return details


def cost_us(backend: Backend, program: Program) -> float:
    """The access time that the program is expected to be billed for."""
    estimate = backend.estimate(program)
    return (estimate.access_us or 0.0) if estimate else 0.0


def in_order(sampleset: Any, variables: Any) -> Bits:
    """A sample set as 0/1 rows, one for each read, in the order read and with these columns.

    Only `record` keeps the order of the reads, and its columns need not follow the model's.
    """
    rows, counts, theirs = (
        sampleset.record.sample > 0,
        sampleset.record.num_occurrences,
        list(sampleset.variables),
    )
    if theirs != list(variables):
        place = {variable: column for column, variable in enumerate(theirs)}
        rows = rows[:, [place[variable] for variable in variables]]
    return np.asarray(np.repeat(rows, counts.astype(int), axis=0), dtype=np.int8)
