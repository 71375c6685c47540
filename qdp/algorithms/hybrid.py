"""The paper's Algorithm 3: improve the policy on the CPU, and value it on the annealer."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qdp.algorithms.boxes import box, misfit
from qdp.models.base import Model
from qdp.models.growth.answers import Parameters
from qdp.models.parametric_steps import Form
from qdp.parametric import AnyForm, Iterations, Ranged, Width
from qdp.qubo.encoding import Encoding, decode, edge_warnings, least_squares_qubo, widths
from qdp.qubo.program import MAX_READS, Program
from qdp.solver import Solution, Task
from qdp.support.arrays import Floats
from qdp.support.errors import UnsupportedError
from qdp.support.machine import require_memory

Reads = Annotated[int, Field(ge=1, le=MAX_READS)]
MAX_VARIABLES = 2000


class AnnealedValuation(AnyForm):
    """What the two hybrid algorithms share: valuation as a forward anneal."""

    bits: Width | tuple[Width, ...] = Field(
        default=10, description="Bits for each coefficient: one number, or one for each."
    )
    reads: Reads = Field(default=100, description="Samples from each submission.")
    anneal_us: float = Field(
        default=20.0, gt=0, description="The length of an anneal, in microseconds."
    )
    radius: float = Field(
        default=2.0,
        gt=0,
        description="For a basis, the size of the first box, in multiples of the first guess's misfit.",
    )

    def check(self, model: Any) -> None:
        super().check(model)
        count = self.coefficients(model)
        size = sum(widths(self.bits, count))
        if size > MAX_VARIABLES:
            raise UnsupportedError(
                f"bits and {count:,} coefficients give {size:,} QUBO variables; the limit is {MAX_VARIABLES}. "
                "Use fewer bits, or a basis of lower degree."
            )
        require_memory(24 * size * self.reads, f"reads = {self.reads:,} of {size} variables")

    def valuation(self, hessian: Floats, target: Floats, encodings: Sequence[Encoding]) -> Program:
        qubo = least_squares_qubo(hessian, target, encodings)
        return Program(qubo, self.reads, ((0.0, 0.0), (self.anneal_us, 1.0)))

    def ranked_reads(
        self, task: Task, hessian: Floats, target: Floats, codes: Sequence[Encoding]
    ) -> Floats:
        """θ from each read, lowest energy first."""
        program = self.valuation(hessian, target, codes)
        reads = task.anneal(program)
        energies = program.qubo.energies((reads, program.variables))
        return decode(codes, reads[np.argsort(energies, kind="stable")])

    def first_radius(self, theta: Floats, hessian: Floats, target: Floats) -> float:
        """For a basis, which has no known ranges: `radius` times the first guess's misfit."""
        return self.radius * max(misfit(theta, hessian, target), 1e-12)


class Hybrid(AnnealedValuation, Ranged):
    """Algorithm 3: exact policy improvement, and valuation on the annealer."""

    iterations: Iterations = Field(
        default=2, description="Rounds of improvement and valuation. Each is a submission."
    )
    keep: float = Field(
        default=0.1,
        gt=0,
        le=1,
        description="The share of the reads, lowest in energy, that is averaged.",
    )

    def ladder(self, model: Any) -> list[dict[str, Any]]:
        return [
            {"bits": bits, "reads": reads}
            for bits, reads in ((4, 10), (7, 30), (10, 100), (10, 500))
        ]

    def _encodings(self, model: Any, form: Form) -> list[Encoding]:
        if self.in_paper_form(model):
            return self.encodings(model, ("x2", "x3"), self.bits)
        theta = form.first_guess()
        hessian, target = form.normal_equations(form.improve(theta))
        return box(theta, self.first_radius(theta, hessian, target), hessian, self.bits)

    def programs(self, model: Model) -> list[Program]:
        form = self.form(model)
        equations = form.normal_equations(form.improve(form.first_guess()))
        return [self.valuation(*equations, self._encodings(model, form))] * self.iterations

    def solve(self, task: Task) -> Solution:
        form = self.form(task.model)
        encodings = self._encodings(task.model, form)
        best = max(1, math.ceil(self.keep * self.reads - 1e-9))
        theta = form.first_guess()
        in_paper_form = self.in_paper_form(task.model)
        history = []
        for _ in range(self.iterations):
            policy = form.improve(theta)
            theta = self.ranked_reads(task, *form.normal_equations(policy), encodings)[:best].mean(
                axis=0
            )
            if in_paper_form:
                history.append(Parameters(policy, *theta))
        answer = form.answer(policy, theta)
        return Solution(
            answer,
            iterations=self.iterations,
            details=self.range_details() if in_paper_form else {"basis_functions": len(theta)},
            warnings=edge_warnings(encodings, theta)
            + task.model.parametric_steps().edge_warnings(answer),
            trace=history,
        )
