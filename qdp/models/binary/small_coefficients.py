"""Rewrite constraints so that they allow the very same answers, but have small coefficients.

A penalty squares each coefficient, and HiGHS loses a row whose coefficients span many digits.
Rounding would change which answers are allowed. These three steps do not, and each is taken only
if the one before leaves a coefficient above `LARGEST`:

1. Cut down a coefficient that is larger than it need be, as in a big-M constraint.
2. For a short constraint, look for a rounding that is right for every setting of its bits.
3. Write the sum digit by digit, as in long addition, with a new integer for each carry.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qdp.models.binary.constraints import Constraint
from qdp.support.errors import InputError

LARGEST = 1000
BASE = 1024
# Step 2 lists every total, so it takes only constraints on this many bits or fewer.
MOST_BITS_TO_LIST = 14


@dataclass
class SmallRows:
    """Constraints on a problem's `size` bits and on the carries, whose columns come after those.

    `carries` holds each one's lowest and highest value. `split` holds the constraints that needed
    step 3.
    """

    size: int
    rows: list[Constraint] = field(default_factory=list)
    carries: list[tuple[int, int]] = field(default_factory=list)
    split: list[Constraint] = field(default_factory=list)

    def bounds(self, column: int) -> tuple[int, int]:
        """Return the lowest and highest value of a bit or a carry."""
        return (0, 1) if column < self.size else self.carries[column - self.size]

    def totals(self, columns: Sequence[int], coefficients: Sequence[int]) -> tuple[int, int]:
        """Return the lowest and highest value of a sum."""
        least = most = 0
        for column, coefficient in zip(columns, coefficients, strict=True):
            ends = [coefficient * end for end in self.bounds(column)]
            least, most = least + min(ends), most + max(ends)
        return least, most


def small_rows(constraints: Sequence[Constraint], size: int) -> SmallRows:
    """Rewrite the constraints on `size` bits, leaving out any that every answer meets."""
    found = SmallRows(size)
    for row in constraints:
        if row.low <= row.high and row.largest > LARGEST:
            row = _cut_down(row)
        if row.low <= row.high and row.largest > LARGEST and len(row.columns) <= MOST_BITS_TO_LIST:
            row = _safely_rounded(row)
        if row.low > row.high:
            raise InputError(f"qubo(): no answer can meet constraint {row.number}.")
        if row.always_holds:
            continue
        if row.largest <= LARGEST:
            found.rows.append(row)
        else:
            found.split.append(row)
            for part in _sides(row):
                _add_by_digits(part, found)
    return found


def _negated(row: Constraint) -> Constraint:
    coefficients = tuple(-each for each in row.coefficients)
    return replace(row, coefficients=coefficients, low=-row.high, high=-row.low)


def _sides(row: Constraint) -> list[Constraint]:
    """Return an equation as it is, and anything else as constraints of the form `total ≤ high`."""
    if row.low == row.high:
        return [row]
    both = (replace(each, low=each.least) for each in (row, _negated(row)))
    return [each for each in both if not each.always_holds]


def _cut_down(row: Constraint) -> Constraint:
    """Shrink the coefficients that are so large that one bit alone settles the constraint."""
    if row.high == row.most:
        row = _negated(row)
    # Measured up from the least total, every coefficient adds its size or nothing.
    sizes = [abs(each) for each in row.coefficients]
    low, high = row.low - row.least, row.high - row.least
    # A size above the limit breaks the constraint, however far above it is.
    sizes = [min(size, high + 1) for size in sizes]
    if low == 0:
        # Leaving out a size that covers the excess meets the constraint, however large it is.
        excess = max(sum(sizes) - high, 0)
        sizes = [min(size, excess) for size in sizes]
        high = sum(sizes) - excess
    signed = tuple(
        size if old > 0 else -size for size, old in zip(sizes, row.coefficients, strict=True)
    )
    least = sum(each for each in signed if each < 0)
    return replace(row, coefficients=signed, low=least + low, high=least + high).in_lowest_terms()


def _every_total(coefficients: Sequence[int]) -> np.ndarray:
    """Return the total for each setting of the bits. Python's integers hold those past 64 bits."""
    fits = sum(map(abs, coefficients)) < 2**62
    totals = np.zeros(1, dtype=np.int64 if fits else object)
    for coefficient in coefficients:
        totals = np.concatenate([totals, totals + coefficient])
    return totals


def _safely_rounded(row: Constraint) -> Constraint:
    """Return the coarsest rounding tried that allows the same answers, or else the row itself."""
    totals = _every_total(row.coefficients)
    allowed = (row.low <= totals) & (totals <= row.high)
    if not allowed.any():
        return replace(row, low=row.high + 1)
    for steps in (1, 2, 4, 8, 16, 32, 64, 125, 250, 500, LARGEST):
        rounded = tuple(round(each * steps / row.largest) for each in row.coefficients)
        totals = _every_total(rounded)
        low, high = int(totals[allowed].min()), int(totals[allowed].max())
        if (((low <= totals) & (totals <= high)) == allowed).all():
            return replace(row, coefficients=rounded, low=low, high=high).in_lowest_terms()
    return row


def _add_by_digits(row: Constraint, found: SmallRows) -> None:
    """Add `total ≤ high` or `total = high` to `found`, as one constraint for each digit.

    Write each coefficient as BASE·c + d, and the limit as BASE·h + r. Let the carry k be the least
    integer with Σ d·x − BASE·k ≤ r. Then the constraint holds exactly when Σ c·x + k ≤ h does.
    """
    spare = 0 if row.low == row.high else BASE - 1
    columns, coefficients, limit = row.columns, row.coefficients, row.high
    while max(map(abs, coefficients)) > LARGEST:
        leading = [(each + BASE // 2) // BASE for each in coefficients]
        digits = [each - BASE * lead for each, lead in zip(coefficients, leading, strict=True)]
        limit, remainder = divmod(limit, BASE)
        least, most = found.totals(columns, digits)
        columns = (*columns, found.size + len(found.carries))
        found.carries.append((-((remainder - least) // BASE), -((remainder - most) // BASE)))
        found.rows.append(
            Constraint(columns, (*digits, -BASE), remainder - spare, remainder, row.number)
        )
        coefficients = (*leading, 1)
    low = min(found.totals(columns, coefficients)[0], limit) if spare else limit
    found.rows.append(Constraint(columns, coefficients, low, limit, row.number))
