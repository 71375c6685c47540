"""The interface of a back end, and the account of one execution's use of it."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator, Mapping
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
    """What a back end's reads stand for. Reports go by this, and never by its name.

    The values are stored.
    """

    CHIP = "chip"
    EMULATOR = "emulator"  # A forecast of a chip's reads.
    IDEAL = "ideal"  # A sampler on the CPU, in the place of a chip that has no noise.
    # A sampler on the CPU that stands in for nothing, and is timed by the wall clock alone.
    RIVAL = "rival"
    CONTROL = "control"
    SAVED = "saved"


class Backend(Settings):
    """The base class of what turns programs into reads. Its fields are the `backend.` settings.

    Only `sample` must be written. The other methods have defaults.
    """

    # Whether each submission costs money.
    paid: ClassVar[bool] = False
    # Whether the length of an anneal is its effort, as on a chip.
    follows_schedules: ClassVar[bool] = True

    @property
    def role(self) -> Role:
        """What its reads stand for."""
        return Role.RIVAL

    @property
    def plug_in(self) -> Any:
        """Someone else's sampler, or its class, if this back end runs one."""

    @property
    def saved_run(self) -> Path | None:
        """The run folder that its reads come from, if they are saved ones."""

    def takes(self, option: str) -> bool:
        """Say whether this is a key of `backend.options`."""
        return False

    def efforts(self) -> list[dict[str, Any]]:
        """Return the settings of `path` that suit this back end, from cheap to dear."""
        return []

    def has_reads_made_with(self, settings: Mapping[str, Any]) -> bool:
        """Say whether it holds saved reads of a case whose label shows these settings."""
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
        """Anneal a program.

        Parameters
        ----------
        program
            The QUBO, the number of reads and the schedule.
        initial_state
            Where a reverse anneal starts.
        execution
            Gives the seeds, and collects times, details and warnings.

        Returns
        -------
        array of 0 and 1, shape (program.reads, program.variables)
            The reads, in the order taken.
        """
        raise NotImplementedError

    def estimate(self, program: Program) -> timing.QpuTime | None:
        """Return the modelled QPU time, or None if there is no QPU to speak of.

        Raise InputError if the program could not run.
        """
        return None

    def close(self) -> None:
        """Let go of any connection."""


@dataclass
class Execution:
    """One solve's use of a back end: what it was given, and what it has used so far.

    Attributes
    ----------
    backend, seed, repeat, label
        The back end, and which execution of which case this is.
    folder
        Where its reads are saved, if anywhere.
    matching_labels
        The labels of the cases in the back end's `saved_run` that differ from this one only in
        their back end.
    allowance_us
        The QPU time that it may still spend.
    programs, times, sampler_ns, broken_chains, details, warnings
        The programs annealed so far, and what the back end reported about them.
    sampling_s
        Wall-clock time in the sampler itself.
    untimed_s, untimed_cpu_s
        Wall-clock and CPU time in the harness's own work.
    """

    backend: Backend
    seed: int
    repeat: int = 0
    folder: Path | None = None
    label: str = ""
    matching_labels: frozenset[str] = frozenset()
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
        """Whether running it again could cost money.

        Someone else's sampler may report a measured QPU time.
        """
        return self.backend.paid or any(time.source == "measured" for time in self.times)

    def next_seed(self) -> int:
        """Draw a seed for a sampler. neal takes 31 bits."""
        return int(self.rng.integers(2**31))

    def anneal(self, program: Program, initial_state: State | None = None) -> Bits:
        """Return a program's reads from the back end, and count their time and cost."""
        if self.backend.paid:
            with self.untimed():
                self.allowance_us -= cost_us(self.backend, program)
            if self.allowance_us < -1:
                raise InputError("the solver asked for more QPU time than its programs() declared.")
        initial_state = initial_state or program.initial_state
        if program.is_reverse and initial_state is None:
            raise InputError("a reverse anneal needs an initial state.")
        started = time.perf_counter()
        other_work_before_s = self.untimed_s + self._translating_s
        reads = self.backend.sample(program, initial_state, self)
        other_work_s = self.untimed_s + self._translating_s - other_work_before_s
        self.sampling_s += time.perf_counter() - started - other_work_s
        self.programs.append(program)
        return reads

    @contextmanager
    def untimed(self) -> Iterator[None]:
        """Keep a block off the solve's clock.

        It is for the harness's work, such as saving reads.
        """
        started, cpu = time.perf_counter(), time.process_time()
        try:
            yield
        finally:
            self.untimed_cpu_s += time.process_time() - cpu
            self.untimed_s += time.perf_counter() - started

    @contextmanager
    def translating(self) -> Iterator[None]:
        """Count a block as CPU time, and not as sampling.

        It is for putting a problem on qubits and decoding chains, which a real QPU would leave to
        the CPU as well.
        """
        started = time.perf_counter()
        try:
            yield
        finally:
            self._translating_s += time.perf_counter() - started

    def qpu_time(self) -> timing.QpuTime | None:
        """Return the QPU time that the sampler reported, or else the modelled one, if any."""
        if self.times:
            return timing.total(self.times)
        try:
            estimates = [self.backend.estimate(program) for program in self.programs]
        except InputError as error:
            self.warnings.append(f"No QPU time is modelled, because {error}")
            return None
        times = [estimate for estimate in estimates if estimate]
        return timing.total(times) if times else None

    def summary(self) -> dict[str, Any]:
        """Return what goes into the record's details."""
        details = dict(self.details)
        if self.sampler_ns:
            details["sampler_ns"] = dict(self.sampler_ns)
        if self.broken_chains:
            details["broken_chain_share"] = float(np.mean(self.broken_chains))
        return details


def cost_us(backend: Backend, program: Program) -> float:
    """Return the access time that a program is expected to be billed for."""
    estimate = backend.estimate(program)
    return (estimate.access_us or 0.0) if estimate else 0.0


def in_order(sampleset: Any, variables: Any) -> Bits:
    """Return a sample set as 0/1 rows, one for each read, in the order read and with these columns.

    Only `record` keeps the order of the reads, and its columns need not follow the model's.
    """
    rows = sampleset.record.sample > 0
    counts = sampleset.record.num_occurrences
    theirs = list(sampleset.variables)
    if theirs != list(variables):
        place = {variable: column for column, variable in enumerate(theirs)}
        rows = rows[:, [place[variable] for variable in variables]]
    return np.asarray(np.repeat(rows, counts.astype(int), axis=0), dtype=np.int8)
