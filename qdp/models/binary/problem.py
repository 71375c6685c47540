"""A combinatorial problem in arrays: a quadratic cost of bits, and linear constraints on them."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qdp.models.array_files import content_digest
from qdp.models.binary.constraints import Constraint, ConstraintChecker
from qdp.support.arrays import Bits, Floats
from qdp.support.settings import digest

# Where costs move in no fixed step, two that differ by this share of `fine_scale` count as equal.
EQUAL_WITHIN = 1e-6
# Answers are taken in batches, so that no array in between has more entries than this.
MOST_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise offset + linear · x + Σ weights[n] x[first[n]] x[second[n]] over the bits x.

    Attributes
    ----------
    constraints
        What an answer must meet to be feasible.
    step
        A number of which every difference between two costs is a whole multiple, if one is known.
    rounding
        How far a cost may be from the true one, because the terms were rounded on the way to bits.
    unit
        The size of an ordinary term, if the model knows it better than the terms tell.
    """

    linear: Floats
    first: Any
    second: Any
    weights: Floats
    offset: float = 0.0
    _: KW_ONLY
    constraints: tuple[Constraint, ...] = ()
    step: float | None = None
    rounding: float = 0.0
    unit: float | None = None

    @property
    def size(self) -> int:
        """The number of bits."""
        return len(self.linear)

    @cached_property
    def digest(self) -> str:
        """A digest that differs between any two problems."""
        objective = content_digest(
            [self.linear, self.first, self.second, self.weights, [self.offset]]
        )
        rows = [(row.columns, row.coefficients, row.low, row.high) for row in self.constraints]
        return objective + digest(rows) if rows else objective

    @cached_property
    def rough_digest(self) -> str:
        """A digest that stays the same if the terms were added up in another order."""
        terms = np.append(self.terms, self.offset)
        scale = np.abs(terms).max() or 1.0
        # The odd factor keeps round numbers away from the points at which rounding tips over.
        rounded = np.rint(terms * (math.pi * 1e6 / scale)).astype(np.int64)
        rows = [(row.columns, f"{row.high / (row.largest or 1):.6g}") for row in self.constraints]
        return digest([content_digest([self.first, self.second, rounded]), sorted(rows)])[:8]

    @cached_property
    def terms(self) -> Floats:
        """The linear terms, and then the weights."""
        return np.append(self.linear, self.weights)

    @cached_property
    def couplings(self) -> Any:
        """The weights as a sparse matrix C, so that the quadratic part of the cost is x'Cx."""
        return sparse.csr_matrix((self.weights, (self.first, self.second)), (self.size, self.size))

    @cached_property
    def fine_scale(self) -> float:
        """The size of the small costs that decide between good answers.

        A huge penalty may be part of every term. The small costs then show only as the differences
        between terms, so the spacing of the terms counts as well as their size.
        """
        sizes = np.unique(np.abs(self.terms[self.terms != 0]))
        if self.unit or not len(sizes):
            return self.unit or 1.0
        spacings = np.diff(sizes, prepend=0)
        spacings = spacings[spacings > 1e-14 * sizes]  # Terms that differ by rounding are equal.
        spread = len(spacings) * np.quantile(spacings, 0.25, method="lower")
        return float(min(np.quantile(sizes, 0.25, method="lower"), spread))

    @cached_property
    def resolution(self) -> float:
        """A difference in cost so small that no answer counts as better by it."""
        if self.step:
            return 0.99 * self.step
        sizes = np.abs(self.terms)
        # The smallest term may be there to break ties, unless it is only what rounding left of 0.
        meant = sizes[sizes > 1e-14 * self.fine_scale]
        smallest = math.inf if self.unit else float(meant.min(initial=math.inf))
        return min(EQUAL_WITHIN * self.fine_scale, smallest / 2)

    @cached_property
    def plain_bound(self) -> float:
        """A cost that no answer is below: that of getting every negative term and no other."""
        return math.fsum([self.offset, -self.rounding, *np.minimum(self.terms, 0).tolist()])

    @property
    def largest_change(self) -> float:
        """The most by which one bit can change the cost."""
        ends, sizes = np.append(self.first, self.second), np.tile(np.abs(self.weights), 2)
        return float((np.abs(self.linear) + np.bincount(ends, sizes, self.size)).max()) or 1.0

    def cost(self, bits: Bits) -> float:
        """Return one answer's cost. The sum is exact, so huge terms that cancel lose nothing."""
        chosen = bits.astype(bool)
        paid = np.append(
            self.linear[chosen], self.weights[chosen[self.first] & chosen[self.second]]
        )
        return math.fsum([self.offset, *paid.tolist()])

    def costs(self, bits: Bits) -> Floats:
        """Return the costs of many answers, up to rounding. `bits` has shape (answers, size)."""
        return self.offset + self._costs_without_offset(bits)

    def _costs_without_offset(self, bits: Bits) -> Floats:
        found = []
        for batch in _batches(bits, self.size):
            by_bit = np.ascontiguousarray(batch.T, dtype=float)
            found.append(
                self.linear @ by_bit + np.einsum("ij,ij->j", self.couplings @ by_bit, by_bit)
            )
        return np.concatenate(found)

    @cached_property
    def _checker(self) -> ConstraintChecker:
        return ConstraintChecker(self.constraints, self.size)

    def violations(self, bits: Bits) -> Floats:
        """Return how far each of many answers is from being feasible, or 0 if it is."""
        if not self.constraints:
            return np.zeros(len(bits))
        batches = _batches(bits, max(self.size, len(self.constraints)))
        return np.concatenate([self._checker.misses(batch).sum(axis=1) for batch in batches])

    def first_broken(self, bits: Bits) -> int | None:
        """Return the user's number of the first constraint that an answer breaks, if any."""
        return min((row.number for row in self.constraints if row.miss(bits)), default=None)

    def is_feasible(self, bits: Bits) -> bool:
        """Return whether one answer meets every constraint."""
        return not self.violations(bits[None]).any()

    def best_of(self, bits: Bits) -> Bits:
        """Return the cheapest feasible answer, or else the one that is nearest to feasible."""
        ranking = np.lexsort((self._costs_without_offset(bits), self.violations(bits)))
        return np.asarray(bits[ranking[0]])


def _batches(bits: Bits, entries_per_answer: int) -> list[Bits]:
    count = max(MOST_ENTRIES // entries_per_answer, 1)
    return [bits[start : start + count] for start in range(0, len(bits), count)]
