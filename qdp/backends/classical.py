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
from qdp.devices.usage import ChipUsage
from qdp.qubo.program import Program, State
from qdp.support.arrays import Bits
from qdp.support.errors import InputError, unknown

# Above this many variables, sampling may take minutes, so a warning is printed before it starts.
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
        """Say whether the sampler takes this keyword."""
        return option in foreign.keywords(self.sampler)

    @property
    def role(self) -> Role:
        """An ideal annealer, unless it is to be timed by the wall clock alone."""
        return Role.IDEAL if self._stands_in and not self._is_wall_clock_only else Role.RIVAL

    @property
    def plug_in(self) -> Any:
        """The sampler, or its class, as it was given."""
        return self._given

    @property
    def _is_wall_clock_only(self) -> bool:
        return getattr(self._given, "wall_clock_only", False) is True

    def stand_in_for_no_chip(self) -> None:
        """Model no QPU time from now on."""
        self._stands_in = False

    def using(self, sampler: Any) -> "DimodSampler":
        """Return this back end, set to use a sampler, or a class that needs no arguments."""
        _refuse_cloud(sampler)
        self._given = sampler
        return self

    @cached_property
    def sampler(self) -> Any:
        """The sampler, made if need be, and wrapped in an embedding if it has a graph."""
        sampler = self._given() if isinstance(self._given, type) else self._given
        _refuse_cloud(sampler)
        if isinstance(sampler, dimod.Structured):
            from dwave.system import EmbeddingComposite

            return EmbeddingComposite(sampler, embedding_parameters={"random_seed": 0})
        return sampler

    def check(self, program: Program) -> None:
        """Raise InputError for a reverse anneal that cannot run in turns, or an unknown option."""
        if program.is_reverse and program.turns is None:
            raise InputError(
                "a classical sampler cannot follow this reverse anneal, which has no polynomial "
                "to run in turns. Valid choices of backend: emulator, qpu, random, replay."
            )
        # Samplers swallow unknown options without a word.
        offered = foreign.keywords(self.sampler) - {"num_reads", "seed"}
        for name in self.options.keys() - offered:
            raise unknown("key of backend.options", name, offered)

    @cached_property
    def traits(self) -> foreign.SamplerTraits:
        """How the sampler has to be called."""
        return foreign.traits(self.sampler)

    def prepare(self, program: Program) -> None:
        """Probe and compile the sampler, lay out the turns, and embed for the modelled time."""
        _ = self.traits
        if self._is_wall_clock_only:
            reads = (
                {"num_reads": min(program.reads, 100)} if "num_reads" in self.traits.takes else {}
            )
            self.sampler.sample(foreign.PROBE, **reads)  # Compiles.
        if program.turns:
            lay_out(program.turns.terms, program.turns.groups)
        try:
            self.estimate(program)
        except InputError as error:
            # Each record says so too, but only after the sampling.
            if program.qubo.num_variables > LARGE:
                print(
                    f"No QPU time is modelled, because {error} It is still sampled on the CPU.",
                    file=sys.stderr,
                )

    @cached_property
    def target(self) -> Device:
        """The machine whose time is modelled."""
        return choice.chosen(self.device)

    def estimate(self, program: Program) -> timing.QpuTime | None:
        """Return the time that the program would take on `target`, or None for a rival."""
        return None if self.role is Role.RIVAL else ChipUsage().estimate(program, self.target)

    def sample(self, program: Program, initial_state: State | None, execution: Execution) -> Bits:
        """Return the sampler's reads. A cyclic program is run one group at a time."""
        if self.role is Role.IDEAL:
            execution.details["device"] = self.target.name
            if note := choice.borrowed_note(self.target, emulated=False):
                execution.warnings.append(note)
        call = partial(self._call, execution)
        if program.turns and initial_state:
            return run_in_turns(program, program.turns, initial_state, call)
        reads = call(program.qubo, program.reads)
        if not program.outputs:
            return reads
        columns = [program.qubo.variables.index(name) for name in program.outputs]
        return reads[:, columns]

    def _call(self, execution: Execution, qubo: dimod.BinaryQuadraticModel, reads: int) -> Bits:
        """Return exactly this many reads of a QUBO, in as many calls as the sampler needs."""
        if self.traits.deterministic:
            execution.warnings.append(
                "The sampler takes no num_reads, so every read is its best state."
            )
            return np.repeat(self._best(execution, qubo), reads, axis=0)
        if "seed" not in self.traits.takes:
            execution.warnings.append(
                "The sampler takes no seed, so the same seed may not give the same answer."
            )
        if self.traits.read_by_read:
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
        """Call the sampler once, and add any times that it reports to the execution."""
        wanted = {"num_reads": reads, "seed": execution.next_seed()}
        options = {name: value for name, value in wanted.items() if name in self.traits.takes}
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
    """Simulated annealing, in turns: what a chip would give if it did as the paper intends."""

    _given: Any = PrivateAttr(neal.SimulatedAnnealingSampler)

    def prepare(self, program: Program) -> None:
        """Prepare as for any sampler, and warm neal up."""
        super().prepare(program)
        self.sampler.sample_qubo({(0, 1): 1}, seed=0)  # The first call is slower than the rest.


def _refuse_cloud(sampler: Any) -> None:
    """Raise InputError if a sampler, or one inside it, uses D-Wave's cloud.

    By turns, a cloud sampler would be sent hundreds of paid jobs, past the spending limit.
    """
    kind = sampler if isinstance(sampler, type) else type(sampler)
    if any(base.__module__.startswith("dwave.system.samplers") for base in kind.__mro__):
        raise InputError(
            f"backend {kind.__name__} uses D-Wave's cloud. Use the backend 'qpu', which limits "
            "what is spent."
        )
    for child in () if isinstance(sampler, type) else getattr(sampler, "children", None) or ():
        _refuse_cloud(child)
