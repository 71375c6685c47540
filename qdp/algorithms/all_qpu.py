"""The paper's Algorithms 4 and 5, which program the annealer once and iterate on the chip."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from qdp.algorithms.hybrid import Reads
from qdp.algorithms.inputs import input_files, read_inputs
from qdp.algorithms.merged import Merged, merged
from qdp.models.growth import selection
from qdp.models.growth.answers import Parameters
from qdp.models.growth.diagnostics import Candidates
from qdp.models.growth.model import Economy
from qdp.models.growth.paper_form import START, losses
from qdp.parametric import Parametric, Ranged, ShareRange
from qdp.qubo.encoding import Encoding, decode, edge_warnings, variables, widths
from qdp.qubo.program import Program, State, Turns, reverse_schedule
from qdp.solver import Solution, Task
from qdp.support.errors import InputError, UnsupportedError
from qdp.support.machine import require_memory
from qdp.support.settings import Folder

# The merged QUBO grows with the fourth power of this.
Width = Annotated[int, Field(ge=1, le=12)]
# The two algorithms give these different defaults.
Samples = Annotated[Reads, Field(description="Samples to take.")]
Cycles = Annotated[int, Field(ge=1, le=1000, description="Reverse anneals in each read.")]
Offset = Annotated[
    float,
    Field(
        ge=-1,
        le=1,
        description="The anneal offset: plus for the policy's qubits, and minus for the valuation's.",
    ),
]
Selection = Annotated[
    Literal["paper", "adjusted"], Field(description="The rule that turns reads into an answer.")
]
FIXED_BY_INPUTS = (
    "bits",
    "cycles",
    "reversal",
    "offset",
    "activation_bias",
    "x1_range",
    "x2_range",
    "x3_range",
    "anneal_us",
)


class AllQpu(Parametric, Ranged):
    """What the two algorithms share: the merged program, and turning its reads into an answer."""

    bits: Width | tuple[Width, ...] = Field(
        default=7, description="Bits for x1, x2 and x3: one number, or one for each."
    )
    x1_range: ShareRange | None = Field(
        default=None,
        description="[low, high] for x1. By default the paper's, which is placed around the answer.",
    )
    reads: Samples
    cycles: Cycles = 1
    reversal: float = Field(
        default=0.0, ge=0, lt=1, description="The lowest s of each reverse anneal."
    )
    offset: Offset
    activation_bias: float = Field(
        default=0.01, ge=0, description="What returns the two activation bits to 0."
    )
    selection: Selection
    best: int = Field(default=5, ge=1, description="Reads that the adjusted rule averages.")
    inputs: Folder | None = Field(
        default=None,
        description="The folder of the authors' own submissions, to run in place of ours.",
    )
    anneal_us: float = Field(
        default=20.0, gt=0, description="The length of each cycle's forward part, in microseconds."
    )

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

    def files(self) -> Sequence[Path]:
        return input_files(self.inputs, self.file_prefix) if self.inputs else ()

    def ladder(self, model: Any) -> list[dict[str, Any]]:
        usual = type(self).model_fields["reads"].default
        if self.inputs:
            return [{"reads": reads} for reads in (usual // 5, usual, 3 * usual)]
        rungs = dict.fromkeys([(3, 10), (5, 25), (7, 50), (7, usual), (7, 2 * usual)])
        return [{"bits": bits, "reads": reads} for bits, reads in rungs]

    def prepare(self, economy: Economy) -> Program | None:
        """The program in `inputs`. Reading files is no part of a solve."""
        return self.programs(economy)[0] if self.inputs else None

    def _structure(self) -> Merged:
        return merged(tuple(widths(self.bits, 3)))

    def programs(self, economy: Economy) -> list[Program]:
        if self.inputs:
            return [read_inputs(self.inputs, self.file_prefix, self.reads, self.reinitialize)]
        structure, encodings = (
            self._structure(),
            self.encodings(economy, Parameters._fields, self.bits),
        )
        coefficients = structure.coefficients(
            losses(economy, self.valuation_nodes), encodings, self.activation_bias
        )
        policy, valuation = structure.groups
        program = Program(
            structure.shared.qubo(coefficients),
            self.reads,
            reverse_schedule(self.cycles, self.reversal, self.anneal_us),
            outputs=tuple(variables(encodings)),
            turns=Turns(structure.terms, coefficients, structure.groups, self.cycles),
            initial_state=structure.state(encodings, START),
            reinitialize=self.reinitialize,
            offsets=dict.fromkeys(policy.variables, self.offset)
            | dict.fromkeys(valuation.variables, -self.offset),
        )
        return [program]

    def first_state(self, encodings: Sequence[Encoding], seed: int) -> State | None:
        """None leaves the program's own."""
        return None

    def solve(self, task: Task) -> Solution:
        program = task.prepared or task.programs[0]
        encodings = self.encodings(task.economy, Parameters._fields, self.bits)
        reads = decode(encodings, task.anneal(program, self.first_state(encodings, task.seed)))
        loss = losses(task.economy, self.valuation_nodes)
        if self.selection == "paper" and not self.reinitialize:
            answer = selection.lowest_losses(loss, reads)
        else:
            answer, _ = selection.adjusted(loss, reads, self.best)
        cycles = (len(program.schedule) // 3) or 1
        return Solution(
            answer,
            iterations=cycles if self.reinitialize else cycles * self.reads,
            details=self.range_details() | ({"qubo_built_elsewhere": True} if self.inputs else {}),
            warnings=edge_warnings(encodings, answer),
            trace=Candidates(reads, loss, self.best),
        )


class MultiAnneal(AllQpu):
    """Algorithm 4: each read is one policy iteration, and starts where the last one ended."""

    reads: Samples = 50
    offset: Offset = 0.45
    selection: Selection = "paper"

    file_prefix = "multi_anneal"
    reinitialize = False


class OneShot(AllQpu):
    """Algorithm 5: each read holds several policy iterations, and is a candidate of its own."""

    reads: Samples = 200
    cycles: Cycles = 3
    offset: Offset = 0.09
    # The paper's rule for this algorithm is the adjusted loss, so the two values mean the same.
    selection: Selection = "adjusted"

    file_prefix = "oneshot"
    reinitialize = True

    def first_state(self, encodings: Sequence[Encoding], seed: int) -> State | None:
        """Random parameters with the activation bits off, unless `inputs` gives the state."""
        if self.inputs:
            return None
        rng = np.random.default_rng(seed)
        values = [code.start + code.step * rng.integers(1 << code.bits) for code in encodings]
        return self._structure().state(encodings, values)
