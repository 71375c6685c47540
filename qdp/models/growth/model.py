"""The growth model as the harness sees it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdp.arrays import Floats
from qdp.errors import InputError
from qdp.models.base import HEADLINE, Assessment
from qdp.models.growth import answers, diagnostics, scoring
from qdp.models.growth.answers import Answer, Parameters
from qdp.models.growth.calibration import Calibration

# Neither changes the true policy: the grid is a solver's effort, and the expectation is part of its loss.
NOT_THE_PROBLEM = ("nodes", "expectation")


class Economy(Calibration):
    """The stochastic growth model; by default, AFV's real business cycle model."""

    def score(self, answer: Answer) -> dict[str, float]:
        return scoring.largest_gaps(self._checked(answer), self)

    def _problem(self) -> dict[str, Any]:
        return {name: value for name, value in super()._problem().items() if name not in NOT_THE_PROBLEM}

    def _blank(self) -> dict[str, Any]:
        triple = dict.fromkeys(Parameters._fields)
        errors = dict.fromkeys((HEADLINE, "policy_max", "consumption_max", "euler_max", "euler_mean"))
        return {"parameters": triple, "error_pct": errors | {"closed_form": triple, "projection": triple}}

    def _watched(self) -> list[str]:
        return ["policy_max", "consumption_max", *(f"projection.{name}" for name in Parameters._fields)]

    def _checked(self, answer: Answer) -> Answer:
        return answers.checked(answer, self)

    def _is_finite(self, answer: Answer) -> bool:
        return answers.is_finite(answer)

    def _assess(self, answer: Answer, trace: diagnostics.Trace | None, figures: bool) -> Assessment:
        parameters = answers.as_parameters(answer, self)
        return Assessment(
            errors=scoring.errors(answer, parameters, self),
            parameters=dict(zip(Parameters._fields, parameters, strict=True)),
            details=diagnostics.details(answer, trace, self, figures),
        )

    def _policy(self, answer: Answer, capital: ArrayLike, z_index: int) -> float | Floats:
        states = len(self.z)
        if not isinstance(z_index, int | np.integer) or not 0 <= z_index < states:
            raise InputError(f"z_index = {z_index!r}: should be a whole number from 0 to {states - 1}.")
        points = np.asarray(capital, dtype=float)
        if not (points > 0).all():
            raise InputError("capital should be above 0.")
        choice = answers.policy(answer, self, points.ravel())[z_index]
        return choice.reshape(points.shape) if points.ndim else float(choice[0])
