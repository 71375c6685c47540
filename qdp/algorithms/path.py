"""Solve a combinatorial model in one job: the whole problem is one QUBO."""

from typing import Any

import numpy as np
from pydantic import Field

from qdp.algorithms.fields import TotalReads
from qdp.backends.base import Backend
from qdp.backends.hardware import Hardware
from qdp.models.base import Model
from qdp.models.binary import descent, from_dimod, penalties
from qdp.models.binary.form import BinaryForm
from qdp.qubo.program import Program
from qdp.solver import QuboSolver, Solution, Task
from qdp.support.machine import require_memory

# A chip pays to be programmed, so it does best with more effort than a CPU does. So each has its
# own ladder.
ANNEALS = ((1.0, 8), (1.0, 64), (20.0, 64), (200.0, 64), (20.0, 512), (2000.0, 64))
# Readout takes longer than a short anneal, so a few long ones may be the better buy.
FEW_ANNEALS = ((200.0, 8), (1000.0, 8))
# D-Wave's default makes chains stronger than a sparse problem needs, which squeezes the problem
# into the noise.
ON_QUBITS = (
    {"anneal_us": 20.0, "reads": 8, "backend.chain_prefactor": 0.9},
    {"anneal_us": 200.0, "reads": 16, "backend.chain_prefactor": 0.6},
    {"anneal_us": 500.0, "reads": 16, "backend.chain_prefactor": 0.5},
    {"anneal_us": 200.0, "reads": 64, "backend.chain_prefactor": 0.9, "backend.copies": "max"},
)
SWEEPS = (
    (4, 16),
    (16, 64),
    (64, 64),
    (256, 64),
    (1024, 64),
    (1024, 256),
    (64, 16),
    (256, 16),
    (1024, 16),
    (4096, 16),
)
# Smaller weights leave a sampler freer to move, at the risk of no feasible read. The ladder also
# has the case's own weight, which is enough unless one small miss lets many bits gain at once.
PENALTIES = (0.002, 0.02, 0.2)


class Path(QuboSolver):
    """One anneal of a model's whole QUBO. The best feasible read is the answer."""

    reads: TotalReads = 100
    anneal_us: float = Field(
        default=20.0, gt=0, description="The length of an anneal on a chip, in microseconds."
    )
    polish: bool = Field(
        default=False, description="Improve each read by steepest descent, on the CPU."
    )
    penalty: float = Field(
        default=penalties.DEFAULT_PENALTY,
        gt=0,
        le=1e12,
        description=(
            "The weight of a constraint, in multiples of the most that one variable can change "
            "the objective."
        ),
    )

    def check(self, model: Model) -> None:
        """Refuse a QUBO, or a number of reads, that would not fit in memory."""
        problem = model.binary_form().problem
        bits = problem.size + len(penalties.equations(problem).new_names)
        require_memory(64 * bits * self.reads, f"reads = {self.reads:,} of {bits:,} variables")

    def ladder(self, model: Model) -> list[dict[str, Any]]:
        return self.ladder_on(model, None)

    def ladder_on(self, model: Model, backend: Backend | None) -> list[dict[str, Any]]:
        """Return efforts that suit the back end. With constraints, each is at several penalties."""
        efforts = _efforts(backend)
        if not model.binary_form().problem.constraints:
            return efforts
        return [
            effort | {"penalty": weight}
            for effort in efforts
            for weight in (*PENALTIES, self.penalty)
        ]

    def prepare(self, model: Model) -> None:
        if self.polish:
            descent.compile_it()

    def programs(self, model: Model) -> list[Program]:
        return [self._program(self.penalised(model, model.binary_form()).qubo)]

    def penalised(self, model: Model, binary: BinaryForm) -> penalties.Penalised:
        """Return the problem as one QUBO, with a penalty for each constraint."""
        return penalties.penalised(binary.problem, binary.names, self.penalty)

    def _program(self, qubo: Any) -> Program:
        return Program(qubo, self.reads, ((0.0, 0.0), (self.anneal_us, 1.0)))

    def solve(self, task: Task) -> Solution:
        """Build the QUBO, anneal it, and return the best feasible read."""
        binary = task.model.binary_form()
        problem, (qubo, warnings) = binary.problem, self.penalised(task.model, binary)
        reads = task.anneal(self._program(qubo))
        if self.polish and not problem.constraints:
            reads = descent.polished(reads, problem)
        elif self.polish:
            # Descent may trade a constraint for a gain, so the reads stay in the running.
            reads = np.vstack([reads, descent.polished(reads, from_dimod.as_problem(qubo))])
        best = problem.best_of(reads[:, : problem.size])
        if not problem.is_feasible(best):
            warnings.append("No read met every constraint. Try a larger `penalty`, or more reads.")
        return Solution(binary.answer(best), warnings=warnings)


def _efforts(backend: Backend | None) -> list[dict[str, Any]]:
    """Return the settings that set the effort on this back end.

    A sampler on the CPU ignores the anneal time. Its effort is its sweeps, if it has any.
    """
    if backend and backend.efforts():
        return backend.efforts()
    if backend is None or backend.follows_schedules:
        plain = [
            {"anneal_us": anneal_us, "reads": reads}
            for anneal_us, reads in (*ANNEALS, *FEW_ANNEALS)
        ]
        has_qubits = isinstance(backend, Hardware) or (backend and backend.saved_run)
        return [*plain, *ON_QUBITS] if has_qubits else plain
    if backend.takes("num_sweeps"):
        return [{"backend.options.num_sweeps": sweeps, "reads": reads} for sweeps, reads in SWEEPS]
    return [{"reads": reads} for reads in (8, 64, 512)]
