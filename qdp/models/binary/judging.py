"""How the harness treats a model that has a `qubo`: its answers, their feasibility, and their gap to the best."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from qdp.models.abilities import Answers, M, Statement
from qdp.models.base import Model
from qdp.models.binary import guessing, reference
from qdp.models.binary.ability import Binary
from qdp.models.scoring import HEADLINE, Assessment, Scoring, Standing
from qdp.support.errors import InputError

BEATEN = "The answer beat the best known. Its error is given as 0, and it is now the best known."
BEST_IS_ZERO = (
    "model: the best value is 0, so a gap of 100 % stands for {scale:.6g}, which is {meaning}."
)
UNSEEDED = (
    "qubo() gave two different problems. Seed its random numbers, as with self.instance, and give "
    "its variables the same labels at every call."
)


class BinaryStatement(Statement[M]):
    baseline = "milp"
    needs_a_chips_samples = True

    def prepare(self) -> None:
        """Every solver and the scoring call `qubo` for themselves, and must all get one problem."""
        if type(self.model).score is Model.score:
            first, second = Binary.of(self.model), Binary.of(self.model)
            if (first.problem.digest, first.names) != (second.problem.digest, second.names):
                raise InputError(UNSEEDED)


class BinaryAnswers(Answers[M]):
    def broken(self, answer: Any) -> str | None:
        """A model with a score of its own may have answers of its own, which only that score can judge."""
        with contextlib.suppress(TypeError, ValueError):
            if isinstance(answer, Mapping):
                binary = Binary.of(self.model)
                number = binary.problem.first_broken(binary.bits(answer))
                return f"the answer breaks constraint {number}." if number else None
        return None


class GapScoring(Scoring[M]):
    """By the gap in the objective, which holds no penalties, to the best answer."""

    name = "gap"

    def blank(self) -> dict[str, Any]:
        return {"parameters": {}, "error_pct": dict.fromkeys([HEADLINE, self.name])}

    def assess(self, answer: Any, trace: Any = None, figures: bool = False) -> Assessment:
        binary = Binary.of(self.model)
        problem, bits, warnings = binary.problem, binary.bits(answer), list(binary.warnings)
        if not problem.is_feasible(bits):
            return Assessment(dict.fromkeys((HEADLINE, self.name), np.inf))
        cost, best = binary.cost(bits), reference.best(binary)
        if cost < best.cost - 1e-14 * abs(cost):
            best = reference.improved(binary, best, bits)
            warnings += [] if best.proven else [BEATEN]
        scale = guessing.scale_at_zero(problem) if best.cost == 0 else 1.0
        standing = Standing(
            cost,
            best.cost,
            best.proven,
            scale,
            guessing.guesses(problem).best,
            problem.rough_digest,
        )
        if best.cost == 0:
            meaning = (
                "the least step in cost"
                if problem.step
                else "an ordinary term or the best random guess"
            )
            warnings.append(BEST_IS_ZERO.format(scale=scale, meaning=meaning))
        if not best.proven:
            warnings.append(
                "model: scores are against the best answer known, which is not proven optimal. "
                f"No answer is better than the bound of {binary.sign * best.bound:.6g}."
            )
        values = {"value": cost, "best_value": best.cost, "best_bound": best.bound}
        details = {key: binary.sign * value for key, value in values.items()} | {
            "best_proven": best.proven
        }
        errors = dict.fromkeys((HEADLINE, self.name), standing.gap_pct)
        return Assessment(errors, details=details, warnings=warnings, standing=standing)


ABILITIES = (BinaryStatement, BinaryAnswers, GapScoring)
