"""What the value function iteration solvers share: settings, the first value and the answer."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from qdp.models.growth.answers import Answer, Parameters, Table, grid_warnings, interpolate, policy
from qdp.models.growth.model import Economy
from qdp.solver import BuiltIn, Solution, Start, Task
from qdp.support.arrays import Floats, Ints, kernel
from qdp.support.machine import require_memory

# The solver's own arrays take at most 60 bytes a node, and scoring the table takes the rest.
BYTES_PER_NODE = 100
SEED_NODES = 400


class Arrays(NamedTuple):
    """The first arguments of every kernel. Capital and resources are in the economy's unit.

    Attributes
    ----------
    capital : array, shape (nodes,)
        The rising grid of k, from which k' is chosen too.
    resources : array, shape (states, nodes)
        A z kᵅ + (1 − δ) k, which is split between c and k'.
    matrix : array, shape (states, states)
        The transition probabilities of z.
    beta, crra : float
        The discount factor β and relative risk aversion γ.
    """

    capital: Floats
    resources: Floats
    matrix: Floats
    beta: float
    crra: float


def arrays(economy: Economy, capital: Floats) -> Arrays:
    """Return the economy on the grid `capital`, as the kernels take it."""
    resources = economy.resources(capital)
    if economy.unit != 1:
        capital = capital / economy.unit
        resources = resources / economy.unit
    return Arrays(capital, resources, economy.matrix, economy.beta, economy.crra)


class GridIteration(BuiltIn):
    """The base of the solvers that iterate on the Bellman equation over a capital grid.

    As in AFV, the kernels' reward is (1 − β) u(c), with c in the economy's unit.
    """

    tolerance: float = Field(
        default=1e-7, gt=0, description="Stop when no value changes by more than this."
    )
    max_iterations: int = Field(
        default=100_000, ge=1, le=10**9, description="Give up after this many Bellman sweeps."
    )
    start: Start | None = Field(
        default=None, description="Another solver, whose answer seeds the value function."
    )

    in_standard_units = True
    stated_accuracy: ClassVar[Mapping[str, float]] = {"policy_max": 0.1, "consumption_max": 1}

    def check(self, economy: Economy) -> None:
        """Raise InputError if the grid would not fit in memory."""
        states = len(economy.z)
        what = f"model.nodes = {economy.nodes:,} with {states} productivity states"
        require_memory(BYTES_PER_NODE * economy.nodes * states, what)

    def ladder(self, model: Economy) -> list[dict[str, Any]]:
        """Return ever finer grids at a loose tolerance, and then tighter tolerances.

        The policy settles long before the value does, though less so the longer that capital lasts.
        """
        loose = 0.03 * max(model.delta, 1 - model.beta) ** 2
        rungs = [(nodes, loose) for nodes in (*model.coarser_grids(), model.nodes)]
        rungs.append((model.nodes, loose / 10))
        cheaper = [
            {"model.nodes": nodes, "tolerance": float(f"{x:.1g}")}
            for nodes, x in rungs
            if x > self.tolerance
        ]
        return [*cheaper, {"model.nodes": model.nodes, "tolerance": self.tolerance}]

    def prepare(self, economy: Economy) -> None:
        """Compile by solving a tiny economy."""
        tiny = Economy(nodes=200)
        capital = tiny.solver_grid()
        start = Table(capital, 0.3 * tiny.output(capital)) if self.start else None
        self.solve(Task(tiny, start=start))

    def solution(
        self,
        economy: Economy,
        capital: Floats,
        choice: Ints,
        value: Floats,
        iterations: int,
        change: float,
    ) -> Solution:
        """Return the solution for a kernel's chosen nodes and value, which is rescaled in place."""
        value /= 1 - economy.beta
        table = Table(capital, _chosen(capital, choice), economy.lifetime_utility(value))
        return self.from_table(table, iterations, change)

    def from_table(self, table: Table, iterations: int, change: float) -> Solution:
        """Return the solution for a table, given the last sweep's largest change in value."""
        return Solution(
            table,
            iterations=iterations,
            converged=bool(change <= self.tolerance),
            details={"last_change": change},
            warnings=grid_warnings(table),
        )


@kernel()
def _chosen(capital: Floats, choice: Ints) -> Floats:
    """Return capital[choice], shape (states, nodes), without numpy's copy of the indices."""
    saved = np.empty(choice.shape)
    for z in range(len(choice)):
        for i in range(choice.shape[1]):
            saved[z, i] = capital[np.uint32(choice[z, i])]
    return saved


def first_value(task: Task, capital: Floats) -> Floats:
    """Return zero, or the warm start's value in the kernels' units; shape (states, nodes)."""
    economy: Economy = task.economy
    if task.start is None:
        return np.zeros((len(economy.z), len(capital)))
    nodes = economy.solver_grid(SEED_NODES)
    scale = economy.unit ** (1 - economy.crra)
    if isinstance(task.start, Parameters) and economy.crra == 1:
        log_output = np.log(economy.z)[:, None] + economy.alpha * np.log(capital)
        return (1 - economy.beta) * (task.start.x2 + max(task.start.x3, 0) * log_output)
    # On a tiny scale, lifetime utility has lost its digits to its constant.
    if isinstance(task.start, Table) and task.start.value is not None and scale > 1e-6:
        nodes = task.start.capital
        value = (task.start.value - economy.lifetime_utility(np.zeros(1))) / scale
    else:
        value = _value_of_policy(task.start, economy, nodes)
    on_grid = [interpolate(capital, nodes, _concave(nodes, row)) for row in value]
    return (1 - economy.beta) * np.array(on_grid)


def _concave(nodes: Floats, value: Floats) -> Floats:
    """Return the least concave function above `value`.

    The scan stops at the first peak, so there must be only one.
    """
    from scipy.optimize import isotonic_regression

    steps = np.diff(nodes)
    slopes = isotonic_regression(np.diff(value) / steps, weights=steps, increasing=False).x
    return np.asarray(value[0] + np.append(0, np.cumsum(slopes * steps)))


def _value_of_policy(answer: Answer, economy: Economy, nodes: Floats) -> Floats:
    """Return lifetime utility from following a policy for ever, shape (states, nodes)."""
    resources = economy.resources(nodes)
    most_saved = np.minimum(nodes[-1], 0.999 * resources)
    choice = np.clip(policy(answer, economy, nodes), nodes[0], most_saved)
    reward = economy.utility((resources - choice) / economy.unit)
    position = np.interp(choice, nodes, np.arange(len(nodes)))
    left = np.clip(position.astype(int), 0, len(nodes) - 2)
    share = position - left
    left = left + len(nodes) * np.arange(len(economy.z))[:, None]  # In the flattened array.
    value = reward / (1 - economy.beta)
    periods = int(np.log(1e-6) / np.log(economy.beta))
    for _ in range(periods):
        later = (economy.beta * economy.matrix @ value).ravel()
        value = reward + (1 - share) * later[left] + share * later[left + 1]
    return value
