"""A household saves against income risk, for ever. Race it with `qdp run examples/savings.py`."""

import numpy as np

import qdp


class Savings(qdp.DecisionProcess):
    """Each period, split assets and income between consumption and saving."""

    beta: float = 0.96
    points: int = 41

    def states(self):
        return {"assets": np.linspace(0, 10, self.points)}

    def shocks(self):
        return {"income": ([0.5, 1.5], [[0.9, 0.1], [0.1, 0.9]])}

    def actions(self):
        return {"saving": np.linspace(0, 10, self.points)}

    def reward(self, assets, income, saving):
        # The logarithm is NaN or -inf if nothing is left to consume, which bars that action.
        return np.log(1.03 * assets + income - saving)

    def transition(self, saving):
        return {"assets": saving}
