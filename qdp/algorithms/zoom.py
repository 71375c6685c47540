"""A hybrid algorithm that spends rounds instead of bits: each one searches a small box about the best yet."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qdp.algorithms.boxes import box, misfit
from qdp.algorithms.hybrid import AnnealedValuation
from qdp.models.base import Model
from qdp.models.growth.answers import Parameters
from qdp.models.parametric_steps import Form
from qdp.parametric import Iterations
from qdp.qubo.program import Program
from qdp.solver import Solution, Task
from qdp.support.arrays import Floats
from qdp.support.settings import Range

# With fewer bits, every step would be on the edge of the box.
Width = Annotated[int, Field(ge=3, le=24)]
# The search has settled when the misfit is below this share of the first.
SETTLED = 1e-3
# Only where the search begins. They are the same for every calibration, because the box can leave them.
WIDE_RANGES = ((-60.0, 0.0), (0.0, 8.0))


class HybridZoom(AnnealedValuation):
    """The hybrid algorithm with few bits, in a box that recentres, shrinks and can grow again."""

    bits: Width | tuple[Width, ...] = Field(
        default=4, description="Bits for each coefficient: one number, or one for each."
    )
    rounds: Iterations = Field(default=16, description="Boxes to search. Each is a submission.")
    shrink: float = Field(
        default=0.4, gt=0, lt=1, description="The box's factor after a move that stays inside it."
    )
    grow: float = Field(
        default=2.0, ge=1, le=100, description="The box's factor after a move to its edge."
    )
    # The policy is improved only once its valuation has cut the misfit to this share. Improving against a rough
    # value function can lead to a false fixed point, with a small residual and a policy that is far off.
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

    def ladder(self, model: Any) -> list[dict[str, Any]]:
        return [
            {"rounds": rounds, "reads": reads}
            for rounds, reads in ((2, 20), (4, 20), (8, 20), (16, 100), (32, 100))
        ]

    def _first_box(self, model: Model, form: Form) -> tuple[Floats, float]:
        if not self.in_paper_form(model):
            theta = form.first_guess()
            return theta, self.first_radius(theta, *form.normal_equations(form.improve(theta)))
        low, high = np.array([self.x2_range or WIDE_RANGES[0], self.x3_range or WIDE_RANGES[1]]).T
        centre = (low + high) / 2
        hessian, _ = form.normal_equations(form.improve(centre))
        return centre, float(np.max((high - centre) * np.sqrt(np.diag(hessian))))

    def programs(self, model: Model) -> list[Program]:
        form = self.form(model)
        centre, radius = self._first_box(model, form)
        hessian, target = form.normal_equations(form.improve(centre))
        return [
            self.valuation(hessian, target, box(centre, radius, hessian, self.bits))
        ] * self.rounds

    def solve(self, task: Task) -> Solution:
        form = self.form(task.model)
        centre, radius = self._first_box(task.model, form)
        smallest = 1e-10 * radius  # Any less, and rounding would be all that the QUBO held.
        in_paper_form = self.in_paper_form(task.model)
        first_misfit = max(misfit(centre, *form.normal_equations(form.improve(centre))), 1e-12)
        history = []
        valued = True
        for _ in range(self.rounds):
            if valued:
                policy = form.improve(centre)
                hessian, target = form.normal_equations(policy)
                goal = self.improve_at * misfit(centre, hessian, target)
            # In steps from the centre, so that a small box loses no digits.
            slope = target - hessian @ centre
            # The box never shrinks past the move that the slope says is needed in any one coefficient.
            radius = max(radius, float(np.abs(slope / np.sqrt(np.diag(hessian))).max()))
            encodings = box(np.zeros_like(centre), radius, hessian, self.bits)
            step = self.ranked_reads(task, hessian, slope, encodings)[0]
            better = step @ hessian @ step < 2 * slope @ step
            pressed = better and any(
                code.on_edge(x) for code, x in zip(encodings, step, strict=True)
            )
            centre = centre + step if better else centre
            radius = max(radius * (self.grow if pressed else self.shrink), smallest)
            valued = misfit(centre, hessian, target) <= goal
            if in_paper_form:
                history.append(Parameters(policy, *centre))
        policy = form.improve(centre)
        left = misfit(centre, *form.normal_equations(policy)) / first_misfit
        answer = form.answer(policy, centre)
        warnings = task.model.parametric_steps().edge_warnings(answer)
        if left > SETTLED:
            warnings.insert(
                0,
                "The search had not settled: the loss was still falling. Try more rounds or reads.",
            )
        return Solution(
            answer,
            iterations=self.rounds,
            details={"misfit_left": left}
            | ({} if in_paper_form else {"basis_functions": len(centre)}),
            warnings=warnings,
            trace=history,
        )
