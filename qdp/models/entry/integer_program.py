"""The best path as a mixed-integer linear programme, for SciPy's HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from qdp.arrays import Bits
from qdp.models.entry.markets import Markets

# HiGHS's tolerances are absolute, so the largest coefficient is always scaled to this.
LARGEST = 100.0


class Found(NamedTuple):
    """`bound` is a profit that no path exceeds. `nodes` counts the branches that were searched."""

    path: Bits
    bound: float
    proven: bool
    nodes: int = 0


def search(markets: Markets, seconds: float) -> Found:
    """Each product x·x' becomes a variable y. Where it pays, y ≤ x and y ≤ x'; where it costs, y ≥ x + x' − 1."""
    linear, first, second, weights = markets.quadratic()
    gains = np.append(linear, weights)
    scale = LARGEST / (np.abs(gains).max() or 1)
    pick = sparse.identity(len(gains), format="csr")
    x, other, y, pays = pick[first], pick[second], pick[len(linear) :], weights > 0
    rows = sparse.vstack([(y - x)[pays], (y - other)[pays], (x + other - y)[~pays]])
    limits = np.append(np.zeros(2 * pays.sum()), np.ones((~pays).sum()))
    result = milp(
        -scale * gains,
        constraints=LinearConstraint(rows, ub=limits) if len(weights) else None,
        integrality=np.arange(len(gains)) < len(linear),
        bounds=Bounds(0, 1),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    if result.status > 1:
        raise RuntimeError(f"HiGHS failed: {result.message}")
    # With no time to find a path, the firm stays out of every market.
    bits = np.zeros(len(linear)) if result.x is None else result.x[: len(linear)]
    path = np.asarray(bits > 0.5, dtype=np.int8).reshape(markets.profit.shape)
    bound = float(np.maximum(gains, 0).sum())
    if result.mip_dual_bound is not None and np.isfinite(result.mip_dual_bound):
        bound = min(bound, -result.mip_dual_bound / scale)
    return Found(path, max(bound, float(markets.value(path))), result.status == 0, int(result.mip_node_count or 0))
