"""Coarse-to-fine value function iteration with Howard steps."""

from dataclasses import replace

import numpy as np

from qdp.models.growth.answers import Table
from qdp.models.growth.model import Economy
from qdp.solver import Solution, Task
from qdp.support.arrays import Floats, Ints, kernel
from qdp_baselines.growth import smooth, vfi
from qdp_baselines.growth.grid import GridIteration, arrays, first_value

FIRST_LEVEL, LAST_RESTART = 9, 200
SWEEPS_PER_LEVEL = 60
# From this many nodes up, a step is small enough for `fine_sweep`.
FINE = 1000
# With a scan that stops at the first peak, Howard steps can cycle. Plain sweeps take over after
# this many.
HOWARD_SWEEPS = 60


class VfiMultigrid(GridIteration):
    """Solve on ever finer grids with Howard steps, and finish on the full grid."""

    is_random = False

    def solve(self, task: Task) -> Solution:
        """Solve on coarse grids, then sweep the full grid until value and policy both settle."""
        economy = task.economy
        capital = economy.solver_grid()
        coarse, sweeps, settled = self._coarse_levels(task, capital)
        change = np.inf
        last_howard = sweeps + HOWARD_SWEEPS
        # Plain sweeps have shrunk any error to rounding by then, and more would only go round in
        # circles.
        most = min(self.max_iterations, last_howard + int(40 / (1 - economy.beta)))
        if coarse is not None and settled and len(capital) >= FINE:
            saved, value, change = _fine_sweep(economy, capital, coarse)
            sweeps += 1
            if change <= self.tolerance:
                table = Table(capital, saved, economy.lifetime_utility(value))
                return self.from_table(table, sweeps, change)
            choice = np.searchsorted(capital, saved).astype(np.int32)
            value = (1 - economy.beta) * value
        else:
            value = (
                first_value(task, capital)
                if coarse is None
                else smooth.refine(coarse, len(capital))
            )
            choice = np.zeros(value.shape, dtype=np.int32)
        model = arrays(economy, capital)
        if settled and len(capital) < FINE:
            _, change = vfi.iterate(*model, value, choice, self.tolerance, 1)
            sweeps += 1
        # A grid too coarse for the smooth solution to fit, or a policy with a kink, takes more
        # sweeps.
        # After Howard steps a small residual does not make the policy right, so it must stand still
        # as well.
        while not (change <= self.tolerance and settled) and sweeps < most:
            if change < np.inf and sweeps < last_howard:
                reward = (1 - economy.beta) * economy.utility(
                    model.resources - model.capital[choice]
                )
                steps = int(0.5 / (1 - economy.beta))
                _howard(reward, choice, economy.beta * economy.matrix, value, steps)
            before = choice.copy()
            _, change = vfi.iterate(*model, value, choice, self.tolerance, 1)
            sweeps += 1
            settled = np.abs(choice - before).max() <= (0 if sweeps <= last_howard else 1)
        return replace(
            self.solution(economy, capital, choice, value, sweeps, change),
            converged=bool(change <= self.tolerance and settled),
        )

    def prepare(self, economy: Economy) -> None:
        """Compile both ways of finishing."""
        super().prepare(economy)
        for nodes in (20, 2000):
            self.solve(Task(Economy(nodes=nodes)))

    def _coarse_levels(self, task: Task, capital: Floats) -> tuple[Floats | None, int, bool]:
        """Solve on ever finer coarse grids, with a continuous choice of k'.

        The grid doubles until doing so moves the policy by less than half a step of the full grid.
        Returns the value on the last grid (None if it did not settle), the sweeps made, and whether
        its policy is good to a node.
        """
        economy = task.economy
        unit = economy.unit
        in_logs = economy.in_logs
        states = len(economy.z)
        technology = (
            economy.tfp * unit ** (economy.alpha - 1) * economy.z,
            economy.alpha,
            1.0 - economy.delta,
        )
        discounted = economy.beta * economy.matrix
        multiplier = np.linalg.solve(np.eye(states) - discounted, discounted)
        model = (technology, economy.matrix, economy.beta, economy.crra, in_logs, multiplier)
        step = (capital[1] - capital[0]) / (capital[0] if in_logs else unit)
        count = FIRST_LEVEL
        total = 0
        settled = False
        while True:
            nodes = smooth.spaced(capital, count, in_logs)
            # Start afresh at first, and when too few nodes could not follow the value's curve.
            if not settled:
                value = first_value(task, nodes)
                saved = np.zeros((states, 1)) + nodes / unit
            most_sweeps = min(SWEEPS_PER_LEVEL, self.max_iterations - total - 1)
            limits = (self.tolerance / 10, most_sweeps)
            sweeps, settled, moved = smooth.solve_level(nodes / unit, *model, value, saved, *limits)
            total = total + sweeps
            finest = 4 * count > len(capital)
            agreed = count > FIRST_LEVEL and moved < step / 2
            if not settled and (finest or count > LAST_RESTART):
                return None, total, False
            if settled and (agreed or finest):
                return value, total, bool(agreed)
            count = 2 * count - 1
            if settled:
                value = smooth.refine(value, count)
                saved = smooth.refine(saved, count)


def _fine_sweep(economy: Economy, capital: Floats, coarse: Floats) -> tuple[Floats, Floats, float]:
    """Sweep the full grid once, and return k', the value over (1 − β) and the largest change."""
    output = capital**economy.alpha
    technology = (economy.tfp / economy.unit * economy.z, output, 1.0 - economy.delta)
    in_units = capital if economy.unit == 1 else capital / economy.unit
    table = np.empty((2, len(coarse), len(capital)))
    change = smooth.fine_sweep(
        in_units, technology, coarse, economy.matrix, economy.beta, economy.crra, capital, table
    )
    return table[0], table[1], change


@kernel()
def _howard(reward: Floats, choice: Ints, discounted: Floats, value: Floats, steps: int) -> None:
    """Follow the policy for `steps` periods in place, which needs no search and no logarithm.

        V[z, i] ← reward[z, i] + Σ discounted[z, z'] V[z', choice[z, i]]

    `discounted` is β P, shape (states, states). The other arrays have shape (states, nodes).
    """
    for _ in range(steps):
        later = discounted @ value
        for z in range(value.shape[0]):
            for i in range(value.shape[1]):
                value[z, i] = reward[z, i] + later[z, choice[z, i]]
