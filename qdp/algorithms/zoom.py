"""A hybrid algorithm that spends rounds instead of bits.

Each round searches a small box about the best value function so far. This is not in the paper.
"""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qdp.algorithms.boxes import box, greedy_equations, misfit, starting_misfit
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
    check_form,
    in_paper_form,
)
from qdp.qubo.encoding import edge_details, ranges_on_edge
from qdp.qubo.program import Program
from qdp.solver import ReferenceAnswers, Solution, Task
from qdp.support.arrays import Floats
from qdp.support.settings import Range

# With fewer bits, every step would be on the edge of the box.
Width = Annotated[int, Field(ge=3, le=24)]
# The search has settled when the misfit is below this share of the first.
SETTLED = 1e-3
NOT_SETTLED = "The search had not settled: the loss was still falling. Try more rounds or reads."
ON_EDGE = (
    "The search had not settled: its last move ended on the edge of its box. Raise rounds, or "
    "start wider with {}."
)
# Other models start further from their answer than the growth model, and need more policies. These
# rungs spend their reads on many rounds, with a QUBO that is easy for a noisy sampler.
LONG_RUNGS = (
    {"rounds": 64, "reads": 10, "bits": 3, "improve_at": 0.3},
    {"rounds": 128, "reads": 10, "bits": 3, "improve_at": 0.2},
)
# Where the search for x2 and x3 begins. Every calibration uses these, since the box can leave them.
WIDE_RANGES = ((-60.0, 0.0), (0.0, 8.0))
PAPER_NAMES = {"theta0": "x2", "theta1": "x3"}


class HybridZoom(ParametricSolver):
    """The hybrid algorithm with few bits, in a box that recentres, shrinks and can grow again."""

    valuation_nodes: ValuationNodes = 100
    degree: Degree = None
    bits: Width | tuple[Width, ...] = Field(
        default=4, description="Bits for each coefficient: one number, or one for each."
    )
    reads: ReadsPerSubmission = 100
    anneal_us: AnnealTime = 20.0
    radius: Radius = 2.0
    rounds: Iterations = Field(default=16, description="Boxes to search. Each is a submission.")
    shrink: float = Field(
        default=0.4, gt=0, lt=1, description="The box's factor after a move that stays inside it."
    )
    grow: float = Field(
        default=2.0, ge=1, le=100, description="The box's factor after a move to its edge."
    )
    # Improving against a rough value function can lead to a false fixed point, with a small
    # residual and a policy that is far off.
    improve_at: float = Field(
        default=0.02,
        gt=0,
        le=1,
        description="Improve the policy once valuation has cut the misfit to this share.",
    )
    x2_range: Range | None = Field(
        default=None, description="[low, high] where the search for x2 begins; by default [-60, 0]."
    )
    x3_range: Range | None = Field(
        default=None, description="[low, high] where the search for x3 begins; by default [0, 8]."
    )

    def iterate(
        self, minimise: Minimiser, form: Form, theta: Floats, radius: float
    ) -> Iterator[Iterate]:
        """Search from a box of this radius about θ, and yield the policy and θ after each round."""
        smallest = 1e-10 * radius  # Any less, and rounding would be all that the QUBO held.
        is_valued = True
        for _ in range(self.rounds):
            # 1. Improve the policy, once the last one has been valued well enough.
            if is_valued:
                policy = form.improve(theta)
                hessian, target = form.normal_equations(policy)
                goal = self.improve_at * misfit(theta, hessian, target)
            # 2. Anneal for a step from θ, not for θ itself, so that a small box loses no digits.
            slope = target - hessian @ theta
            radius = max(radius, _radius_needed(hessian, slope))
            encodings = box(np.zeros_like(slope), radius, hessian, self.bits)
            step = minimise(hessian, slope, encodings)[0]
            # 3. Take the step if it lowers the loss.
            lowers_loss = step @ hessian @ step < 2 * slope @ step
            if lowers_loss:
                theta = theta + step
            # 4. Grow the box after a move to its edge, and otherwise shrink it.
            on_edge = list(ranges_on_edge(encodings, step)) if lowers_loss else []
            factor = self.grow if on_edge else self.shrink
            radius = max(radius * factor, smallest)
            is_valued = misfit(theta, hessian, target) <= goal
            yield Iterate(policy, theta, on_edge)

    def solve(self, task: Task) -> Solution:
        """Run the algorithm on the annealer."""
        return self._run(task.model, annealer(task, self.reads, self.anneal_us))

    def _run(self, model: Any, minimise: Minimiser) -> Solution:
        """Run the algorithm, improve the policy once more, and warn if it had not settled."""
        steps = model.parametric_steps()
        form = steps.form(self.degree, self.valuation_nodes)
        is_paper_form = in_paper_form(model, self.degree)
        start, radius = self._first_box(model, form)
        first_misfit = starting_misfit(start, *greedy_equations(form, start))
        (_, theta, on_edge), trace = run_iterations(
            self.iterate(minimise, form, start, radius), with_trace=is_paper_form
        )
        policy = form.improve(theta)
        misfit_left = misfit(theta, *form.normal_equations(policy)) / first_misfit
        answer = form.answer(policy, theta)

        details: dict[str, Any] = {"misfit_left": misfit_left}
        if not is_paper_form:
            details["basis_functions"] = len(theta)
        warnings = steps.edge_warnings(answer)
        # Once the search has settled its box is tiny, and a move to the edge means nothing.
        if misfit_left > SETTLED and on_edge:
            first_box = ["x2_range", "x3_range"] if is_paper_form else ["radius"]
            names = [PAPER_NAMES[name] for name in on_edge] if is_paper_form else on_edge
            details |= edge_details(names, "rounds", *first_box)
            warnings = [ON_EDGE.format(" and ".join(first_box)), *warnings]
        elif misfit_left > SETTLED:
            warnings = [NOT_SETTLED, *warnings]
        return Solution(
            answer, iterations=self.rounds, details=details, warnings=warnings, trace=trace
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
        """Return a program for the first box once for each round: all are the same size."""
        form = model.parametric_steps().form(self.degree, self.valuation_nodes)
        centre, radius = self._first_box(model, form)
        hessian, target = greedy_equations(form, centre)
        encodings = box(centre, radius, hessian, self.bits)
        program = least_squares_program(hessian, target, encodings, self.reads, self.anneal_us)
        return [program] * self.rounds

    def ladder(self, model: Model) -> list[dict[str, Any]]:
        """Return settings with more and more rounds and reads."""
        efforts = ((2, 20), (4, 20), (8, 20), (16, 100), (32, 100))
        rungs = [{"rounds": rounds, "reads": reads} for rounds, reads in efforts]
        return rungs if isinstance(model, Economy) else [*rungs, *map(dict, LONG_RUNGS)]

    def _first_box(self, model: Model, form: Form) -> tuple[Floats, float]:
        """Return the centre and radius of the box where the search begins."""
        if not in_paper_form(model, self.degree):
            theta = form.first_guess()
            return theta, self.radius * starting_misfit(theta, *greedy_equations(form, theta))
        ranges = [self.x2_range or WIDE_RANGES[0], self.x3_range or WIDE_RANGES[1]]
        low, high = np.array(ranges).T
        centre = (low + high) / 2
        hessian, _ = greedy_equations(form, centre)
        radii = (high - centre) * np.sqrt(np.diag(hessian))
        return centre, float(np.max(radii))


def _radius_needed(hessian: Floats, slope: Floats) -> float:
    """Return the smallest radius that holds the best move in each coefficient taken alone."""
    return float(np.abs(slope / np.sqrt(np.diag(hessian))).max())
