"""A shop orders stock before it knows demand. Race it with `qdp run examples/inventory.py`."""

import numpy as np

import qdp


class Inventory(qdp.DecisionProcess):
    """Each order has a fixed cost, and demand that finds no stock is lost."""

    beta: float = 0.95
    capacity: int = 10
    fixed_cost: float = 3.0

    def states(self):
        return {"stock": np.arange(self.capacity + 1)}

    def shocks(self):
        # One row of chances means that today's demand says nothing about tomorrow's.
        return {"demand": ([0, 2.5, 5], [0.3, 0.5, 0.2])}

    def actions(self):
        return {"order": np.arange(7)}

    def reward(self, stock, order, next_demand):
        sales = np.minimum(stock + order, next_demand)
        profit = 4 * sales - order - self.fixed_cost * (order > 0) - 0.1 * stock
        return np.where(stock + order <= self.capacity, profit, -np.inf)

    def transition(self, stock, order, next_demand):
        # A stock of 1.5 is split evenly between the grid points 1 and 2.
        return {"stock": np.maximum(stock + order - next_demand, 0)}
