"""The paper's two classical algorithms, which search where `ppi` solves."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from qdp.models.growth.answers import Parameters
from qdp.models.growth.model import Economy
from qdp.models.growth.paper_form import START, losses
from qdp.parametric import (
    Iterations,
    ShareRange,
    ValuationNodes,
    Width,
    X2Range,
    X3Range,
    check_paper_form,
    search_ranges,
)
from qdp.qubo.encoding import decode, edge_warning, edge_warnings, least_squares_matrix, widths
from qdp.solver import BuiltIn, Solution, Task
from qdp.support.arrays import Floats, kernel
from qdp.support.errors import InputError
from qdp_baselines import search


class PpiGrid(BuiltIn):
    """Algorithm 1: both steps by search over a grid of parameter values."""

    is_random = False

    x2_range: X2Range = None
    x3_range: X3Range = None
    valuation_nodes: ValuationNodes = 100
    points: int = Field(
        default=128, ge=2, le=100_000, description="Values to try for each parameter."
    )
    iterations: Iterations = Field(default=2, description="Rounds of improvement and valuation.")
    x1_range: ShareRange = Field(default=(0.01, 0.99), description="[low, high] to search for x1.")

    in_standard_units = True
    stated_accuracy: ClassVar[Mapping[str, float]] = {"policy_max": 1, "consumption_max": 1}

    def solve(self, task: Task) -> Solution:
        """Run Algorithm 1. The steps are numbered as in the paper."""
        # 1. Take the paper's form, with a grid of values for each parameter.
        loss = losses(task.economy, self.valuation_nodes)
        ranges = search_ranges(task.economy, x1=self.x1_range, x2=self.x2_range, x3=self.x3_range)
        grids = [np.linspace(low, high, self.points) for low, high in ranges.ends.values()]
        x1_grid, x2_grid, x3_grid = grids
        # 2. Start from a guess.
        x1, x2, x3 = START
        history = []
        for _ in range(self.iterations):
            # 3. Improve the policy: find the x1 with the lowest g_p.
            x1 = float(x1_grid[np.argmin(loss.g_p(x1_grid, x3))])
            # 4. Value it: find the x2 and x3 with the lowest g_v.
            hessian, target = loss.normal_equations(x1)
            x2, x3 = _lowest_pair(hessian, target, x2_grid, x3_grid)
            history.append(Parameters(x1, x2, x3))
        return Solution(
            history[-1],
            iterations=self.iterations,
            details=ranges.details(),
            warnings=_grid_warnings(history[-1], grids),
            trace=history,
        )

    def check(self, economy: Economy) -> None:
        """Refuse an economy outside the paper's form."""
        check_paper_form(economy, self.valuation_nodes)

    def prepare(self, economy: Economy) -> None:
        """Compile the kernels, by solving on the smallest grid."""
        self.model_copy(update={"points": 2}).solve(Task(economy))

    def ladder(self, model: Economy) -> list[dict[str, Any]]:
        """Return settings with finer and finer grids."""
        return [{"points": points} for points in (8, 32, 128, 512, 2048)]


def _grid_warnings(answer: Parameters, grids: list[Floats]) -> list[str]:
    """Warn of each parameter that lies at an end of its grid."""
    warnings = []
    for name, value, grid in zip(Parameters._fields, answer, grids, strict=True):
        ends = (grid[0], grid[-1])
        if value in ends:
            warnings.append(edge_warning(name, ends))
    return warnings


@kernel()
def _lowest_pair(
    hessian: Floats, target: Floats, x2_grid: Floats, x3_grid: Floats
) -> tuple[float, float]:
    """Return the pair of grid values θ = (x2, x3) with the lowest θ'Hθ − 2b'θ.

    `hessian` is H, of shape (2, 2), and `target` is b, of shape (2,). Each grid is (points,).
    """
    lowest = np.inf
    found = (np.nan, np.nan)
    for x2 in x2_grid:
        constant = x2 * (hessian[0, 0] * x2 - 2 * target[0])
        linear = 2 * (hessian[0, 1] * x2 - target[1])
        for x3 in x3_grid:
            loss = constant + x3 * (linear + hessian[1, 1] * x3)
            if loss < lowest:
                lowest = loss
                found = (x2, x3)
    return found


class PpiCombinatorial(BuiltIn):
    """Algorithm 2: exact improvement, and valuation by trying every state of the QUBO."""

    is_random = False

    x2_range: X2Range = None
    x3_range: X3Range = None
    valuation_nodes: ValuationNodes = 100
    bits: Width | tuple[Width, ...] = Field(
        default=10, description="Bits for x2 and x3: one number, or one for each."
    )
    iterations: Iterations = Field(default=2, description="Rounds of improvement and valuation.")
    threads: Annotated[int, Field(ge=1, le=1024)] = Field(
        default=1, description="Threads for the search. They pay on large ones."
    )

    in_standard_units = True
    stated_accuracy: ClassVar[Mapping[str, float]] = {"policy_max": 1, "consumption_max": 1}

    def solve(self, task: Task) -> Solution:
        """Run Algorithm 2. The steps are numbered as in the paper."""
        loss = losses(task.economy, self.valuation_nodes)
        ranges = search_ranges(task.economy, x2=self.x2_range, x3=self.x3_range)
        encodings = ranges.encodings(self.bits)
        # 1. Start from a guess at θ = (x2, x3).
        theta = loss.first_guess()
        history = []
        for _ in range(self.iterations):
            # 2. Improve the policy, exactly.
            x1 = loss.improve(theta)
            # 3. Value it: find the state of the QUBO with the lowest loss.
            hessian, target = loss.normal_equations(x1)
            qubo, _ = least_squares_matrix(hessian, target, encodings)
            state = search.lowest_state(qubo, self.threads)
            # 4. Turn its bits into θ.
            theta = decode(encodings, state)
            history.append(loss.answer(x1, theta))
        return Solution(
            history[-1],
            iterations=self.iterations,
            details=ranges.details(),
            warnings=edge_warnings(encodings, theta),
            trace=history,
        )

    def check(self, economy: Economy) -> None:
        """Refuse an economy outside the paper's form, or too many states to try."""
        check_paper_form(economy, self.valuation_nodes)
        try:
            search.check_size(sum(widths(self.bits, 2)))
        except InputError as error:
            raise InputError(f"bits: {error}") from None

    def prepare(self, economy: Economy) -> None:
        """Compile the kernels, by solving with two bits."""
        self.model_copy(update={"bits": 2}).solve(Task(economy))

    def ladder(self, model: Economy) -> list[dict[str, Any]]:
        """Return settings with more and more bits."""
        return [{"bits": bits} for bits in (4, 6, 8, 10, 12)]
