"""The stochastic growth model. The defaults are AFV's real business cycle model."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from qdp.models.base import Model
from qdp.models.growth import shocks
from qdp.models.growth.euler import Primitives, holding_range
from qdp.models.probabilities import ROW_SUM_TOLERANCE
from qdp.support.arrays import Floats
from qdp.support.settings import Range, folder_of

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
AFV_RANGE = (0.5, 1.5)
# Nodes are spaced in logarithms when the top of the range is more than this many times the bottom.
WIDEST_EVEN = 8
DEFAULT_STATES = 7


class Calibration(Model):
    """Maximise E Σ βᵗ u(c) subject to c + k' = A z kᵅ + (1 − δ) k, where z is a Markov chain."""

    alpha: float = Field(default=1 / 3, gt=0, lt=1, description="Capital's share of output.")
    beta: float = Field(default=0.95, gt=0, lt=1, description="The discount factor.")
    productivity: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        default=AFV_PRODUCTIVITY,
        min_length=1,
        max_length=1000,
        description="The levels of z. By default AFV's five.",
    )
    transition: tuple[tuple[Annotated[float, Field(ge=0)], ...], ...] = Field(
        default=AFV_TRANSITION,
        description='The matrix of z: rows, text such as "0.9 0.1; 0.1 0.9", or a CSV file.',
    )
    nodes: int = Field(
        default=AFV_NODES,
        ge=2,
        le=100_000_000,
        description="Capital nodes for the solvers that use a grid.",
    )
    expectation: Literal["mean-of-log", "log-of-mean"] = Field(
        default="mean-of-log", description="E[ln z'] or ln E[z'] in the paper's losses."
    )
    delta: float = Field(default=1.0, ge=0, le=1, description="Depreciation.")
    crra: float = Field(
        default=1.0, gt=0, le=20, description="Relative risk aversion; 1 is log utility."
    )
    rho: float | None = Field(
        default=None,
        gt=-1,
        lt=1,
        description="The persistence of ln z. With sigma, it replaces productivity and transition.",
    )
    sigma: float | None = Field(
        default=None, ge=0, le=2, description="The standard deviation of the shock to ln z."
    )
    states: int = Field(
        default=DEFAULT_STATES, ge=1, le=500, description="Levels of z to make from rho and sigma."
    )
    discretisation: Literal["rouwenhorst", "tauchen"] = Field(
        default="rouwenhorst", description="QuantEcon's method for making them."
    )
    tfp: float = Field(
        default=1.0, gt=0, description="The level of productivity, A in y = A z k^alpha."
    )
    capital_range: Range | None = Field(
        default=None,
        description=(
            "[low, high] in multiples of steady state. By default it holds the true policy."
        ),
    )

    @model_validator(mode="before")
    @classmethod
    def _as_stated(cls, values: Any, info: ValidationInfo) -> Any:
        """Read levels and a matrix that are given as text, a file or one number."""
        if not isinstance(values, dict):
            return values
        values = shocks.as_numbers(values, AFV_PRODUCTIVITY, folder_of(info.context))
        if isinstance(values.get("productivity"), int | float):
            values["productivity"] = [values["productivity"]]
        if np.shape(np.array(values.get("productivity"), dtype=object)) == (1,):
            values.setdefault("transition", [[1.0]])
        return values

    @field_validator("capital_range")
    @classmethod
    def _above_zero(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        if ends and ends[0] <= 0:
            raise ValueError("should be above 0, in multiples of steady-state capital")
        return ends

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        """Complete the chain of z, and raise ValueError if the economy cannot be solved."""
        self._discretise()
        self._check_transition()
        self._check_capital()
        return self

    def _check_transition(self) -> None:
        """Raise ValueError unless the matrix fits the levels of z and keeps values bounded."""
        states = len(self.productivity)
        if len(self.transition) != states or any(len(row) != states for row in self.transition):
            raise ValueError(
                f"transition should be {states} x {states}, to match model.productivity"
            )
        for index, total in enumerate(self.matrix.sum(axis=1)):
            if abs(total - 1) > ROW_SUM_TOLERANCE + 1e-12:
                turned = np.allclose(self.matrix.sum(axis=0), 1, atol=ROW_SUM_TOLERANCE)
                hint = ". Its columns do sum to 1, so it may be transposed" if turned else ""
                raise ValueError(
                    f"transition row {index + 1} sums to {total:.6g}; "
                    f"each must be within 0.001 of 1{hint}"
                )
        if self.beta * np.abs(np.linalg.eigvals(self.matrix)).max() >= 1:
            raise ValueError(
                "beta is so near 1 that, with transition rows above 1, values are unbounded"
            )

    def _check_capital(self) -> None:
        """Raise ValueError if capital overflows, or if its range leaves nothing to consume."""
        with np.errstate(over="ignore"):
            extremes = self.steady_state * np.append(self.z, 1) ** (1 / (1 - self.alpha))
        if not 1e-30 < extremes.min() <= extremes.max() < 1e30:
            raise ValueError(
                "alpha, tfp and productivity give a steady-state capital that cannot be represented"
            )
        if self.capital_range:
            lowest = self.capital_range[0] * self.steady_state
            if self.resources(np.array([lowest])).min() <= lowest:
                raise ValueError(
                    "capital_range begins so high that the lowest z leaves nothing to consume there"
                )

    def _discretise(self) -> None:
        """Fill in `productivity` and `transition` from an AR(1), so solvers need only those."""
        if self.rho is None or self.sigma is None:
            given = (self.rho, self.sigma, self.states, self.discretisation)
            if given != (None, None, DEFAULT_STATES, "rouwenhorst"):
                raise ValueError(
                    "rho and model.sigma are both needed, for ln z' = rho ln z + sigma ε"
                )
            return
        chain = shocks.discretised(self.rho, self.sigma, self.states, self.discretisation)
        for name, value in zip(("productivity", "transition"), chain, strict=True):
            if name in self.model_fields_set and getattr(self, name) != value:
                raise ValueError(
                    f"{name} cannot be given with model.rho and model.sigma, which replace it"
                )
            self.__dict__[name] = value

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
        ratio = self.tfp * self.alpha * self.beta / (1 - self.beta * (1 - self.delta))
        with np.errstate(over="ignore"):
            return float(np.float64(ratio) ** (1 / (1 - self.alpha)))

    @property
    def has_closed_form(self) -> bool:
        """Whether utility is logarithmic and depreciation full, as x1, x2 and x3 assume."""
        return self.crra == 1 and self.delta == 1

    @cached_property
    def is_afv(self) -> bool:
        """Whether this is AFV's calibration and grid, to which the published figures apply."""
        same = (
            self.beta,
            self.productivity,
            self.transition,
            self.nodes,
            self.tfp,
            self.capital_range or AFV_RANGE,
        )
        return (
            self.has_closed_form
            and abs(self.alpha - 1 / 3) < 1e-9
            and same == (0.95, AFV_PRODUCTIVITY, AFV_TRANSITION, AFV_NODES, 1, AFV_RANGE)
        )

    @property
    def primitives(self) -> Primitives:
        """The settings on which the true policy depends."""
        return Primitives(
            self.alpha, self.beta, self.delta, self.crra, self.productivity, self.transition
        )

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The capital range, in multiples of steady state."""
        return self.capital_range or holding_range(self.primitives, AFV_RANGE)

    @property
    def in_logs(self) -> bool:
        """Whether the capital range is so wide that solvers space their nodes in logarithms."""
        return self.bounds[1] > WIDEST_EVEN * self.bounds[0]

    def solver_grid(self, nodes: int | None = None) -> Floats:
        """Return the grid of qdp's own solvers, spaced in logarithms over a wide range."""
        if self.in_logs:
            low, high = (end * self.steady_state for end in self.bounds)
            return np.geomspace(low, high, nodes or self.nodes)
        return self.capital(nodes)

    def capital(self, nodes: int | None = None) -> Floats:
        """Return the evenly spread capital grid, or `nodes` points over the same range."""
        if nodes is None and self.is_afv:
            return 0.5 * self.steady_state + AFV_STEP * np.arange(AFV_NODES, dtype=np.float64)
        low, high = (end * self.steady_state for end in self.bounds)
        count = nodes or self.nodes
        if count < 2:
            return np.array([low])
        # What np.linspace gives, without its checks, which take a fifth of egm's time.
        grid = np.arange(count) * ((high - low) / (count - 1)) + low
        grid[-1] = high
        return grid

    def coarser_grids(self) -> list[int]:
        """Return node counts below this economy's own, for the ladders of grid solvers."""
        return [nodes for nodes in (10, 30, 100, 300, 1000, 3000) if nodes < self.nodes]

    def output(self, capital: Floats) -> Floats:
        """Return y = A z kᵅ, shape (states, nodes)."""
        return self.tfp * self.z[:, None] * capital**self.alpha

    def resources(self, capital: Floats) -> Floats:
        """Return y + (1 − δ) k, which is split between c and k'; shape (states, nodes)."""
        output = self.output(capital)
        if self.delta < 1:
            output += (1 - self.delta) * capital
        return output

    def utility(self, consumption: Floats) -> Floats:
        """Return ln c, or (c^(1−γ) − 1) / (1 − γ)."""
        if self.crra == 1:
            return np.log(consumption)
        return (consumption ** (1 - self.crra) - 1) / (1 - self.crra)

    @cached_property
    def unit(self) -> float:
        """A typical consumption, in which solvers measure c.

        Far from 1, the −1 in utility would swamp the rest. A logarithm loses nothing, and AFV's
        iterations are counted with a unit of 1.
        """
        if self.crra == 1:
            return 1.0
        level = float(np.sqrt(self.z.min() * self.z.max()))
        capital = self.steady_state * level ** (1 / (1 - self.alpha))
        return float(self.tfp * level * capital**self.alpha - self.delta * capital)

    def lifetime_utility(self, value: Floats) -> Floats:
        """Return E Σ βᵗ u(c), from a value function whose consumption is measured in `unit`."""
        if self.crra == 1:
            return value
        return np.asarray(
            self.unit ** (1 - self.crra) * value
            + self.utility(np.array(self.unit)) / (1 - self.beta)
        )


def _read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
