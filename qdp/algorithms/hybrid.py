"""The paper's Algorithm 3: improve the policy on the CPU, and value it on the annealer."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import Field

from qdp.algorithms.boxes import box, greedy_equations, starting_misfit
from qdp.algorithms.fields import AnnealTime, Radius, ReadsPerSubmission
from qdp.algorithms.valuation import (
    Iterate,
    check_size,
    least_squares_program,
    run_iterations,
    sort_by_energy,
)
from qdp.models.base import Model
from qdp.models.parametric_steps import Form
from qdp.parametric import (
    Degree,
    Iterations,
    ParametricSolver,
    ValuationNodes,
    Width,
    X2Range,
    X3Range,
    check_form,
    in_paper_form,
    search_ranges,
)
from qdp.qubo.encoding import Encoding, decode, edge_warnings
from qdp.qubo.program import Program
from qdp.solver import Solution, Task


class Hybrid(ParametricSolver):
    """Algorithm 3: exact policy improvement, and valuation on the annealer."""

    x2_range: X2Range = None
    x3_range: X3Range = None
    valuation_nodes: ValuationNodes = 100
    degree: Degree = None
    bits: Width | tuple[Width, ...] = Field(
        default=10, description="Bits for each coefficient: one number, or one for each."
    )
    reads: ReadsPerSubmission = 100
    anneal_us: AnnealTime = 20.0
    radius: Radius = 2.0
    iterations: Iterations = Field(
        default=2, description="Rounds of improvement and valuation. Each is a submission."
    )
    keep: float = Field(
        default=0.1,
        gt=0,
        le=1,
        description="The share of the reads, lowest in energy, that is averaged.",
    )

    def iterate(self, task: Task, form: Form, encodings: Sequence[Encoding]) -> Iterator[Iterate]:
        """Run Algorithm 3, and yield the policy and θ after each iteration.

        The steps are numbered as in the paper, where the policy is x1 and θ is (x2, x3).
        """
        # Without the 1e-9, rounding would turn 0.07 × 100 reads into 8.
        kept = max(1, math.ceil(self.keep * self.reads - 1e-9))
        # 1. Start from a guess at the value function.
        theta = form.first_guess()
        for _ in range(self.iterations):
            # 2. Improve the policy, exactly.
            policy = form.improve(theta)
            # 3. Value it on the annealer.
            hessian, target = form.normal_equations(policy)
            program = least_squares_program(hessian, target, encodings, self.reads, self.anneal_us)
            reads = task.anneal(program)
            # 4. Turn each read's bits into a θ.
            candidates = decode(encodings, sort_by_energy(program, reads))
            # 5. Average those of lowest energy.
            theta = candidates[:kept].mean(axis=0)
            yield Iterate(policy, theta)

    def solve(self, task: Task) -> Solution:
        """Run the algorithm, and warn if its answer lies on the edge of a range."""
        steps = task.model.parametric_steps()
        form = steps.form(self.degree, self.valuation_nodes)
        encodings, details = self._encode(task.model, form)
        (policy, theta), trace = run_iterations(
            self.iterate(task, form, encodings), with_trace=in_paper_form(task.model, self.degree)
        )
        answer = form.answer(policy, theta)
        return Solution(
            answer,
            iterations=self.iterations,
            details=details,
            warnings=edge_warnings(encodings, theta) + steps.edge_warnings(answer),
            trace=trace,
        )

    def check(self, model: Model) -> None:
        """Refuse a form that does not suit the model, or a QUBO that is too large."""
        check_form(model, self.degree, self.valuation_nodes, x2=self.x2_range, x3=self.x3_range)
        coefficients = model.parametric_steps().coefficients(self.degree, self.valuation_nodes)
        check_size(coefficients, self.bits, self.reads)

    def programs(self, model: Model) -> list[Program]:
        """Return the first iteration's program once for each iteration: all are the same size."""
        form = model.parametric_steps().form(self.degree, self.valuation_nodes)
        hessian, target = greedy_equations(form, form.first_guess())
        encodings, _ = self._encode(model, form)
        program = least_squares_program(hessian, target, encodings, self.reads, self.anneal_us)
        return [program] * self.iterations

    def ladder(self, model: Model) -> list[dict[str, Any]]:
        """Return settings with more and more bits and reads."""
        efforts = ((4, 10), (7, 30), (10, 100), (10, 500))
        return [{"bits": bits, "reads": reads} for bits, reads in efforts]

    def _encode(self, model: Any, form: Form) -> tuple[list[Encoding], dict[str, Any]]:
        """Return how θ is written in bits, and what the record says about that."""
        if in_paper_form(model, self.degree):
            ranges = search_ranges(model, x2=self.x2_range, x3=self.x3_range)
            return ranges.encodings(self.bits), ranges.details()
        # A basis has no known ranges, so search a box about the first guess.
        theta = form.first_guess()
        hessian, target = greedy_equations(form, theta)
        radius = self.radius * starting_misfit(theta, hessian, target)
        return box(theta, radius, hessian, self.bits), {"basis_functions": len(theta)}
