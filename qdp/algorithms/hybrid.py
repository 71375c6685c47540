"""The paper's Algorithm 3: improve the policy on the CPU, and value it on the annealer."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qdp.algorithms.boxes import box, misfit
from qdp.arrays import Floats
from qdp.errors import InputError
from qdp.machine import require_memory
from qdp.models.growth import basis
from qdp.models.growth.answers import Parameters, grid_warnings
from qdp.models.growth.model import Economy
from qdp.qubo.encoding import Encoding, decode, edge_warnings, least_squares_qubo, widths
from qdp.qubo.program import MAX_READS, Program
from qdp.solver import AnyForm, Form, Iterations, Ranged, Solution, Task, Width

Reads = Annotated[int, Field(ge=1, le=MAX_READS)]
MAX_VARIABLES = 2000


class AnnealedValuation(AnyForm):
    """What the two hybrid algorithms share: valuation as a forward anneal."""

    bits: Width | tuple[Width, ...] = 10
    reads: Reads = 100
    anneal_us: float = Field(default=20.0, gt=0)
    radius: float = Field(default=2.0, gt=0)

    def check(self, economy: Economy) -> None:
        super().check(economy)
        degree = self.basis_degree(economy)
        size = sum(widths(self.bits, len(basis.terms(economy, degree)) if degree else 2))
        if size > MAX_VARIABLES:
            raise InputError(f"bits and degree give {size} QUBO variables; the limit is {MAX_VARIABLES}.")
        require_memory(24 * size * self.reads, f"reads = {self.reads:,} of {size} variables")

    def valuation(self, hessian: Floats, target: Floats, encodings: Sequence[Encoding]) -> Program:
        qubo = least_squares_qubo(hessian, target, encodings)
        return Program(qubo, self.reads, ((0.0, 0.0), (self.anneal_us, 1.0)))

    def ranked_reads(self, task: Task, hessian: Floats, target: Floats, codes: Sequence[Encoding]) -> Floats:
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

    iterations: Iterations = 2
    keep: float = Field(default=0.1, gt=0, le=1)

    def ladder(self, model: Any) -> list[dict[str, Any]]:
        return [{"bits": bits, "reads": reads} for bits, reads in ((4, 10), (7, 30), (10, 100), (10, 500))]

    def _encodings(self, economy: Economy, form: Form) -> list[Encoding]:
        if self.basis_degree(economy) is None:
            return self.encodings(economy, ("x2", "x3"), self.bits)
        theta = form.first_guess()
        hessian, target = form.normal_equations(form.improve(theta))
        return box(theta, self.first_radius(theta, hessian, target), hessian, self.bits)

    def programs(self, economy: Economy) -> list[Program]:
        form = self.form(economy)
        equations = form.normal_equations(form.improve(form.first_guess()))
        return [self.valuation(*equations, self._encodings(economy, form))] * self.iterations

    def solve(self, task: Task) -> Solution:
        form = self.form(task.economy)
        encodings = self._encodings(task.economy, form)
        best = max(1, math.ceil(self.keep * self.reads - 1e-9))
        theta = form.first_guess()
        in_paper_form = self.basis_degree(task.economy) is None
        history = []
        for _ in range(self.iterations):
            policy = form.improve(theta)
            theta = self.ranked_reads(task, *form.normal_equations(policy), encodings)[:best].mean(axis=0)
            if in_paper_form:
                history.append(Parameters(policy, *theta))
        answer = form.answer(policy, theta)
        return Solution(
            answer,
            iterations=self.iterations,
            details=self.range_details() if in_paper_form else {"basis_functions": len(theta)},
            warnings=edge_warnings(encodings, theta) + grid_warnings(answer),
            trace=history,
        )
