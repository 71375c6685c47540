"""Dynamic programming for a few linked markets at a time, with the others held fixed.

It is what an economist would try. A `path` has shape (periods, markets), and is 1 where the firm is
in. A `block` lists its markets, and a block's state is an integer with a bit for each.
"""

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
        """Return larger blocks first, and then more kicks."""
        rungs = ((4, 0), (6, 0), (8, 0), (6, 128), (8, 128), (4, 1024))
        return [{"markets": markets, "kicks": kicks} for markets, kicks in rungs]

    def prepare(self, model: Entry) -> None:
        """Compile the kernels by solving a tiny problem."""
        BlockDescent().solve(Task(Entry(width=2, periods=2)))

    def solve(self, task: Task) -> Solution:
        """Descend from a random state that is held in every period."""
        markets = task.model.markets
        rng = np.random.default_rng(task.seed)
        firm = _Firm(
            markets.profit, markets.spillover, markets.beta, markets.entry_cost, markets.exit_cost
        )
        first_state = rng.integers(2, size=markets.size, dtype=np.int8)
        path = np.tile(first_state, (markets.periods, 1))
        block_size = min(self.markets, markets.size)
        seed = int(rng.integers(2**32))
        solves = _search(firm, block_size, self.kicks, seed, path)
        return Solution(path, iterations=solves)


class _Firm(NamedTuple):
    """The problem: `profit` has shape (periods, markets), and `spillover` (markets, markets)."""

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
    """Return the block around `market`, shape (size,).

    It grows by the market m with the strongest tie, Σ |spillover[b, m]| over its members b.
    """
    block = np.full(size, market)
    ties = np.zeros(len(spillover))
    for place in range(1, size):
        ties += np.abs(spillover[block[place - 1]])
        ties[block[place - 1]] = -np.inf
        block[place] = ties.argmax()
    return block


@kernel()
def _block_problem(firm: _Firm, links: _Links, block: Any, path: Bits) -> _Firm:
    """Return the block's own problem, with the other markets held to `path`.

    Market i's profit in period t gains Σ spillover[i, m] path[t, m] over the markets m outside.
    """
    profit = np.empty((len(path), len(block)))
    spillover = np.empty((len(block), len(block)))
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
    """Return Σ βᵗ (profits + spillovers − entry and exit costs) for `states`, shape (periods,)."""
    total = 0.0
    discount = 1.0
    before = 0
    for period, state in enumerate(states):
        for i in range(len(firm.spillover)):
            is_in = state >> i & 1
            was_in = before >> i & 1
            flow = (
                firm.profit[period, i] * is_in
                - firm.entry_cost * (is_in > was_in)
                - firm.exit_cost * (is_in < was_in)
            )
            for j in range(i * is_in):
                flow += firm.spillover[i, j] * (state >> j & 1)
            total += discount * flow
        discount = discount * firm.beta
        before = state
    return total


@kernel()
def _move(firm: _Firm, links: _Links, block: Any, path: Bits, waiting: Any, forced: int) -> float:
    """Give the block its best path if `forced` is −1, or else that state in every period.

    Returns the gain in `_value`. Markets that may now do better are marked in `waiting`, shape
    (markets,).
    """
    alone = _block_problem(firm, links, block, path)
    old = np.zeros(len(path), np.int64)
    for i, market in enumerate(block):
        for period in range(len(path)):
            old[period] |= path[period, market] << i
    new = np.full(len(path), forced)
    if forced < 0:
        tables = np.empty((len(path), 1 << len(block)))
        new[:] = best_states(
            alone.profit, alone.spillover, firm.beta, firm.entry_cost, firm.exit_cost, tables
        )
    before = _value(alone, old)
    after = _value(alone, new)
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
    """Improve `path` in place, and return the number of blocks that were solved.

    It solves blocks of `size` markets in random order until none gains. Each kick then forces a
    random state on a random block and descends again, and is undone if it loses.
    """
    np.random.seed(seed)  # noqa: NPY002 (numba's own generator, and not NumPy's)
    count = len(firm.spillover)
    solves = 0
    ends, others = np.nonzero(firm.spillover)
    links = _Links(np.searchsorted(ends, np.arange(count + 1)), others)
    blocks = [_block_of(market, size, firm.spillover) for market in range(count)]
    waiting = np.ones(count, np.bool_)
    for kick in range(kicks + 1):
        kept, gain = path.copy(), 0.0
        if kick:
            block = blocks[np.random.randint(count)]  # noqa: NPY002
            forced = np.random.randint(1 << size)  # noqa: NPY002
            gain = _move(firm, links, block, path, waiting, forced)
        while waiting.any():
            for market in np.random.permutation(np.flatnonzero(waiting)):  # noqa: NPY002
                waiting[market], solves = False, solves + 1
                gain += _move(firm, links, blocks[market], path, waiting, -1)
        if gain < 0:
            path[:] = kept
    return solves
