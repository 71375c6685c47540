"""What an economist would try: dynamic programming for a few linked markets at a time, with the others held fixed."""

from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from qdp.models.entry.induction import best_states
from qdp.models.entry.model import Entry
from qdp.solver import Solution, Solver, Task
from qdp.support.arrays import Bits, Floats, kernel

MOST_MARKETS = 16


class BlockDescent(Solver):
    """Re-optimise the whole path of each small block of markets in turn, until none gains."""

    models = ("entry",)

    markets: int = Field(
        default=6, ge=1, le=MOST_MARKETS, description="In each block. Each one doubles the work."
    )
    kicks: int = Field(
        default=0,
        ge=0,
        le=10**8,
        description="Times to scramble one block and descend again, keeping what gains.",
    )

    def ladder(self, model: Entry) -> list[dict[str, Any]]:
        rungs = ((4, 0), (6, 0), (8, 0), (6, 128), (8, 128), (4, 1024))
        return [{"markets": markets, "kicks": kicks} for markets, kicks in rungs]

    def prepare(self, model: Entry) -> None:
        BlockDescent().solve(Task(Entry(width=2, periods=2)))

    def solve(self, task: Task) -> Solution:
        markets, rng = task.model.markets, np.random.default_rng(task.seed)
        firm = _Firm(
            markets.profit, markets.spillover, markets.beta, markets.entry_cost, markets.exit_cost
        )
        path = np.tile(rng.integers(2, size=markets.size, dtype=np.int8), (markets.periods, 1))
        solves = _search(
            firm, min(self.markets, markets.size), self.kicks, int(rng.integers(2**32)), path
        )
        return Solution(path, iterations=solves)


class _Firm(NamedTuple):
    profit: Floats
    spillover: Floats
    beta: float
    entry_cost: float
    exit_cost: float


class _Links(NamedTuple):
    """Market m has spillovers with others[starts[m]:starts[m + 1]]."""

    starts: Any
    others: Any


@kernel()
def _block_of(market: int, size: int, spillover: Floats) -> Any:
    """It grows by whichever market is tied to it most strongly."""
    block, ties = np.full(size, market), np.zeros(len(spillover))
    for place in range(1, size):
        ties += np.abs(spillover[block[place - 1]])
        ties[block[place - 1]] = -np.inf
        block[place] = ties.argmax()
    return block


@kernel()
def _alone(firm: _Firm, links: _Links, block: Any, path: Bits) -> _Firm:
    """The block's own problem, in which spillovers with the other markets are a part of its profits."""
    profit, spillover = np.empty((len(path), len(block))), np.empty((len(block), len(block)))
    for i, market in enumerate(block):
        profit[:, i] = firm.profit[:, market]
        for j, other in enumerate(block):
            spillover[i, j] = firm.spillover[market, other]
        for other in links.others[links.starts[market] : links.starts[market + 1]]:
            for period in range(len(path) * (other not in block)):
                profit[period, i] += firm.spillover[market, other] * path[period, other]
    return _Firm(profit, spillover, firm.beta, firm.entry_cost, firm.exit_cost)


@kernel()
def _value(firm: _Firm, states: Any) -> float:
    total, discount, before = 0.0, 1.0, 0
    for period, state in enumerate(states):
        for i in range(len(firm.spillover)):
            is_in, was_in = state >> i & 1, before >> i & 1
            flow = (
                firm.profit[period, i] * is_in
                - firm.entry_cost * (is_in > was_in)
                - firm.exit_cost * (is_in < was_in)
            )
            for j in range(i * is_in):
                flow += firm.spillover[i, j] * (state >> j & 1)
            total += discount * flow
        discount, before = discount * firm.beta, state
    return total


@kernel()
def _move(firm: _Firm, links: _Links, block: Any, path: Bits, waiting: Any, forced: int) -> float:
    """Give the block its best path, or else the state `forced` in every period. Returns the gain."""
    alone, old = _alone(firm, links, block, path), np.zeros(len(path), np.int64)
    for i, market in enumerate(block):
        for period in range(len(path)):
            old[period] |= path[period, market] << i
    new = np.full(len(path), forced)
    if forced < 0:
        tables = np.empty((len(path), 1 << len(block)))
        new[:] = best_states(
            alone.profit, alone.spillover, firm.beta, firm.entry_cost, firm.exit_cost, tables
        )
    before, after = _value(alone, old), _value(alone, new)
    if forced < 0 and after - before <= 1e-12 * (abs(before) + abs(after)):
        return 0.0
    for i, market in enumerate(block):
        for period in range(len(path)):
            if path[period, market] != new[period] >> i & 1:
                path[period, market] ^= 1
                waiting[links.others[links.starts[market] : links.starts[market + 1]]] = True
                waiting[market] |= forced >= 0
    return after - before


@kernel()
def _search(firm: _Firm, size: int, kicks: int, seed: int, path: Bits) -> int:
    """Improves `path` in place, and returns the number of blocks that were solved."""
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator, and not NumPy's)
    count, solves = len(firm.spillover), 0
    ends, others = np.nonzero(firm.spillover)
    links = _Links(np.searchsorted(ends, np.arange(count + 1)), others)
    blocks, waiting = (
        [_block_of(market, size, firm.spillover) for market in range(count)],
        np.ones(count, np.bool_),
    )
    for kick in range(kicks + 1):
        kept, gain = path.copy(), 0.0
        if kick:
            gain = _move(
                firm,
                links,
                blocks[np.random.randint(count)],
                path,
                waiting,
                np.random.randint(1 << size),
            )
        while waiting.any():
            for market in np.random.permutation(np.flatnonzero(waiting)):  # noqa: NPY002
                waiting[market], solves = False, solves + 1
                gain += _move(firm, links, blocks[market], path, waiting, -1)
        if gain < 0:
            path[:] = kept
    return solves
