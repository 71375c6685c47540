"""The entry problem in bits, straight from its arrays, with a path as the answer."""

import contextlib
from collections.abc import Sequence
from functools import cached_property, lru_cache

from qdp.models.binary.form import BinaryForm
from qdp.models.binary.problem import Problem
from qdp.models.entry import induction
from qdp.models.entry.markets import Markets
from qdp.support.arrays import Bits
from qdp.support.errors import UnsupportedError

# In states times periods: backward induction is quicker than a MILP up to the first, and takes
# seconds at the second.
QUICK, BEARABLE = 2**24, 2**30


class EntryForm(BinaryForm):
    """A bit for each period and market, period after period. The cost is minus the profit."""

    sign = -1

    def __init__(self, markets: Markets) -> None:
        self.markets = markets

    @cached_property
    def problem(self) -> Problem:
        return self.markets.problem()

    @property
    def for_search(self) -> Problem:
        return self.markets.problem(capped=True)

    @property
    def names(self) -> Sequence[str]:
        return _names(*self.markets.profit.shape)

    def answer(self, bits: Bits) -> Bits:
        return bits.reshape(self.markets.profit.shape)

    def bits(self, answer: Bits) -> Bits:
        return answer.ravel()

    def cost(self, bits: Bits) -> float:
        """Work from the definition, where a huge cost that is not borne cancels against nothing."""
        return -float(self.markets.value(self.answer(bits)))

    def solve_exactly(self, *, if_quick: bool) -> Bits | None:
        """Use backward induction, if there are few enough states."""
        if self.markets.periods * 2**self.markets.size <= (QUICK if if_quick else BEARABLE):
            with contextlib.suppress(UnsupportedError):
                return induction.best_path(self.markets).ravel()
        return None


@lru_cache(maxsize=16)
def _names(periods: int, size: int) -> tuple[str, ...]:
    return tuple(f"t{period}_m{market}" for period in range(periods) for market in range(size))
