"""The paper's Algorithm 3: improve the policy on the CPU, and value it on the annealer."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from qdp.algorithms.boxes import box, greedy_equations, starting_misfit
from qdp.algorithms.fields import AnnealTime, Radius, ReadsPerSubmission
from qdp.algorithms.references import reference_answers
from qdp.algorithms.valuation import (
    Iterate,
    Minimiser,
    annealer,
    check_size,
    least_squares_program,
    run_iterations,
)
from qdp.models.base import Model
from qdp.models.growth.model import Economy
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
from qdp.qubo.encoding import Encoding, edge_details, range_warnings, ranges_on_edge
from qdp.qubo.program import Program
from qdp.solver import ReferenceAnswers, Solution, Task
from qdp.support.arrays import Floats

ON_EDGE = (
    "The answer, or the best fit that it aims at, is on or past the edge of its box. Raise radius "
    "and iterations, or use hybrid-zoom, whose box moves."
)
# The default box suits the growth model, whose first guess is close. Others start far off.
WIDE_RUNG = {"bits": 7, "reads": 20, "radius": 20.0, "iterations": 8}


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

    def iterate(
        self, minimise: Minimiser, form: Form, encodings: Sequence[Encoding]
    ) -> Iterator[Iterate]:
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
            # 3 and 4. Value it on the annealer, and turn each read's bits into a θ.
            hessian, target = form.normal_equations(policy)
            candidates = minimise(hessian, target, encodings)
            # 5. Average those of lowest energy.
            theta = candidates[:kept].mean(axis=0)
            yield Iterate(policy, theta, _held_back(encodings, theta, hessian, target))

    def solve(self, task: Task) -> Solution:
        """Run the algorithm on the annealer."""
        return self._run(task.model, annealer(task, self.reads, self.anneal_us))

    def _run(self, model: Any, minimise: Minimiser) -> Solution:
        """Run the algorithm, and warn if the edge of its box held the answer back."""
        steps = model.parametric_steps()
        form = steps.form(self.degree, self.valuation_nodes)
        is_paper_form = in_paper_form(model, self.degree)
        encodings, details = self._encode(model, form)
        (policy, theta, on_edge), trace = run_iterations(
            self.iterate(minimise, form, encodings), with_trace=is_paper_form
        )
        answer = form.answer(policy, theta)

        if is_paper_form:
            ends = {code.name: (code.start, code.stop) for code in encodings}
            details |= edge_details(on_edge)
            warnings = range_warnings({name: ends[name] for name in on_edge})
        else:
            details |= edge_details(on_edge, "radius", "iterations")
            warnings = [ON_EDGE] if on_edge else []
        return Solution(
            answer,
            iterations=self.iterations,
            details=details,
            warnings=warnings + steps.edge_warnings(answer),
            trace=trace,
        )

    def reference_answers(self, model: Model) -> ReferenceAnswers | None:
        """Offer this algorithm's answers without bits, and without a sampler."""
        return reference_answers(model, self.degree, self.valuation_nodes, self._run)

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
        """Return settings with more and more bits and reads, and then with a wider box."""
        efforts = ((4, 10), (7, 30), (10, 100), (10, 500))
        rungs = [{"bits": bits, "reads": reads} for bits, reads in efforts]
        return rungs if isinstance(model, Economy) else [*rungs, dict(WIDE_RUNG)]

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


def _held_back(
    encodings: Sequence[Encoding], theta: Floats, hessian: Floats, target: Floats
) -> list[str]:
    """Name each coefficient whose value, or whose best fit, is at or past an end of its range.

    Noise and averaging pull θ inside a box that is too small, so θ alone would hide the edge.
    The best fit serves only this warning, and never the answer.
    """
    on_edge = ranges_on_edge(encodings, theta)
    with contextlib.suppress(np.linalg.LinAlgError):  # Then no one fit is the best.
        best_fit = np.asarray(np.linalg.solve(hessian, target), dtype=float)
        on_edge |= ranges_on_edge(encodings, best_fit)
    return [code.name for code in encodings if code.name in on_edge]
