"""The answer of `vfi`, to the last bit, without the work that cannot affect it.

`rescans` skips the scans whose outcome is known. Here the nodes that do not matter are left out as
well. The last iteration needs the one before only where its policy leads, that one needs less
again, and so on back. A run on a coarse grid predicts those windows. The real run checks them as it
goes, and starts again if one was too narrow.
"""

import numpy as np

from qdp.models.growth.model import Economy
from qdp.solver import Solution, Task
from qdp.support.arrays import Floats, Ints, kernel
from qdp_baselines.growth import rescans
from qdp_baselines.growth.grid import Arrays, GridIteration, arrays, first_value

COARSE_NODES = 300
MOST_COARSE_ITERATIONS = 5000
# Coarse nodes added to each side of a window, on each attempt.
PADDINGS = (2, 8, 32)
# Iterations before the predicted last from which every node is updated.
SPARE = 2
NO_WINDOWS = np.empty((0, 2), np.int32)
NO_POLICIES = np.empty((0, 2, 0), np.int32)


class VfiFast(GridIteration):
    """The answer of vfi, to the last bit, without the work that cannot affect it."""

    is_random = False

    def solve(self, task: Task) -> Solution:
        """Iterate within the predicted windows, and widen them until an attempt finishes."""
        economy = task.economy
        capital = economy.solver_grid()
        model = arrays(economy, capital)
        stride = len(capital) // COARSE_NODES
        value = first_value(task, capital)
        policies = self._coarse_policies(model, value, stride) if stride > 3 else NO_POLICIES
        # Work space comes from numpy, which asks for large pages.
        old = np.empty_like(value)
        work = np.empty((3, *value.shape))
        limits = (self.tolerance, self.max_iterations)
        paddings = list(PADDINGS)
        whole_from = len(policies) - 1 - SPARE
        while True:
            windows = NO_WINDOWS
            if paddings and whole_from > 1:
                clearance = rescans.CLEARANCE // stride
                windows = _windows(
                    policies, whole_from, stride, paddings[0], clearance, len(capital)
                )
            ended, choice, value, iterations, change = rescans.iterate(
                *model, value, old, work, limits, windows, NO_POLICIES
            )
            if ended == rescans.FINISHED:
                return self.solution(economy, capital, choice, value, iterations, change)
            if ended == rescans.SETTLED_EARLY:
                whole_from = min(iterations, whole_from) - SPARE
            else:
                del paddings[0]
            value, old = first_value(task, capital), np.empty_like(value)

    def prepare(self, economy: Economy) -> None:
        """Compile the kernels, on a grid large enough to have windows too."""
        super().prepare(economy)
        VfiFast(max_iterations=6).solve(Task(Economy(nodes=4 * COARSE_NODES)))

    def _coarse_policies(self, model: Arrays, value: Floats, stride: int) -> Ints:
        """Solve on every `stride`-th node, and return each iteration's range of choices.

        The shape is (iterations + 1, 2, coarse nodes): the lowest and the highest over the states.
        """
        coarse = model._replace(
            capital=model.capital[::stride].copy(), resources=model.resources[:, ::stride].copy()
        )
        start = value[:, ::stride].copy()
        most = min(self.max_iterations, MOST_COARSE_ITERATIONS)
        policies = np.empty((most + 1, 2, len(coarse.capital)), np.int32)
        work = np.empty((3, *start.shape))
        _, _, _, iterations, _ = rescans.iterate(
            *coarse, start, np.empty_like(start), work, (self.tolerance, most), NO_WINDOWS, policies
        )
        return policies[: iterations + 1]


@kernel()
def _windows(
    policies: Ints, whole_from: int, stride: int, padding: int, clearance: int, nodes: int
) -> Ints:
    """Return the first node and the end of each iteration's window, shape (whole_from, 2).

    Working back from iteration `whole_from`, each window holds all that the next one's nodes
    choose. It also shares a node with the next, whose change shows that the iterations have not
    ended. `policies` has shape (iterations + 1, 2, coarse nodes), and `padding` and `clearance`
    count coarse nodes.
    """
    windows = np.empty((whole_from, 2), np.int32)
    top = policies.shape[2] - 1
    low, high = 0, top
    for iteration in range(whole_from - 1, 0, -1):
        lowest = policies[iteration + 1, 0, low]
        highest = policies[iteration + 1, 1, high]
        low, high = (
            max(min(lowest - padding - clearance, high), 0),
            min(max(highest + padding, low), top),
        )
        windows[iteration, 0] = low * stride
        windows[iteration, 1] = nodes if high == top else high * stride + 1
    return windows
