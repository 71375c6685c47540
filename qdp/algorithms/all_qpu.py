"""The paper's Algorithms 4 and 5, which program the annealer once and iterate on the chip."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from qdp.algorithms.fields import TotalReads
from qdp.algorithms.inputs import input_files, read_inputs
from qdp.algorithms.merged import MergedStructure, merged_structure
from qdp.models.growth import selection
from qdp.models.growth.answers import Parameters
from qdp.models.growth.diagnostics import Candidates
from qdp.models.growth.model import Economy
from qdp.models.growth.paper_form import START, losses
from qdp.parametric import (
    SearchRanges,
    ValuationNodes,
    X1Range,
    X2Range,
    X3Range,
    check_paper_form,
    search_ranges,
)
from qdp.qubo.encoding import (
    Encoding,
    decode,
    edge_details,
    range_warnings,
    ranges_on_edge,
    variables,
    widths,
)
from qdp.qubo.program import Program, State, Turns, reverse_schedule
from qdp.solver import BuiltIn, Solution, Task
from qdp.support.errors import InputError, UnsupportedError
from qdp.support.machine import require_memory
from qdp.support.settings import Folder

# The merged QUBO grows with the fourth power of this.
Width = Annotated[int, Field(ge=1, le=12)]
# The two algorithms give these different defaults.
Cycles = Annotated[int, Field(ge=1, le=1000, description="Reverse anneals in each read.")]
Offset = Annotated[
    float,
    Field(
        ge=-1,
        le=1,
        description="The anneal offset: plus for the policy's qubits, and minus for the "
        "valuation's.",
    ),
]
Selection = Annotated[
    Literal["paper", "adjusted"], Field(description="The rule that turns reads into an answer.")
]
# The settings that the authors' files decide, when `inputs` is given.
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


class AllQpu(BuiltIn):
    """What Algorithms 4 and 5 share: their settings, and the one program that they submit.

    Attributes
    ----------
    file_prefix : str
        How the names of the algorithm's files in `inputs` begin.
    reinitialize : bool
        Whether each read starts from the initial state, and not where the last one ended.
    """

    x2_range: X2Range = None
    x3_range: X3Range = None
    valuation_nodes: ValuationNodes = 100
    bits: Width | tuple[Width, ...] = Field(
        default=7, description="Bits for x1, x2 and x3: one number, or one for each."
    )
    x1_range: X1Range = None
    reads: TotalReads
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

    in_standard_units = True
    file_prefix: ClassVar[str]
    reinitialize: ClassVar[bool]

    def merged_program(self, economy: Economy) -> Program:
        """Build the program, in steps 1 to 5 of both algorithms."""
        # 1. Quadratize the two losses, and merge them into one QUBO.
        structure = self._structure()
        encodings = self._ranges(economy).encodings(self.bits)
        loss = losses(economy, self.valuation_nodes)
        coefficients = structure.coefficients(loss, encodings, self.activation_bias)
        qubo = structure.shared.qubo(coefficients)
        # 2 and 3. Start from the paper's guess, with both activation bits off.
        initial_state = structure.state(encodings, START)
        # 4. Offset the policy's qubits from the valuation's, so that they anneal in turn.
        policy, valuation = structure.groups
        offsets = dict.fromkeys(policy.variables, self.offset)
        offsets |= dict.fromkeys(valuation.variables, -self.offset)
        # 5. Anneal all qubits in reverse, once for each cycle.
        schedule = reverse_schedule(self.cycles, self.reversal, self.anneal_us)
        return Program(
            qubo,
            self.reads,
            schedule,
            outputs=tuple(variables(encodings)),
            turns=Turns(structure.terms, coefficients, structure.groups, self.cycles),
            initial_state=initial_state,
            reinitialize=self.reinitialize,
            offsets=offsets,
        )

    def programs(self, economy: Economy) -> list[Program]:
        """Return the one submission: the authors' if `inputs` is set, and otherwise ours."""
        if self.inputs:
            return [read_inputs(self.inputs, self.file_prefix, self.reads, self.reinitialize)]
        return [self.merged_program(economy)]

    def prepare(self, economy: Economy) -> Program | None:
        """Read the program in `inputs`, if any. Reading files is no part of a solve."""
        return self.programs(economy)[0] if self.inputs else None

    def check(self, economy: Economy) -> None:
        """Refuse an economy outside the paper's form, and settings that `inputs` cannot honour."""
        check_paper_form(economy, self.valuation_nodes)
        widths(self.bits, 3)  # Raises unless there is one number, or three.
        require_memory(4000 * self.reads, f"reads = {self.reads:,}")
        if self.inputs is None:
            return
        for name in FIXED_BY_INPUTS:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(f"{name} cannot be set with inputs, because the files fix it.")
        if not economy.is_afv:
            raise UnsupportedError("inputs hold a QUBO for the paper's calibration only.")

    def files(self) -> Sequence[Path]:
        """Return the files that are read from `inputs`."""
        return input_files(self.inputs, self.file_prefix) if self.inputs else ()

    def ladder(self, model: Economy) -> list[dict[str, Any]]:
        """Return settings with more and more reads, and more bits unless `inputs` fixes them."""
        usual = type(self).model_fields["reads"].default
        if self.inputs:
            return [{"reads": reads} for reads in (usual // 5, usual, 3 * usual)]
        efforts = [(3, 10), (5, 25), (7, 50), (7, usual), (7, 2 * usual)]
        distinct = dict.fromkeys(efforts)
        return [{"bits": bits, "reads": reads} for bits, reads in distinct]

    def _structure(self) -> MergedStructure:
        return merged_structure(tuple(widths(self.bits, 3)))

    def _ranges(self, economy: Economy) -> SearchRanges:
        return search_ranges(economy, x1=self.x1_range, x2=self.x2_range, x3=self.x3_range)

    def _solution(
        self, answer: Parameters, iterations: int, ranges: SearchRanges, trace: Candidates
    ) -> Solution:
        """Return the answer, with what the record says about its ranges and its QUBO."""
        details = ranges.details()
        if self.inputs:
            details["qubo_built_elsewhere"] = True
        on_edge = ranges_on_edge(ranges.encodings(self.bits), answer)
        details |= edge_details(on_edge)
        warnings = range_warnings(on_edge)
        return Solution(
            answer, iterations=iterations, details=details, warnings=warnings, trace=trace
        )


class MultiAnneal(AllQpu):
    """Algorithm 4: each read is one policy iteration, and starts where the last one ended."""

    reads: TotalReads = 50
    offset: Offset = 0.45
    selection: Selection = "paper"

    file_prefix = "multi_anneal"
    reinitialize = False

    def solve(self, task: Task) -> Solution:
        """Run Algorithm 4. The steps are numbered as in the paper."""
        # 1 to 5. See `merged_program`.
        program = task.prepared or task.programs[0]
        ranges = self._ranges(task.economy)
        # 6. Anneal many times, without going back to the initial state.
        reads = decode(ranges.encodings(self.bits), task.anneal(program))
        # 7. Select the reads of lowest loss.
        loss = losses(task.economy, self.valuation_nodes)
        if self.selection == "paper":
            answer = selection.lowest_losses(loss, reads)
        else:
            answer, _ = selection.adjusted(loss, reads, self.best)
        iterations = _count_cycles(program) * self.reads
        return self._solution(answer, iterations, ranges, Candidates(reads, loss, self.best))


class OneShot(AllQpu):
    """Algorithm 5: each read holds several policy iterations, and is a candidate of its own."""

    reads: TotalReads = 200
    cycles: Cycles = 3
    offset: Offset = 0.09
    # The paper's rule for this algorithm is the adjusted loss, so the two values mean the same.
    selection: Selection = "adjusted"

    file_prefix = "oneshot"
    reinitialize = True

    def solve(self, task: Task) -> Solution:
        """Run Algorithm 5. The steps are numbered as in the paper."""
        # 1, 4 and 5. See `merged_program`.
        program = task.prepared or task.programs[0]
        ranges = self._ranges(task.economy)
        encodings = ranges.encodings(self.bits)
        # 2 and 3. Start from random parameters, unless the authors' files give the state.
        initial_state = None if self.inputs else self._random_state(encodings, task.seed)
        # 6. Anneal many times, each from that state.
        reads = decode(encodings, task.anneal(program, initial_state))
        # 7 and 8. Rank the reads by their adjusted loss, and average the best.
        loss = losses(task.economy, self.valuation_nodes)
        answer, _ = selection.adjusted(loss, reads, self.best)
        iterations = _count_cycles(program)
        return self._solution(answer, iterations, ranges, Candidates(reads, loss, self.best))

    def _random_state(self, encodings: Sequence[Encoding], seed: int) -> State:
        """Return a state with random parameters, and both activation bits off."""
        rng = np.random.default_rng(seed)
        values = [code.start + code.step * rng.integers(2**code.bits) for code in encodings]
        return self._structure().state(encodings, values)


def _count_cycles(program: Program) -> int:
    """Count the reverse anneals in one read. Each takes three points of the schedule."""
    return max(1, len(program.schedule) // 3)
