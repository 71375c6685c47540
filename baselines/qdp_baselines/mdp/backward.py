"""Backward induction for a decision process that ends."""

from dataclasses import replace

import numpy as np

from qdp.models.mdp.factored import FactoredProcess
from qdp.models.mdp.horizon import Horizon
from qdp.solver import Solution
from qdp_baselines.mdp import kernels


def compile_for(horizon: Horizon) -> None:
    """Compile the kernels that this horizon needs, by solving its last period alone."""
    backward_induction(replace(horizon, stages=horizon.stages[-1:]))


def backward_induction(horizon: Horizon) -> Solution:
    """Make one Bellman sweep for each period, from the last to the first. That is exact."""
    periods, size = len(horizon.stages), len(horizon.terminal)
    policy, later = np.empty((periods, size), dtype=np.int64), horizon.terminal
    for period, stage in reversed(list(enumerate(horizon.stages))):
        if isinstance(stage, FactoredProcess):
            pairs, value = stage.sweep(later)
        else:
            unscaled = kernels.Scale(0.0, 1.0, 1.0)
            bellman = kernels.Bellman(
                kernels.rows_of(stage), stage.starts, stage.beta, unscaled, 0.0
            )
            pairs, value = stage.starts[:-1].copy(), np.empty(size)
            kernels.sweep(bellman, later, value, pairs)
        policy[period], later = stage.actions[pairs], value
    return Solution(policy, iterations=periods, converged=True)
