"""The stochastic growth model. The defaults are AFV's real business cycle model."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qdp.arrays import Floats
from qdp.models.base import Model

# Aruoba and Fernández-Villaverde (2015), as printed in the paper. The middle row sums to 1.0001.
AFV_PRODUCTIVITY = (0.9792, 0.9896, 1.0, 1.0106, 1.0212)
AFV_TRANSITION = (
    (0.9727, 0.0273, 0.0, 0.0, 0.0),
    (0.0041, 0.9806, 0.0153, 0.0, 0.0),
    (0.0, 0.0082, 0.9837, 0.0082, 0.0),
    (0.0, 0.0, 0.0153, 0.9806, 0.0041),
    (0.0, 0.0, 0.0, 0.0273, 0.9727),
)
AFV_NODES = 17_820
AFV_STEP = 1e-5
ROW_SUM_TOLERANCE = 1e-3


class Calibration(Model):
    """Maximise E Σ βᵗ u(c) subject to c + k' = z kᵅ + (1 − δ) k, where z is a Markov chain."""

    alpha: float = Field(default=1 / 3, gt=0, lt=1)
    beta: float = Field(default=0.95, gt=0, lt=1)
    productivity: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        default=AFV_PRODUCTIVITY, min_length=1, max_length=1000
    )
    transition: tuple[tuple[Annotated[float, Field(ge=0)], ...], ...] = AFV_TRANSITION
    nodes: int = Field(default=AFV_NODES, ge=2, le=100_000_000)
    expectation: Literal["mean-of-log", "log-of-mean"] = "mean-of-log"
    delta: float = Field(default=1.0, gt=0, le=1)
    crra: float = Field(default=1.0, gt=0, le=20)

    @model_validator(mode="before")
    @classmethod
    def _one_state_needs_no_matrix(cls, values: Any) -> Any:
        states = values.get("productivity") if isinstance(values, dict) else None
        if isinstance(states, list | tuple) and len(states) == 1:
            return {"transition": [[1.0]], **values}
        return values

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        states = len(self.productivity)
        if len(self.transition) != states or any(len(row) != states for row in self.transition):
            raise ValueError(f"transition should be {states} x {states}, to match model.productivity")
        for index, total in enumerate(self.matrix.sum(axis=1)):
            if abs(total - 1) > ROW_SUM_TOLERANCE + 1e-12:
                raise ValueError(f"transition row {index + 1} sums to {total:.6g}; each must be within 0.001 of 1")
        if self.beta * np.abs(np.linalg.eigvals(self.matrix)).max() >= 1:
            raise ValueError("beta is so near 1 that, with transition rows above 1, values are unbounded")
        if not 1e-30 < self.steady_state < 1e30:
            raise ValueError("alpha is so near 0 or 1 that steady-state capital cannot be represented")
        lowest = 0.5 * self.steady_state
        if self.resources(np.array([lowest])).min() <= lowest:
            raise ValueError(
                f"productivity {min(self.productivity):g} leaves nothing to consume at the lowest capital "
                "node; the grid is centred on the steady state at z = 1, so scale productivity to be near 1"
            )
        return self

    @cached_property
    def z(self) -> Floats:
        """Productivity, shape (states,)."""
        return _read_only(np.array(self.productivity))

    @cached_property
    def matrix(self) -> Floats:
        """P[i, j], the probability of moving from state i to state j, used as given."""
        return _read_only(np.array(self.transition))

    @cached_property
    def steady_state(self) -> float:
        """Capital at the steady state with z = 1."""
        ratio = self.alpha * self.beta / (1 - self.beta * (1 - self.delta))
        with np.errstate(over="ignore"):
            return float(np.float64(ratio) ** (1 / (1 - self.alpha)))

    @property
    def has_closed_form(self) -> bool:
        """Whether utility is logarithmic and depreciation full, so that x1, x2 and x3 have a meaning."""
        return self.crra == 1 and self.delta == 1

    @cached_property
    def is_afv(self) -> bool:
        """Whether this is AFV's calibration and grid, to which the published figures apply."""
        same = (self.beta, self.productivity, self.transition, self.nodes)
        return (
            self.has_closed_form
            and abs(self.alpha - 1 / 3) < 1e-9
            and same == (0.95, AFV_PRODUCTIVITY, AFV_TRANSITION, AFV_NODES)
        )

    def capital(self, nodes: int | None = None) -> Floats:
        """The economy's capital grid, or `nodes` points spread evenly over 0.5 to 1.5 times steady state."""
        if nodes is None and self.is_afv:
            return 0.5 * self.steady_state + AFV_STEP * np.arange(AFV_NODES, dtype=np.float64)
        return np.linspace(0.5 * self.steady_state, 1.5 * self.steady_state, nodes or self.nodes)

    def coarser_grids(self) -> list[int]:
        """Node counts below this economy's own, for the ladders of solvers that use its grid."""
        return [nodes for nodes in (10, 30, 100, 300, 1000, 3000) if nodes < self.nodes]

    def output(self, capital: Floats) -> Floats:
        """y = z kᵅ, shape (states, nodes)."""
        return self.z[:, None] * capital**self.alpha

    def resources(self, capital: Floats) -> Floats:
        """What is split between c and k', shape (states, nodes)."""
        output = self.output(capital)
        if self.delta < 1:
            output += (1 - self.delta) * capital
        return output

    def utility(self, consumption: Floats) -> Floats:
        """ln c, or (c^(1−γ) − 1) / (1 − γ)."""
        if self.crra == 1:
            return np.log(consumption)
        return (consumption ** (1 - self.crra) - 1) / (1 - self.crra)


def _read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
