"""Find the best path by backward induction over all 2ⁿ states.

Bit i of a state says whether the firm is in market i. Switching costs are a sum over markets, so
the Bellman maximum can be taken one market at a time: n passes over the values, each of which pairs
the states that differ in one bit.
"""

from typing import Any

import numpy as np

from qdp.models.entry.markets import Markets
from qdp.support.arrays import Bits, Floats, kernel
from qdp.support.errors import UnsupportedError
from qdp.support.machine import require_memory

# The passes over this many low bits are made on one block at a time, while it is in the processor's
# first cache.
LOW_BITS = 10
FAST = {"nnan", "ninf", "nsz"}


def check_size(markets: Markets) -> None:
    """Raise UnsupportedError if the tables of values would not fit in memory."""
    needed = 8 * (markets.periods + 1) * 2.0 ** min(markets.size, 1000)
    what = f"backward induction on {markets.size} markets and {markets.periods} periods"
    require_memory(needed, what, UnsupportedError)


def best_path(markets: Markets) -> Bits:
    """Return the path of greatest profit, with shape (periods, markets)."""
    check_size(markets)
    tables = np.empty(
        (markets.periods, 1 << markets.size)
    )  # From numpy, which asks for large pages.
    states = best_states(
        markets.profit,
        markets.spillover,
        markets.beta,
        markets.entry_cost,
        markets.exit_cost,
        tables,
    )
    return np.asarray(states[:, None] >> np.arange(markets.size) & 1, dtype=np.int8)


@kernel()
def _subset_sums(terms: Floats) -> Floats:
    """Return, for each state, the sum of the terms whose bits it has. Its shape is (2ⁿ,)."""
    sums = np.zeros(1 << len(terms))
    for bit in range(len(terms)):
        for state in range(1 << bit):
            sums[(1 << bit) + state] = sums[state] + terms[bit]
    return sums


@kernel(fastmath=FAST)
def _fill_spillovers(spillover: Floats, low: int, table: Floats) -> None:
    """Set table[a] = Σ_{i<j} s_ij a_i a_j for each state a. `table` has shape (2ⁿ,).

    Each market doubles the table: its upper half adds that market's spillovers with those before
    it.
    """
    table[0] = 0
    for bit in range(len(spillover)):
        inner, outer = (
            _subset_sums(spillover[bit, : min(bit, low)]),
            _subset_sums(spillover[bit, low:bit]),
        )
        for block in range(len(outer)):
            without, within = table[block * len(inner) :], table[(1 << bit) + block * len(inner) :]
            for n in range(len(inner)):
                within[n] = without[n] + inner[n] + outer[block]


@kernel(fastmath=FAST, _nrt=False)
def _worth(
    spillovers: Floats, inner: Floats, outer: float, later: Floats, beta: float, block: Floats
) -> None:
    """Set `block` to spillovers + profit + β · later, for one block of states."""
    for n in range(len(block)):
        block[n] = spillovers[n] + inner[n] + outer + beta * later[n]


@kernel(fastmath=FAST, _nrt=False)
def _lowest_bit_pass(
    values: Floats, out: Floats, within: Floats, entry_cost: float, exit_cost: float
) -> None:
    """Take the best of staying and switching, for the market of the lowest bit.

    It also makes that bit the highest, so all passes have one long loop and together restore the
    order.
    """
    for n in range(len(out)):
        stay_out, stay_in = values[2 * n], values[2 * n + 1]
        out[n], within[n] = max(stay_out, stay_in - entry_cost), max(stay_in, stay_out - exit_cost)


@kernel(fastmath=FAST, _nrt=False)
def _pass(out: Floats, within: Floats, entry_cost: float, exit_cost: float) -> None:
    """Take the best of staying and switching, given the values out of and within one market."""
    for n in range(len(out)):
        stay_out, stay_in = out[n], within[n]
        out[n], within[n] = max(stay_out, stay_in - entry_cost), max(stay_in, stay_out - exit_cost)


@kernel(fastmath=FAST)
def best_states(
    profit: Floats,
    spillover: Floats,
    beta: float,
    entry_cost: float,
    exit_cost: float,
    tables: Floats,
) -> Any:
    """Return the best state for each period, with shape (periods,).

    V_t(b) = max_a [profit[t] · a + spillovers(a) − switching costs(b, a) + β V_{t+1}(a)]. `profit`
    has shape (periods, n), `spillover` (n, n) and `tables` (periods, 2ⁿ). tables[t] becomes V_t,
    except that tables[0] holds the spillovers.
    """
    periods, size = profit.shape
    low = min(size, LOW_BITS)
    width, half, spillovers = 1 << low, 1 << low - 1, tables[0]
    block, spare = np.empty(width), np.empty(width)
    _fill_spillovers(spillover, low, spillovers)

    for period in range(periods - 1, 0, -1):
        inner, outer = _subset_sums(profit[period, :low]), _subset_sums(profit[period, low:])
        value, later, weight = (
            tables[period],
            tables[(period + 1) % periods],
            beta * (period + 1 < periods),
        )
        for first in range(0, len(value), width):
            _worth(spillovers[first:], inner, outer[first >> low], later[first:], weight, block)
            for bit in range(low):
                target = spare if bit < low - 1 else value[first : first + width]
                _lowest_bit_pass(block, target[:half], target[half:], entry_cost, exit_cost)
                block, spare = spare, block
            # A higher bit's pass is made as soon as both of its halves are ready, while they are
            # still in a cache.
            done, span = first + width, width
            while done % (2 * span) == 0:
                _pass(
                    value[done - 2 * span : done - span],
                    value[done - span : done],
                    entry_cost,
                    exit_cost,
                )
                span *= 2

    states, before = np.zeros(periods, np.int64), 0
    for period in range(periods):
        # A market that the firm was in gives up exit_cost only where it is left, so that a huge
        # cost cancels nowhere.
        within, out = profit[period].copy(), np.zeros(size)
        for bit in range(size):
            within[bit] -= 0 if before >> bit & 1 else entry_cost
            out[bit] -= exit_cost if before >> bit & 1 else 0
        inner = _subset_sums(within[:low]) + _subset_sums(out[:low])[::-1]
        outer = _subset_sums(within[low:]) + _subset_sums(out[low:])[::-1]
        later, weight, best = tables[(period + 1) % periods], beta * (period + 1 < periods), -1e300
        for first in range(0, len(later), width):
            _worth(spillovers[first:], inner, outer[first >> low], later[first:], weight, block)
            better = 0
            for n in range(width):  # A count vectorises where a running maximum does not.
                better += block[n] > best
            for n in range(width if better else 0):
                if block[n] > best:
                    best, before = block[n], first + n
        states[period] = before
    return states
