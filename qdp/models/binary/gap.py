"""Score an answer to a combinatorial problem by its gap to the best answer."""

import math
from typing import Any

from qdp.models.assessment import HEADLINE, Assessment, Scorer, Standing
from qdp.models.binary.form import BinaryForm

BEATEN = "The answer beat the best known. Its error is given as 0, and it is now the best known."
LOST_IN_ROUNDING = (
    "model.qubo: some costs are as small as the rounding of its largest terms, so a best value "
    "of 0 may only be near 0. Use a smaller penalty, or a constraint."
)


class GapScorer(Scorer):
    """Scores by the objective, which holds no penalties. `name` is what records call the gap."""

    name = "gap"
    infinity_is_infeasible = False

    def __init__(self, form: BinaryForm) -> None:
        super().__init__(self.errors)
        self.form = form

    def blank(self) -> dict[str, Any]:
        return {"parameters": {}, "error_pct": dict.fromkeys([HEADLINE, self.name])}

    def errors(self, answer: Any) -> dict[str, float]:
        """Return the gap alone, as `Model.score` gives it."""
        return {self.name: self.assess(answer).errors[self.name]}

    def assess(self, answer: Any, trace: Any = None, figures: bool = False) -> Assessment:
        """Find the best answer, or take it from the cache, and measure this one against it."""
        from qdp.models.binary import guessing, reference  # They load SciPy, which is slow.

        form, problem = self.form, self.form.problem
        bits, warnings = form.bits(answer), list(form.warnings)
        if not problem.is_feasible(bits):
            errors = dict.fromkeys((HEADLINE, self.name), math.inf)
            return Assessment(errors, broken=form.broken_constraint(answer))

        cost, best = form.cost(bits), reference.best(form)
        if cost < best.cost - 1e-14 * abs(cost):
            best = reference.improved(form, best, bits)
            if not best.proven:
                warnings.append(BEATEN)

        scale = 1.0
        if best.cost == 0:
            scale = guessing.scale_at_zero(problem)
            warnings.append(_best_is_zero(scale, has_step=bool(problem.step)))
            if not problem.step and scale < 1e-13 * abs(problem.terms).max():
                warnings.append(LOST_IN_ROUNDING)
        if not best.proven:
            warnings.append(
                "model: scores are against the best answer known, which is not proven optimal. "
                f"No answer is better than the bound of {form.sign * best.bound:.6g}."
            )

        guess = guessing.guesses(problem).best
        standing = Standing(cost, best.cost, best.proven, scale, guess, problem.rough_digest)
        details = {
            "value": form.sign * cost,
            "best_value": form.sign * best.cost,
            "best_bound": form.sign * best.bound,
            "best_proven": best.proven,
        }
        errors = dict.fromkeys((HEADLINE, self.name), standing.gap_pct)
        return Assessment(errors, details=details, warnings=warnings, standing=standing)


def _best_is_zero(scale: float, has_step: bool) -> str:
    meaning = (
        "the least step in cost"
        if has_step
        else "the least difference that was found between costs"
    )
    return (
        f"model: the best value is 0, so a gap of 100 % stands for {scale:.6g}, which is {meaning}."
    )
