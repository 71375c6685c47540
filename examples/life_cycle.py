"""A household saves for its retirement. Race it with `qdp run examples/life_cycle.py`."""

import numpy as np

import qdp


class LifeCycle(qdp.DecisionProcess):
    """Saving for retirement, with income risk while at work."""

    beta: float = 1.0
    periods: int = 20
    retirement: int = 15
    pension: float = 0.3

    def states(self):
        return {"assets": np.linspace(0, 10, 41)}

    def shocks(self):
        return {"income": ([0.5, 1.5], [[0.9, 0.1], [0.1, 0.9]])}

    def actions(self):
        return {"saving": np.linspace(0, 10, 41)}

    def reward(self, assets, income, saving, period):
        received = income if period < self.retirement else self.pension
        return np.log(1.03 * assets + received - saving)

    def transition(self, saving):
        return {"assets": saving}
