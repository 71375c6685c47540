"""The paper's two classical algorithms, which search where `ppi` solves."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from qdp.models.growth.answers import Parameters
from qdp.models.growth.model import Economy
from qdp.models.growth.paper_form import START, losses
from qdp.parametric import Iterations, Parametric, Ranged, ShareRange, Width
from qdp.qubo.encoding import decode, edge_warning, edge_warnings, least_squares_matrix, widths
from qdp.solver import Solution, Task
from qdp.support.arrays import Floats, kernel
from qdp.support.errors import InputError
from qdp_baselines import search


class PpiGrid(Parametric, Ranged):
    """Algorithm 1: both steps by search over a grid of parameter values."""

    points: int = Field(
        default=128, ge=2, le=100_000, description="Values to try for each parameter."
    )
    iterations: Iterations = Field(default=2, description="Rounds of improvement and valuation.")
    x1_range: ShareRange = Field(default=(0.01, 0.99), description="[low, high] to search for x1.")

    stated_accuracy: ClassVar[Mapping[str, float]] = {"policy_max": 1, "consumption_max": 1}

    def ladder(self, model: Economy) -> list[dict[str, Any]]:
        return [{"points": points} for points in (8, 32, 128, 512, 2048)]

    def prepare(self, economy: Economy) -> None:
        self.model_copy(update={"points": 2}).solve(Task(economy))

    def solve(self, task: Task) -> Solution:
        loss = losses(task.economy, self.valuation_nodes)
        grids = [
            np.linspace(*self.range(name, task.economy), self.points) for name in Parameters._fields
        ]
        history = [START]
        for _ in range(self.iterations):
            x1 = float(grids[0][np.argmin(loss.g_p(grids[0], history[-1].x3))])
            history.append(Parameters(x1, *_lowest(*loss.normal_equations(x1), grids[1], grids[2])))
        found = zip(Parameters._fields, history[-1], grids, strict=True)
        return Solution(
            history[-1],
            iterations=self.iterations,
            details=self.range_details(),
            warnings=[
                edge_warning(name, (x[0], x[-1]))
                for name, value, x in found
                if value in (x[0], x[-1])
            ],
            trace=history[1:],
        )


@kernel()
def _lowest(
    hessian: Floats, target: Floats, x2_grid: Floats, x3_grid: Floats
) -> tuple[float, float]:
    """The pair of grid values with the lowest θ'Hθ − 2b'θ."""
    best, found = np.inf, (np.nan, np.nan)
    for x2 in x2_grid:
        constant, linear = (
            x2 * (hessian[0, 0] * x2 - 2 * target[0]),
            2 * (hessian[0, 1] * x2 - target[1]),
        )
        for x3 in x3_grid:
            loss = constant + x3 * (linear + hessian[1, 1] * x3)
            if loss < best:
                best, found = loss, (x2, x3)
    return found


class PpiCombinatorial(Parametric, Ranged):
    """Algorithm 2: exact improvement, and valuation by trying every state of the QUBO."""

    bits: Width | tuple[Width, ...] = Field(
        default=10, description="Bits for x2 and x3: one number, or one for each."
    )
    iterations: Iterations = Field(default=2, description="Rounds of improvement and valuation.")
    threads: Annotated[int, Field(ge=1, le=1024)] = Field(
        default=1, description="Threads for the search. They pay on large ones."
    )

    stated_accuracy: ClassVar[Mapping[str, float]] = {"policy_max": 1, "consumption_max": 1}

    def check(self, economy: Economy) -> None:
        super().check(economy)
        try:
            search.check_size(sum(widths(self.bits, 2)))
        except InputError as error:
            raise InputError(f"bits: {error}") from None

    def ladder(self, model: Economy) -> list[dict[str, Any]]:
        return [{"bits": bits} for bits in (4, 6, 8, 10, 12)]

    def prepare(self, economy: Economy) -> None:
        self.model_copy(update={"bits": 2}).solve(Task(economy))

    def solve(self, task: Task) -> Solution:
        loss = losses(task.economy, self.valuation_nodes)
        encodings = self.encodings(task.economy, ("x2", "x3"), self.bits)
        theta = loss.first_guess()
        history = []
        for _ in range(self.iterations):
            x1 = loss.improve(theta)
            qubo, _ = least_squares_matrix(*loss.normal_equations(x1), encodings)
            theta = decode(encodings, search.lowest_state(qubo, self.threads))
            history.append(loss.answer(x1, theta))
        return Solution(
            history[-1],
            iterations=self.iterations,
            details=self.range_details(),
            warnings=edge_warnings(encodings, theta),
            trace=history,
        )
