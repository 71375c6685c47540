"""Linear constraints on bits, held in whole numbers so that every answer is judged exactly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qdp.models.binary.exact import EPSILON, LARGEST_EXACT, as_written
from qdp.models.binary.labels import Variable
from qdp.support.arrays import Bits, Floats

# A number that is no short decimal has been rounded, and is trusted to this share of its size.
ROUNDED_TOLERANCE = Fraction(2, 10**15)


@dataclass(frozen=True, order=True)
class Constraint:
    """low ≤ Σ coefficients[n] · x[columns[n]] ≤ high, in whole numbers of any size.

    `number` is its place among the user's constraints, from 1, for messages.
    """

    columns: tuple[int, ...]
    coefficients: tuple[int, ...]
    low: int
    high: int
    number: int

    @cached_property
    def least(self) -> int:
        """The lowest total that bits can give."""
        return sum(each for each in self.coefficients if each < 0)

    @cached_property
    def most(self) -> int:
        """The highest total that bits can give."""
        return sum(each for each in self.coefficients if each > 0)

    @cached_property
    def largest(self) -> int:
        """The size of the largest coefficient."""
        return max(map(abs, self.coefficients), default=0)

    @property
    def always_holds(self) -> bool:
        """Whether every answer meets it."""
        return self.low <= self.least and self.most <= self.high

    def miss(self, bits: Bits) -> int:
        """Return how far one answer is from meeting the constraint, or 0 if it does."""
        chosen = bits[list(self.columns)].tolist()
        total = sum(each for each, bit in zip(self.coefficients, chosen, strict=True) if bit)
        return max(self.low - total, total - self.high, 0)

    def in_lowest_terms(self) -> "Constraint":
        """Return it divided by the coefficients' common factor, with limits that bits can reach."""
        factor = math.gcd(*self.coefficients) or 1
        coefficients = tuple(each // factor for each in self.coefficients)
        low = -(-max(self.low, self.least) // factor)  # Rounded up.
        high = min(self.high, self.most) // factor
        return Constraint(self.columns, coefficients, low, high, self.number)


def from_terms(
    terms: Sequence[tuple[Variable, float]], constant: float, sense: str, side: float, number: int
) -> Constraint:
    """Write `constant + Σ coefficient · variable  <sense>  side` as a constraint on bits.

    `terms` pairs each variable with its coefficient, and `sense` is "<=", ">=" or "==".
    """
    reaches = [*(variable.reach for variable, _ in terms), 1, 1]
    floats = [*(coefficient for _, coefficient in terms), constant, side]
    (*coefficients, whole_constant, limit), tolerance = _whole_numbers(floats, reaches)

    limit -= whole_constant
    by_bit = {}
    for (variable, _), coefficient in zip(terms, coefficients, strict=True):
        limit -= coefficient * variable.lowest
        for column, step in enumerate(variable.steps, variable.first_bit):
            by_bit[column] = coefficient * step

    columns = tuple(sorted(column for column in by_bit if by_bit[column]))
    out_of_reach = sum(map(abs, by_bit.values()))
    low = -out_of_reach if sense == "<=" else limit - tolerance
    high = out_of_reach if sense == ">=" else limit + tolerance
    return Constraint(
        columns, tuple(map(by_bit.__getitem__, columns)), low, high, number
    ).in_lowest_terms()


def _whole_numbers(floats: list[float], reaches: list[int]) -> tuple[list[int], int]:
    """Multiply numbers by their common denominator. Return them, and the tolerance in those units.

    `reaches` holds the most that each is multiplied by. Only rounded numbers add to the tolerance.
    """
    if all(each.is_integer() and abs(each) < LARGEST_EXACT for each in floats):
        return [int(each) for each in floats], 0
    fractions, tolerance = [], Fraction(0)
    for number, reach in zip(floats, reaches, strict=True):
        fraction = as_written(float(number))
        if fraction is None:
            fraction = Fraction(repr(float(number)))
            tolerance += ROUNDED_TOLERANCE * abs(fraction) * reach
        fractions.append(fraction)
    denominator = math.lcm(*(each.denominator for each in fractions))
    return [int(each * denominator) for each in fractions], math.floor(tolerance * denominator)


def as_matrix(constraints: Sequence[Constraint], width: int) -> Any:
    """Return the coefficients as a sparse matrix of floats, with a row for each constraint."""
    values = [float(each) for row in constraints for each in row.coefficients]
    columns = [column for row in constraints for column in row.columns]
    starts = np.cumsum([0, *(len(row.columns) for row in constraints)])
    return sparse.csr_matrix((values, columns, starts), (len(constraints), width), dtype=float)


class ConstraintChecker:
    """Checks many answers at once in floats, and again exactly where floats leave doubt."""

    def __init__(self, constraints: Sequence[Constraint], size: int) -> None:
        self._constraints = constraints
        self._matrix = as_matrix(constraints, size)
        self._low = np.array([float(row.low) for row in constraints])
        self._high = np.array([float(row.high) for row in constraints])
        self._largest = np.array([float(row.largest or 1) for row in constraints])

    def misses(self, bits: Bits) -> Floats:
        """Return how far each answer is from each constraint, in units of its largest coefficient.

        `bits` has shape (answers, size), and the result (answers, constraints).
        """
        totals = (self._matrix @ bits.T).T
        beyond = np.maximum(self._low - totals, totals - self._high)
        for place, row in enumerate(self._constraints):
            span = row.most - row.least
            if span >= LARGEST_EXACT:
                rounding = EPSILON * (len(row.columns) + 1) * span
                for answer in np.flatnonzero(np.abs(beyond[:, place]) <= rounding):
                    beyond[answer, place] = row.miss(bits[answer])
        return np.asarray(np.maximum(beyond, 0) / self._largest)
