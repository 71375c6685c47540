"""What the growth model offers the harness and the solvers."""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdp.models.abilities import Answers, Exchange, Units
from qdp.models.growth import answers, basis, diagnostics, euler, scoring
from qdp.models.growth.answers import Answer, Parameters, Table
from qdp.models.growth.calibration import AFV_STEP, Calibration
from qdp.models.growth.paper_form import losses
from qdp.models.scoring import HEADLINE, Assessment, Scoring
from qdp.models.steps import Form, Steps
from qdp.support.arrays import Floats
from qdp.support.errors import InputError
from qdp.support.machine import require_memory

DEFAULT_DEGREE = 3
BEYOND_THE_GRID = (
    "This capital lies outside the solver's grid, so k' is an extrapolation: it saves the same share of resources as "
    "at the grid's end. Widen model.capital_range for a solved value."
)


class GrowthAnswers(Answers[Calibration]):
    def checked(self, answer: Answer) -> Answer:
        return answers.checked(answer, self.model)

    def is_finite(self, answer: Answer) -> bool:
        return answers.is_finite(answer)

    def policy(self, answer: Answer, capital: ArrayLike, z_index: int) -> float | Floats:
        economy, states = self.model, len(self.model.z)
        if not isinstance(z_index, int | np.integer) or not 0 <= z_index < states:
            raise InputError(
                f"z_index = {z_index!r}: should be a whole number from 0 to {states - 1}."
            )
        points = np.asarray(capital, dtype=float)
        if not (points > 0).all():
            raise InputError("capital should be above 0.")
        wanted = points.ravel()
        known = (
            np.clip(wanted, answer.capital[0], answer.capital[-1])
            if isinstance(answer, Table)
            else wanted
        )
        if not np.allclose(known, wanted, rtol=1e-3, atol=0):
            warnings.warn(BEYOND_THE_GRID, stacklevel=3)
        have = economy.resources(wanted)[z_index]
        choice = answers.policy(answer, economy, known)[z_index]
        choice = np.where(
            known == wanted, choice, choice * have / economy.resources(known)[z_index]
        )
        if not ((choice >= 0) & (choice <= have)).all():
            warnings.warn(
                "The answer's k' is not feasible here, and was cut to the resources.", stacklevel=3
            )
            choice = np.clip(choice, 0, have)
        return choice.reshape(points.shape) if points.ndim else float(choice[0])


class GrowthScoring(Scoring[Calibration]):
    watched = (
        "policy_max",
        "consumption_max",
        *(f"projection.{name}" for name in Parameters._fields),
    )
    checked_error = "policy_max"

    def blank(self) -> dict[str, Any]:
        triple = dict.fromkeys(Parameters._fields)
        errors = dict.fromkeys(
            (HEADLINE, "policy_max", "consumption_max", "euler_max", "euler_mean")
        )
        return {
            "parameters": triple,
            "error_pct": errors | {"closed_form": triple, "projection": triple},
        }

    def assess(
        self, answer: Answer, trace: diagnostics.Trace | None = None, figures: bool = False
    ) -> Assessment:
        parameters, units = answers.as_parameters(answer, self.model), GrowthUnits(self.model)
        return Assessment(
            errors=scoring.errors(answer, parameters, self.model),
            parameters=dict(zip(Parameters._fields, parameters, strict=True)),
            details=diagnostics.details(
                units.to_standard(answer), trace, units.standard(), figures
            ),
            warnings=_range_warnings(self.model),
        )


def _range_warnings(economy: Calibration) -> list[str]:
    (low, high), (start, end) = euler.reach(economy.primitives), economy.bounds
    if start <= low and high <= end:
        return []
    return [
        f"model.capital_range = [{start:g}, {end:g}] binds: the true policy takes capital from {low:.2g} to {high:.2g} "
        "times steady state. Solvers that keep to the grid cannot be accurate, so no comparison with them is fair."
    ]


class GrowthSteps(Steps[Calibration]):
    """The paper's three parameters where they apply, unless a degree is asked for."""

    def form(self, degree: int | None, nodes: int) -> Form:
        if degree is None and self.model.has_closed_form:
            return losses(self.model, nodes)
        return basis.Basis(self.model, degree or DEFAULT_DEGREE, nodes)

    def coefficients(self, degree: int | None, nodes: int) -> int:
        if degree is None and self.model.has_closed_form:
            return 2
        degree = degree or DEFAULT_DEGREE
        if nodes <= degree:
            raise InputError(f"valuation_nodes = {nodes} cannot identify degree {degree}.")
        size = len(basis.terms(self.model, degree))
        require_memory(
            48 * nodes * len(self.model.z) * size, f"valuation_nodes = {nodes:,} at degree {degree}"
        )
        return size

    def ladder(self) -> list[dict[str, Any]]:
        in_paper_form = [{"valuation_nodes": 100}] if self.model.has_closed_form else []
        return [
            *in_paper_form,
            *({"degree": degree, "valuation_nodes": 10 * degree**2} for degree in (1, 2, 3, 5)),
        ]

    def edge_warnings(self, answer: Answer) -> list[str]:
        return answers.grid_warnings(answer)


class GrowthUnits(Units[Calibration]):
    """The standard economy has tfp = 1."""

    def standard(self) -> Calibration:
        return self.model if self.model.tfp == 1 else _with_unit_tfp(self.model)

    def to_standard(self, answer: Answer) -> Answer:
        return self._scaled(answer, -1)

    def from_standard(self, answer: Answer) -> Answer:
        return self._scaled(answer, 1)

    def _scaled(self, answer: Answer, sign: int) -> Answer:
        economy = self.model
        return (
            answer
            if economy.tfp == 1
            else answers.scaled(answer, economy, economy.tfp ** (sign / (1 - economy.alpha)))
        )


@lru_cache(maxsize=256)
def _with_unit_tfp(economy: Calibration) -> Calibration:
    return economy.model_validate(
        {name: getattr(economy, name) for name in economy.model_fields_set} | {"tfp": 1}
    )


class GrowthExchange(Exchange[Calibration]):
    def request(self) -> dict[str, Any]:
        """The level of productivity is folded into z, so that a program need not know of it."""
        economy = self.model
        low, high = (end * economy.steady_state for end in economy.bounds)
        step = AFV_STEP if economy.is_afv else (high - low) / (economy.nodes - 1)
        grid = {"steady_state": economy.steady_state, "capital_min": low, "capital_step": step}
        return (
            economy.model_dump(mode="json")
            | grid
            | {"productivity": (economy.tfp * economy.z).tolist(), "tfp": 1.0}
        )

    def answer(self, reply: Mapping[str, Any]) -> Answer:
        try:
            if "parameters" in reply:
                values = (reply["parameters"][name] for name in Parameters._fields)
                return Parameters(*np.array(list(values), dtype=float).tolist())
            # ndmin, because MATLAB writes a matrix of one row as a flat list.
            choice = np.array(reply["next_capital"], dtype=float, ndmin=2)
            value = np.array(reply["value"], dtype=float, ndmin=2) if "value" in reply else None
            return Table(np.array(reply["capital"], dtype=float), choice, value)
        except (KeyError, TypeError) as error:
            raise ValueError(
                f"the program should print parameters {{x1, x2, x3}}, or capital and next_capital ({error!r})"
            ) from None

    def ladder(self) -> list[dict[str, Any]]:
        return [{"model.nodes": nodes} for nodes in (*self.model.coarser_grids(), self.model.nodes)]
