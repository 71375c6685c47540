"""Three textbook problems at any size, each as the arrays of a DiscreteDP in pair form."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

BETA = 0.95


def _arrays(
    rewards: Any, states: Any, actions: Any, following: Any, chances: Any, coordinates: Any
) -> dict[str, Any]:
    """Return the arrays in which pair p moves to following[p, n] with chance chances[p, n]."""
    pairs, outcomes = following.shape
    rows = (
        np.broadcast_to(chances, following.shape).ravel(),
        following.ravel(),
        outcomes * np.arange(pairs + 1),
    )
    matrix = sparse.csr_matrix(rows, shape=(pairs, len(coordinates)))
    return {
        "R": rewards,
        "Q": matrix,
        "s_indices": states,
        "a_indices": actions,
        "coordinates": coordinates,
        "beta": BETA,
    }


def inventory(size: int) -> dict[str, Any]:
    """Inventory control with lost sales (Puterman 1994, section 3.2).

    The state is the stock, 0 to size − 1.

    The action is an order of up to 20 lots, which arrives at once and must fit the store. Demand is
    one of 8 evenly spaced amounts, up to a third of the store. A unit sells for 8, costs 2 to buy
    and 1 to hold, and an order has a fixed cost of half the store's size.
    """
    lot = max(1, size // 30)
    states, lots = np.divmod(np.arange(size * 21), 21)
    fits = states + lot * lots < size
    states, lots = states[fits], lots[fits]
    stock = states + lot * lots
    demand, chances = (
        np.rint(np.linspace(0, max(size / 3, 1), 8)).astype(int),
        np.array([1, 2, 3, 4, 4, 3, 2, 1]) / 20,
    )
    sold = np.minimum(stock[:, None], demand)
    rewards = 8 * sold @ chances - 2 * lot * lots - size / 2 * (lots > 0) - stock
    return _arrays(rewards, states, lots, stock[:, None] - sold, chances, np.arange(size))


def job_search(size: int) -> dict[str, Any]:
    """McCall's (1970) search, with job loss and offers that drift.

    There are size // 2 wages, from 0.5 to 3.

    The first half of the states hold an offer: reject it (0) for a benefit of 1, or accept it (1).
    The second half are at work, and lose the job with probability 0.1. The next offer is within 3
    steps of the last wage, where a step is a twentieth of the range. Utility is logarithmic.
    """
    count = size // 2
    wages, index = np.geomspace(0.5, 3, count), np.arange(count)
    offers = np.clip(index[:, None] + max(1, count // 20) * np.arange(-3, 4), 0, count - 1)
    drift = np.array([1, 6, 15, 20, 15, 6, 1]) / 64
    following = np.tile(np.column_stack([offers, count + index]), (3, 1))
    searching, working = np.append(drift, 0), np.append(0.1 * drift, 0.9)
    return _arrays(
        rewards=np.concatenate([np.zeros(count), np.log(wages), np.log(wages)]),
        states=np.concatenate([index, index, count + index]),
        actions=np.repeat([0, 1, 1], count),
        following=following,
        chances=np.repeat([searching, working, working], count, axis=0),
        coordinates=np.column_stack([np.tile(np.log(wages), 2), np.repeat([0, 1], count)]),
    )


def engine(size: int) -> dict[str, Any]:
    """Rust's (1987) engine replacement, without its taste shocks.

    The state is the mileage, in `size` bins.

    Keep the engine (0), at a running cost that rises from 0 to 5 with mileage, or replace it (1)
    for 10. Mileage then grows by 0, 1 or 2 steps, where a step is a thirtieth of the range.
    """
    states, replaces = np.divmod(np.arange(2 * size), 2)
    mileage = np.where(replaces, 0, states)
    following = np.minimum(mileage[:, None] + max(1, size // 30) * np.arange(3), size - 1)
    rewards = -5 * mileage / (size - 1) - 10 * replaces
    return _arrays(
        rewards, states, replaces, following, np.array([0.35, 0.6, 0.05]), np.arange(size)
    )


GENERATORS: dict[str, Callable[[int], dict[str, Any]]] = {
    "inventory": inventory,
    "job-search": job_search,
    "engine": engine,
}
