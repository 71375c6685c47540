"""The paper's Algorithms 4 and 5, which program the annealer once and iterate on the chip."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from qdp.algorithms.hybrid import Reads
from qdp.algorithms.inputs import input_files, read_inputs
from qdp.algorithms.merged import Merged, merge
from qdp.arrays import Bits
from qdp.errors import InputError, UnsupportedError
from qdp.machine import require_memory
from qdp.models.growth import selection
from qdp.models.growth.answers import Parameters
from qdp.models.growth.calibration import Economy
from qdp.models.growth.parametric import START, losses
from qdp.qubo.encoding import Encoding, decode, edge_warnings, variables, widths
from qdp.qubo.program import Program, State, Turns, reverse_schedule
from qdp.settings import Folder
from qdp.solver import Parametric, Ranged, ShareRange, Solution, Task

# The merged QUBO grows with the fourth power of this, and stops fitting today's chips at 8.
Width = Annotated[int, Field(ge=1, le=12)]
FIXED_BY_INPUTS = ("bits", "cycles", "reversal", "offset", "activation_bias", "x1_range", "x2_range", "x3_range")


@dataclass(frozen=True)
class _Prepared:
    encodings: list[Encoding]
    merged: Merged | None


class AllQpu(Parametric, Ranged):
    """What the two algorithms share: the merged program, and turning its reads into an answer."""

    bits: Width | tuple[Width, ...] = 7
    x1_range: ShareRange | None = None
    reads: Reads
    cycles: int = Field(default=1, ge=1, le=1000)
    reversal: float = Field(default=0.0, ge=0, lt=1)
    offset: float = Field(ge=-1, le=1)
    activation_bias: float = Field(default=0.01, ge=0)
    selection: Literal["paper", "adjusted"]
    best: int = Field(default=5, ge=1)
    inputs: Folder | None = None

    file_prefix: ClassVar[str]
    reinitialize: ClassVar[bool]

    def check(self, economy: Economy) -> None:
        super().check(economy)
        widths(self.bits, 3)
        require_memory(4000 * self.reads, f"reads = {self.reads:,}")
        if self.inputs is None:
            return
        for name in FIXED_BY_INPUTS:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(f"{name} cannot be set with inputs, because the files fix it.")
        if not economy.is_afv:
            raise UnsupportedError("inputs hold a QUBO for the paper's calibration only.")

    def _files(self) -> Sequence[Path]:
        return input_files(self.inputs, self.file_prefix) if self.inputs else ()

    def prepare(self, economy: Economy) -> _Prepared:
        encodings = self.encodings(economy, Parameters._fields, self.bits)
        loss = losses(economy, self.valuation_nodes)
        return _Prepared(encodings, None if self.inputs else merge(loss, tuple(encodings), self.activation_bias))

    def programs(self, economy: Economy) -> list[Program]:
        prepared = self.prepare(economy)
        if self.inputs:
            return [read_inputs(self.inputs, self.file_prefix, self.reads, self.reinitialize)]
        merged = prepared.merged
        assert merged is not None
        policy, valuation = merged.groups
        program = Program(
            merged.qubo,
            self.reads,
            reverse_schedule(self.cycles, self.reversal),
            outputs=tuple(variables(prepared.encodings)),
            turns=Turns(merged.polynomial, merged.groups, self.cycles),
            initial_state=merged.state(prepared.encodings, START),
            reinitialize=self.reinitialize,
            offsets=dict.fromkeys(policy.variables, self.offset) | dict.fromkeys(valuation.variables, -self.offset),
        )
        return [program]

    def select(self, task: Task, bits: Bits) -> Solution:
        loss = losses(task.economy, self.valuation_nodes)
        reads = decode(task.prepared.encodings, bits)
        if self.selection == "paper" and not self.reinitialize:
            answer = selection.lowest_losses(loss, reads)
        else:
            answer, _ = selection.adjusted(loss, reads, self.best)
        cycles = (len(task.programs[0].schedule) // 3) or 1
        return Solution(
            answer,
            iterations=cycles if self.reinitialize else cycles * self.reads,
            details=self.range_details(),
            warnings=edge_warnings(task.prepared.encodings, answer),
            candidates=reads,
        )


class MultiAnneal(AllQpu):
    """Algorithm 4: each read is one policy iteration, and starts where the last one ended."""

    reads: Reads = 50
    offset: float = Field(default=0.45, ge=-1, le=1)
    selection: Literal["paper", "adjusted"] = "paper"

    file_prefix = "multi_anneal"
    reinitialize = False

    def solve(self, task: Task) -> Solution:
        return self.select(task, task.anneal(task.programs[0]))


class OneShot(AllQpu):
    """Algorithm 5: each read holds several policy iterations, and is a candidate of its own."""

    reads: Reads = 200
    cycles: int = Field(default=3, ge=1, le=1000)
    offset: float = Field(default=0.09, ge=-1, le=1)
    # The paper's rule for this algorithm is the adjusted loss, so the two values mean the same.
    selection: Literal["paper", "adjusted"] = "adjusted"

    file_prefix = "oneshot"
    reinitialize = True

    def solve(self, task: Task) -> Solution:
        return self.select(task, task.anneal(task.programs[0], _random_state(task)))


def _random_state(task: Task) -> State | None:
    """Random parameters with the activation bits off. None leaves the state that `inputs` gave."""
    prepared: _Prepared = task.prepared
    if prepared.merged is None:
        return None
    rng = np.random.default_rng(task.seed)
    values = [code.start + code.step * rng.integers(1 << code.bits) for code in prepared.encodings]
    return prepared.merged.state(prepared.encodings, values)
