"""Score an answer to a combinatorial problem by its gap to the best answer."""

import math
from typing import Any, NamedTuple

from qdp.models.assessment import HEADLINE, Assessment, Scorer, Standing
from qdp.models.binary.form import BinaryForm
from qdp.support.arrays import Bits

# The share of a cost that may be rounding: in a sum, and in a value that someone printed.
SUM_ROUNDING, PRINTED_ROUNDING = 1e-14, 1e-9
# A cost below this share of the largest term keeps only a few of its digits.
NEAR_ROUNDING = 1e-13
PUBLISHED = "model.best: scores are against a published value, which qdp has not proven optimal."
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
        from qdp.models.binary import guessing  # It loads SciPy, which is slow.

        form, problem = self.form, self.form.problem
        bits = form.bits(answer)
        if not problem.is_feasible(bits):
            errors = dict.fromkeys((HEADLINE, self.name), math.inf)
            return Assessment(errors, broken=form.broken_constraint(answer))

        cost, published = form.cost(bits), form.published_cost
        best = (
            _searched(form, bits, cost) if published is None else _published(form, published, cost)
        )
        warnings, scale = [*form.warnings, *best.warnings], 1.0
        if best.cost == 0:
            scale = guessing.scale_at_zero(problem)
            warnings.append(_best_is_zero(scale, has_step=bool(problem.step)))
            if not problem.step and scale < NEAR_ROUNDING * abs(problem.terms).max():
                warnings.append(LOST_IN_ROUNDING)

        guess = guessing.guesses(problem).best
        standing = Standing(
            cost, best.cost, best.proven, scale, guess, problem.rough_digest, published
        )
        costs = {
            "value": cost,
            "best_value": best.cost,
            "best_bound": best.bound,
            "published_value": published,
        }
        # Adding 0 turns the -0.0 of a model that maximises into 0.0.
        details = {name: form.sign * x + 0.0 for name, x in costs.items() if x is not None}
        details["best_proven"] = best.proven
        errors = dict.fromkeys((HEADLINE, self.name), standing.gap_pct)
        return Assessment(errors, details=details, warnings=warnings, standing=standing)


class _Yardstick(NamedTuple):
    """The cost that an answer is measured against, any bound below it, and what to warn of."""

    cost: float
    bound: float | None
    proven: bool
    warnings: list[str]


def _searched(form: BinaryForm, bits: Bits, cost: float) -> _Yardstick:
    """Return the best that qdp's own search found, or this answer if it is better still."""
    from qdp.models.binary import reference

    best, warnings = reference.best(form), []
    if cost < best.cost - SUM_ROUNDING * abs(cost):
        best = reference.improved(form, best, bits)
        if not best.proven:
            warnings.append(BEATEN)
    if not best.proven:
        warnings.append(
            "model: scores are against the best answer known, which is not proven optimal. "
            f"No answer is better than the bound of {form.sign * best.bound:.6g}."
        )
    return _Yardstick(best.cost, best.bound, best.proven, warnings)


def _published(form: BinaryForm, published: float, cost: float) -> _Yardstick:
    """Return the published cost, or this answer's if it beats that by more than rounding."""
    if cost >= published - PRINTED_ROUNDING * abs(published):
        return _Yardstick(published, None, False, [PUBLISHED])
    beaten = (
        f"model.best: this answer's value, {form.sign * cost:.12g}, beats the published "
        f"{form.sign * published:.12g}. Check that value, its sign and model.format. If they are "
        "right, this is a new record."
    )
    return _Yardstick(cost, None, False, [beaten])


def _best_is_zero(scale: float, has_step: bool) -> str:
    meaning = (
        "the least step in cost"
        if has_step
        else "the least difference that was found between costs"
    )
    return (
        f"model: the best value is 0, so a gap of 100 % stands for {scale:.6g}, which is {meaning}."
    )
