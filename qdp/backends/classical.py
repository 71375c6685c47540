"""Back ends that run on the CPU and model no hardware: neal, and any other dimod sampler."""

import sys
from functools import cached_property, partial
from typing import Any

import dimod
import neal
import numpy as np
from pydantic import Field, PrivateAttr

from qdp.backends import foreign
from qdp.backends.base import Backend, Execution, Role, in_order
from qdp.backends.turns import lay_out, run_in_turns
from qdp.devices import choice, timing
from qdp.devices.device import Device
from qdp.devices.usage import Usage
from qdp.qubo.program import Program, State
from qdp.support.arrays import Bits
from qdp.support.errors import InputError, unknown

LARGE = 200


class DimodSampler(Backend):
    """Any dimod sampler, run as an ideal annealer. `options` go to its `sample` method."""

    device: choice.DeviceChoice = Field(
        default=choice.DEFAULT_DEVICE,
        description="The machine whose QPU time is modelled, if any is.",
    )
    options: dict[str, Any] = Field(
        default_factory=dict,
        description="A table for the sampler, as in backend.options.num_sweeps=100.",
    )
    _given: Any = PrivateAttr(None)
    _stands_in: bool = PrivateAttr(True)

    follows_schedules = False

    def takes(self, option: str) -> bool:
        return option in foreign.keywords(self.sampler)

    @property
    def role(self) -> Role:
        return Role.IDEAL if self._stands_in and not self._is_wall_clock_only else Role.RIVAL

    @property
    def plug_in(self) -> Any:
        return self._given

    @property
    def _is_wall_clock_only(self) -> bool:
        return getattr(self._given, "wall_clock_only", False) is True

    def stand_in_for_no_chip(self) -> None:
        self._stands_in = False

    def using(self, sampler: Any) -> "DimodSampler":
        """This back end around a sampler, or around a class that makes one without arguments."""
        _refuse_cloud(sampler)
        self._given = sampler
        return self

    @cached_property
    def sampler(self) -> Any:
        sampler = self._given() if isinstance(self._given, type) else self._given
        _refuse_cloud(sampler)
        if isinstance(sampler, dimod.Structured):
            from dwave.system import EmbeddingComposite

            return EmbeddingComposite(sampler, embedding_parameters={"random_seed": 0})
        return sampler

    def check(self, program: Program) -> None:
        if program.is_reverse and program.turns is None:
            raise InputError(
                "a classical sampler cannot follow this reverse anneal, which has no polynomial to run in "
                "turns. Valid choices of backend: emulator, qpu, random, replay."
            )
        # Samplers swallow unknown options without a word.
        offered = foreign.keywords(self.sampler) - {"num_reads", "seed"}
        for name in self.options.keys() - offered:
            raise unknown("key of backend.options", name, offered)

    @cached_property
    def habits(self) -> foreign.Habits:
        return foreign.habits(self.sampler)

    def prepare(self, program: Program) -> None:
        _ = self.habits
        if self._is_wall_clock_only:
            reads = (
                {"num_reads": min(program.reads, 100)} if "num_reads" in self.habits.takes else {}
            )
            self.sampler.sample(foreign.PROBE, **reads)  # Compiles.
        if program.turns:
            lay_out(program.turns.terms, program.turns.groups)
        try:
            self.estimate(program)
        except (
            InputError
        ) as error:  # Each record says so too, but sampling so large a QUBO may take minutes.
            if program.qubo.num_variables > LARGE:
                print(
                    f"No QPU time is modelled, because {error} It is still sampled on the CPU.",
                    file=sys.stderr,
                )

    @cached_property
    def target(self) -> Device:
        return choice.chosen(self.device)

    def estimate(self, program: Program) -> timing.QpuTime | None:
        return None if self.role is Role.RIVAL else Usage().estimate(program, self.target)

    def sample(self, program: Program, initial_state: State | None, execution: Execution) -> Bits:
        if self.role is Role.IDEAL:
            execution.details["device"] = self.target.name
            if note := choice.borrowed_note(self.target, emulated=False):
                execution.warnings.append(note)
        call = partial(self._call, execution)
        if program.turns and initial_state:
            return run_in_turns(program, program.turns, initial_state, call)
        reads = call(program.qubo, program.reads)
        return (
            reads[:, list(map(program.qubo.variables.index, program.outputs))]
            if program.outputs
            else reads
        )

    def _call(self, execution: Execution, qubo: dimod.BinaryQuadraticModel, reads: int) -> Bits:
        if self.habits.deterministic:
            execution.warnings.append(
                "The sampler takes no num_reads, so every read is its best state."
            )
            return np.repeat(self._best(execution, qubo), reads, axis=0)
        if "seed" not in self.habits.takes:
            execution.warnings.append(
                "The sampler takes no seed, so the same seed may not give the same answer."
            )
        if self.habits.read_by_read:
            execution.warnings.append(
                "The sampler gives one independent read in a call, so it was called for each."
            )
            return np.concatenate([self._best(execution, qubo) for _ in range(reads)])
        rows = in_order(self._sampled(execution, qubo, reads), qubo.variables)
        if len(rows) < reads:
            raise ValueError(f"the sampler was asked for {reads} reads and gave {len(rows)}")
        # Of more than were asked for, the first may be the best, or all from one gauge.
        return rows[np.arange(reads) * len(rows) // reads]

    def _best(self, execution: Execution, qubo: dimod.BinaryQuadraticModel) -> Bits:
        return in_order(self._sampled(execution, qubo, 1).truncate(1), qubo.variables)[:1]

    def _sampled(
        self, execution: Execution, qubo: dimod.BinaryQuadraticModel, reads: int
    ) -> dimod.SampleSet:
        wanted = {"num_reads": reads, "seed": execution.next_seed()}
        options = {name: value for name, value in wanted.items() if name in self.habits.takes}
        sampleset = self.sampler.sample(qubo, **self.options, **options)
        reported = sampleset.info.get("timing") or {}
        execution.sampler_ns.update(
            {key: int(ns) for key, ns in reported.items() if key.endswith("_ns")}
        )
        if any(key.startswith("qpu_") for key in reported):
            source = sampleset.info.get("timing_source", "measured")
            execution.times.append(timing.from_info(reported, reads, source))
        return sampleset


class Neal(DimodSampler):
    """Simulated annealing, in turns: what the algorithm gives if hardware does what the paper intends."""

    _given: Any = PrivateAttr(neal.SimulatedAnnealingSampler)

    def prepare(self, program: Program) -> None:
        super().prepare(program)
        self.sampler.sample_qubo({(0, 1): 1}, seed=0)  # The first call is slower than the rest.


def _refuse_cloud(sampler: Any) -> None:
    """By turns, a cloud sampler would be sent hundreds of paid jobs, past the spending limit."""
    kind = sampler if isinstance(sampler, type) else type(sampler)
    if any(base.__module__.startswith("dwave.system.samplers") for base in kind.__mro__):
        raise InputError(
            f"backend {kind.__name__} uses D-Wave's cloud. Use the backend 'qpu', which limits what is spent."
        )
    for child in () if isinstance(sampler, type) else getattr(sampler, "children", None) or ():
        _refuse_cloud(child)
