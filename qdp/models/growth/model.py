"""The growth model as the harness sees it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar

from qdp.models.abilities import Statement, offer
from qdp.models.growth import answers, scoring
from qdp.models.growth.abilities import (
    GrowthAnswers,
    GrowthExchange,
    GrowthScoring,
    GrowthSteps,
    GrowthUnits,
)
from qdp.models.growth.answers import Answer
from qdp.models.growth.calibration import AFV_RANGE, Calibration
from qdp.support.arrays import Floats


class Economy(Calibration):
    """The stochastic growth model; by default, AFV's real business cycle model."""

    def score(self, answer: Answer) -> dict[str, float]:
        return scoring.largest_gaps(answers.checked(answer, self), self)


class GrowthStatement(Statement[Economy]):
    baseline = "vfi"
    examples: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "the paper's calibration": {"nodes": 400},
        "alpha = 0.45 and beta = 0.9": {"nodes": 400, "alpha": 0.45, "beta": 0.9},
        "one productivity state": {"nodes": 400, "productivity": [1.0]},
        "crra = 2 and delta = 0.1": {"nodes": 400, "crra": 2, "delta": 0.1},
    }

    def changed(self) -> dict[str, Any]:
        derived = () if self.model.rho is None else ("productivity", "transition")
        return {name: value for name, value in super().changed().items() if name not in derived}

    def problem(self) -> dict[str, Any]:
        """The grid is a solver's effort, and the expectation is part of its loss. Neither changes the true policy."""
        return {
            name: value
            for name, value in self.changed().items()
            if name not in ("nodes", "expectation")
        }

    def prepare(self) -> None:
        _ = self.model.bounds, self.model.unit, self.model.is_afv

    def as_once_built(self) -> list[tuple[Economy, str]]:
        economy, earlier = self.model, list[tuple[Economy, str]]()
        if (
            type(economy) is Economy
            and economy.tfp == 1
            and (economy.crra != 1 or economy.bounds != AFV_RANGE)
        ):
            earlier.append(
                (
                    _Format1(**self.changed()),
                    "kept capital within 0.5 to 1.5 times steady state, in other units",
                )
            )
        if type(economy) is Economy and economy.in_logs:
            earlier.append((_Format2(**self.changed()), "spaced capital() in logarithms"))
        return earlier


class _Format1(Economy):
    """Its range never widened, and consumption was measured in units of 1."""

    @cached_property
    def bounds(self) -> tuple[float, float]:
        return self.capital_range or AFV_RANGE

    @cached_property
    def unit(self) -> float:
        return 1.0


class _Format2(Economy):
    """It gave plug-ins the grid of qdp's own solvers. It is only made where that is spaced in logarithms."""

    def capital(self, nodes: int | None = None) -> Floats:
        return self.solver_grid(nodes)


offer(
    Economy, GrowthStatement, GrowthAnswers, GrowthScoring, GrowthSteps, GrowthUnits, GrowthExchange
)
