"""The answer of `vfi`, to the last bit, without the work that cannot affect it.

`rescans` skips the scans whose outcome is known. Here the nodes that do not matter are left out as well. The last
iteration needs the one before only where its policy leads, that one needs less again, and so on back. A run on a coarse
grid foretells those windows. The real run checks them as it goes, and starts again if one was too narrow.
"""

import numpy as np

from qdp.models.growth.model import Economy
from qdp.solver import Solution, Task
from qdp.support.arrays import Floats, Ints, kernel
from qdp_baselines.growth import rescans
from qdp_baselines.growth.grid import Arrays, ValueIteration, arrays, first_value

COARSE_NODES, MOST_FORETOLD = 300, 5000
# Coarse nodes added to each side of a window, on each attempt.
PADDINGS = (2, 8, 32)
# Iterations before the foretold last from which every node is updated.
SPARE = 2
NO_WINDOWS, NO_POLICIES = np.empty((0, 2), np.int32), np.empty((0, 2, 0), np.int32)


class VfiFast(ValueIteration):
    """The answer of vfi, to the last bit, without the work that cannot affect it."""

    def solve(self, task: Task) -> Solution:
        economy = task.economy
        capital = economy.solver_grid()
        model, stride = arrays(economy, capital), len(capital) // COARSE_NODES
        value = first_value(task, capital)
        policies = self._foretold(model, value, stride) if stride > 3 else NO_POLICIES
        old, room = (
            np.empty_like(value),
            np.empty((3, *value.shape)),
        )  # From numpy, which asks for large pages.
        paddings, whole_from = list(PADDINGS), len(policies) - 1 - SPARE
        while True:
            windows = NO_WINDOWS
            if paddings and whole_from > 1:
                windows = _windows(
                    policies,
                    whole_from,
                    stride,
                    paddings[0],
                    rescans.CLEARANCE // stride,
                    len(capital),
                )
            ended, choice, value, iterations, change = rescans.iterate(
                *model,
                value,
                old,
                room,
                (self.tolerance, self.max_iterations),
                windows,
                NO_POLICIES,
            )
            if ended == rescans.FINISHED:
                return self.solution(economy, capital, choice, value, iterations, change)
            if ended == rescans.STILL:
                whole_from = min(iterations, whole_from) - SPARE
            else:
                del paddings[0]
            value, old = first_value(task, capital), np.empty_like(value)

    def prepare(self, economy: Economy) -> None:
        super().prepare(economy)
        VfiFast(max_iterations=6).solve(Task(Economy(nodes=4 * COARSE_NODES)))

    def _foretold(self, model: Arrays, value: Floats, stride: int) -> Ints:
        """For each iteration on every `stride`-th node: the lowest and the highest choice of each over the states."""
        coarse = model._replace(
            capital=model.capital[::stride].copy(), resources=model.resources[:, ::stride].copy()
        )
        start, most = value[:, ::stride].copy(), min(self.max_iterations, MOST_FORETOLD)
        policies, room = (
            np.empty((most + 1, 2, len(coarse.capital)), np.int32),
            np.empty((3, *start.shape)),
        )
        _, _, _, iterations, _ = rescans.iterate(
            *coarse, start, np.empty_like(start), room, (self.tolerance, most), NO_WINDOWS, policies
        )
        return policies[: iterations + 1]


@kernel()
def _windows(
    policies: Ints, whole_from: int, stride: int, padding: int, clearance: int, nodes: int
) -> Ints:
    """Backwards from iteration `whole_from`: each window holds all that the next one's nodes choose.

    It also shares a node with the next, whose change shows that the iterations have not ended.
    """
    windows, top = np.empty((whole_from, 2), np.int32), policies.shape[2] - 1
    low, high = 0, top
    for iteration in range(whole_from - 1, 0, -1):
        lowest, highest = policies[iteration + 1, 0, low], policies[iteration + 1, 1, high]
        low, high = (
            max(min(lowest - padding - clearance, high), 0),
            min(max(highest + padding, low), top),
        )
        windows[iteration, 0], windows[iteration, 1] = (
            low * stride,
            nodes if high == top else high * stride + 1,
        )
    return windows
