"""Coarse-to-fine value function iteration with Howard steps."""

from dataclasses import replace

import numpy as np

from qdp.arrays import Floats, Ints, kernel
from qdp.models.growth.model import Economy
from qdp.solver import Solution, Task
from qdp_baselines.growth import smooth, vfi
from qdp_baselines.growth.grid import ValueIteration, arrays, first_value

FIRST_LEVEL, LAST_RESTART = 9, 200
SWEEPS_PER_LEVEL = 60
# From this many nodes up, a step is small enough for `fine_sweep`.
FINE = 1000
# With a scan that stops at the first peak, Howard steps can cycle. Plain sweeps take over after this many.
HOWARD_SWEEPS = 60


class VfiMultigrid(ValueIteration):
    """Solve on ever finer grids with Howard steps, and finish on the full grid."""

    def solve(self, task: Task) -> Solution:
        economy = task.economy
        capital = economy.capital()
        coarse, sweeps, settled = self._coarse_levels(task, capital)
        value = first_value(task, capital) if coarse is None else smooth.refine(coarse, len(capital))
        choice = np.zeros(value.shape, dtype=np.int32)
        change, last_howard = np.inf, sweeps + HOWARD_SWEEPS
        # Plain sweeps have shrunk any error to rounding by then, and more would only go round in circles.
        most = min(self.max_iterations, last_howard + int(40 / (1 - economy.beta)))
        if settled and len(capital) >= FINE:
            technology = (economy.z, economy.tfp / economy.unit * capital**economy.alpha, 1.0 - economy.delta)
            later, preferences = economy.beta * economy.matrix @ coarse, (economy.beta, economy.crra)
            change = smooth.fine_sweep(capital / economy.unit, technology, later, *preferences, value, choice)
            sweeps += 1
            if change <= self.tolerance:
                return self.solution(economy, capital, choice, value, sweeps, change)
        model = arrays(economy, capital)
        if settled and len(capital) < FINE:
            sweeps, change = sweeps + 1, vfi.iterate(*model, value, choice, self.tolerance, 1)[1]
        # A grid too coarse for the smooth solution to fit, or a policy with a kink, takes more sweeps.
        # After Howard steps a small residual does not make the policy right, so it must stand still as well.
        while not (change <= self.tolerance and settled) and sweeps < most:
            if change < np.inf and sweeps < last_howard:
                reward = (1 - economy.beta) * economy.utility(model.resources - model.capital[choice])
                _howard(reward, choice, economy.beta * economy.matrix, value, int(0.5 / (1 - economy.beta)))
            before = choice.copy()
            sweeps, change = sweeps + 1, vfi.iterate(*model, value, choice, self.tolerance, 1)[1]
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
        """A value function on few nodes if there is one, the sweeps made, and whether its policy is good to a node.

        The grid doubles until doing so moves the policy by less than half a step of the full grid.
        """
        economy = task.economy
        nodes = _spaced(capital, FIRST_LEVEL, economy.in_logs)
        value = first_value(task, nodes)
        saved = np.tile(nodes / economy.unit, (len(economy.z), 1))
        discounted = economy.beta * economy.matrix
        lasting, total = np.linalg.solve(np.eye(len(discounted)) - discounted, discounted), 0
        while True:
            before = saved.copy()
            allowed = min(SWEEPS_PER_LEVEL, self.max_iterations - total - 1)
            model = arrays(economy, nodes)
            limits = (self.tolerance / 10, allowed)
            sweeps, settled = smooth.solve_level(*model, economy.in_logs, lasting, value, saved, *limits)
            total, settled = total + sweeps, settled and bool(np.isfinite(value).all())
            finest = 4 * len(nodes) > len(capital)
            if not settled and (finest or len(nodes) > LAST_RESTART):
                return None, total, False
            step = (capital[1] - capital[0]) * (saved / capital[0] if economy.in_logs else 1 / economy.unit)
            agreed = len(nodes) > FIRST_LEVEL and (np.abs(saved - before) < step / 2).all()
            if settled and (agreed or finest):
                return value, total, bool(agreed)
            nodes = _spaced(capital, 2 * len(nodes) - 1, economy.in_logs)
            if settled:
                value, saved = smooth.refine(value, len(nodes)), smooth.refine(saved, len(nodes))
            else:  # So few nodes could not follow the value function's curve.
                value, saved = first_value(task, nodes), np.tile(nodes / economy.unit, (len(economy.z), 1))


@kernel()
def _spaced(capital: Floats, nodes: int, in_logs: bool) -> Floats:
    """Over the same range. numpy takes longer over this than a coarse sweep takes."""
    low, high, points = capital[0], capital[-1], np.empty(nodes)
    for n in range(nodes):
        share = n / (nodes - 1)
        points[n] = low * (high / low) ** share if in_logs else low + share * (high - low)
    return points


@kernel()
def _howard(reward: Floats, choice: Ints, discounted: Floats, value: Floats, steps: int) -> None:
    """Follow the policy for `steps` periods, which needs no search and no logarithm."""
    for _ in range(steps):
        later = discounted @ value
        for z in range(value.shape[0]):
            for i in range(value.shape[1]):
                value[z, i] = reward[z, i] + later[z, choice[z, i]]
