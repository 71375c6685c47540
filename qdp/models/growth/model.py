"""The growth model as the harness sees it."""

import warnings
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qdp.arrays import Floats
from qdp.errors import InputError
from qdp.models.base import HEADLINE, Assessment
from qdp.models.growth import answers, diagnostics, euler, scoring
from qdp.models.growth.answers import Answer, Parameters, Table
from qdp.models.growth.calibration import Calibration

# Neither changes the true policy: the grid is a solver's effort, and the expectation is part of its loss.
NOT_THE_PROBLEM = ("nodes", "expectation")
BEYOND_THE_GRID = (
    "This capital lies outside the solver's grid, so k' is an extrapolation: it saves the same share of resources as "
    "at the grid's end. Widen model.capital_range for a solved value."
)


class Economy(Calibration):
    """The stochastic growth model; by default, AFV's real business cycle model."""

    def score(self, answer: Answer) -> dict[str, float]:
        return scoring.largest_gaps(self._checked(answer), self)

    def _prepare(self) -> None:
        _ = self.bounds, self.unit, self.is_afv

    def _standard(self) -> Self:
        return self if self.tfp == 1 else self._with_unit_tfp

    @cached_property
    def _with_unit_tfp(self) -> Self:
        return self.model_validate(self._changed() | {"tfp": 1})

    def _to_standard(self, answer: Answer) -> Answer:
        return answer if self.tfp == 1 else answers.scaled(answer, self, self.tfp ** (-1 / (1 - self.alpha)))

    def _from_standard(self, answer: Answer) -> Answer:
        return answer if self.tfp == 1 else answers.scaled(answer, self, self.tfp ** (1 / (1 - self.alpha)))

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
            details=diagnostics.details(self._to_standard(answer), trace, self._standard(), figures),
            warnings=self._range_warnings(),
        )

    def _range_warnings(self) -> list[str]:
        low, high = euler.reach(self.primitives)
        if self.bounds[0] <= low and high <= self.bounds[1]:
            return []
        return [
            f"model.capital_range = [{self.bounds[0]:g}, {self.bounds[1]:g}] binds: the true policy takes capital from "
            f"{low:.2g} to {high:.2g} times steady state. Solvers that keep to the grid cannot be accurate, so no "
            "comparison with them is fair."
        ]

    def _policy(self, answer: Answer, capital: ArrayLike, z_index: int) -> float | Floats:
        states = len(self.z)
        if not isinstance(z_index, int | np.integer) or not 0 <= z_index < states:
            raise InputError(f"z_index = {z_index!r}: should be a whole number from 0 to {states - 1}.")
        points = np.asarray(capital, dtype=float)
        if not (points > 0).all():
            raise InputError("capital should be above 0.")
        wanted = points.ravel()
        known = np.clip(wanted, answer.capital[0], answer.capital[-1]) if isinstance(answer, Table) else wanted
        if not np.allclose(known, wanted, rtol=1e-3, atol=0):
            warnings.warn(BEYOND_THE_GRID, stacklevel=3)
        have = self.resources(wanted)[z_index]
        choice = answers.policy(answer, self, known)[z_index]
        choice = np.where(known == wanted, choice, choice * have / self.resources(known)[z_index])
        if not ((choice >= 0) & (choice <= have)).all():
            warnings.warn("The answer's k' is not feasible here, and was cut to the resources.", stacklevel=3)
            choice = np.clip(choice, 0, have)
        return choice.reshape(points.shape) if points.ndim else float(choice[0])
