"""The cheap steps of policy iteration on a factored process.

A full sweep reads every pair. Between two of them, each state instead climbs from its action to
the best one nearby. Only a full sweep decides that a solver has converged, so a wrong turn here
costs time and never accuracy. On a savings model with 3.8 million pairs it nearly halves the time.
"""

from typing import Any

import numpy as np

from qdp.models.mdp.factored import FactoredProcess
from qdp.models.mdp.process import Indices
from qdp.support.arrays import Floats, kernel

# Local peaks hold climbing up, so after this many climbs a full sweep is the better buy.
MOST_CLIMBS = 5
MOST_SWEEPS = 300
# After each climb, the policy is valued until the residual is this share of that climb's.
RESIDUAL_SHARE = 0.1


def climb_and_value(
    process: FactoredProcess, pairs: Indices, value: Floats, span: float, enough: float
) -> bool:
    """Value the policy and climb, in turns, until the residual's span is down to `enough`.

    `pairs` and `value` are changed in place, and `span` is their residual's span at the start.
    Returns False if valuation by sweeps proved too slow.
    """
    factors, level = process.transitions, process.level
    rows = (factors.weights.indptr, factors.weights.indices, factors.weights.data)
    discounted_shocks = np.ascontiguousarray(process.beta * factors.shocks.T)
    has_moved = True
    for _ in range(MOST_CLIMBS):
        rewards, destinations = process.rewards[pairs] - level, factors.destinations[pairs]
        wanted = max(RESIDUAL_SHARE * span, enough) if has_moved else enough
        if not _follow(rewards, destinations, *rows, discounted_shocks, value, wanted):
            return False
        later = process.beta * factors.at_destinations(value)
        before = pairs.copy()
        worths = _climb(process.rewards, level, process.starts, factors.destinations, later, pairs)
        has_moved = not np.array_equal(before, pairs)
        span = float(np.ptp(worths - value))
        value[:] = worths
        if span <= enough:
            break
    return True


@kernel(fastmath={"reassoc", "contract", "nnan", "nsz"})
def _follow(
    rewards: Floats,
    destinations: Any,
    bounds: Any,
    columns: Any,
    weights: Floats,
    shocks: Floats,
    value: Floats,
    wanted: float,
) -> bool:
    """Repeat v ← r + β Q v for one policy, until the change has a span of at most `wanted`.

    `rewards`, `destinations` and `value` have shape (states,). `bounds`, `columns` and `weights`
    are the destinations' weights in CSR form. `shocks` is β times the shocks' matrix, transposed.
    """
    by_level = value.reshape(-1, len(shocks))
    averaged_by_level = np.empty_like(by_level)
    averaged = averaged_by_level.reshape(-1)
    for _ in range(MOST_SWEEPS):
        np.dot(by_level, shocks, averaged_by_level)
        lowest, highest = np.inf, -np.inf
        for state in range(len(value)):
            new, row = rewards[state], np.uint64(destinations[state])
            for n in range(np.uint64(bounds[row]), np.uint64(bounds[row + np.uint64(1)])):
                new += weights[n] * averaged[np.uint64(columns[n])]
            lowest, highest = min(lowest, new - value[state]), max(highest, new - value[state])
            value[state] = new
        if highest - lowest <= wanted:
            return True
    return False


@kernel(fastmath={"contract", "nnan"})
def _climb(
    rewards: Floats, level: float, starts: Indices, destinations: Any, later: Floats, pairs: Indices
) -> Floats:
    """Move each state's pair to a local maximum of r[p] − level + later[d[p]], and return those.

    The step doubles after a gain, and halves after none. `pairs` has shape (states,).
    """
    worths = np.empty(len(pairs))
    for state in range(len(pairs)):
        best, step = pairs[state], 1
        top = rewards[best] - level + later[destinations[best]]
        while step:
            before = best
            for pair in (before + step, before - step):
                if starts[state] <= pair < starts[state + 1]:
                    worth = rewards[pair] - level + later[destinations[pair]]
                    if worth > top:
                        best, top = pair, worth
            step = step // 2 if best == before else 2 * step
        pairs[state], worths[state] = best, top
    return worths
