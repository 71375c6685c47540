"""Quadratization with shared auxiliaries, each a product of bits from one of two groups.

An auxiliary that mixed the groups could not be annealed in either group's turn.
"""

from collections.abc import Sequence

import dimod
import numpy as np

from qdp.qubo.polynomial import Term
from qdp.support.arrays import Floats

Product = tuple[str, ...]

# Above 1, so that a wrong auxiliary is strictly worse and never ties.
PENALTY_MARGIN = 1.1
# The penalty that ties an auxiliary a to x·y is x·y − 2·x·a − 2·y·a + 3·a.
PENALTY = np.array([1.0, -2.0, -2.0, 3.0])


class SharedProducts:
    """Turns any polynomial with these terms into a QUBO whose minimum over the auxiliaries is that polynomial.

    All that depends on the terms alone is worked out here, once, so that `qubo` is a few sums over arrays.
    A product is built up one bit at a time in its group's order, so bits listed early are shared most.
    The QUBO's variables are those in `order` and then the rest, sorted; a seeded sampler's reads depend on that.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        first: Sequence[str],
        second: Sequence[str],
        order: Sequence[str] = (),
    ) -> None:
        split = [_split(term, first, second) for term in terms]
        long = sorted(
            {
                part[:length]
                for parts in split
                for part in parts
                for length in range(2, len(part) + 1)
            }
        )
        self.products: dict[str, Product] = {"*".join(product): product for product in long}
        place = {product: index for index, product in enumerate(long)}
        uses = [
            (row, place[part]) for row, parts in enumerate(split) for part in parts if part in place
        ]
        self._term_of_use, self._product_of_use = np.array(uses, dtype=int).reshape(-1, 2).T
        self._is_prefix = np.array(
            [[other[: len(product)] == product for other in long] for product in long], float
        )

        # The factors of the QUBO's term that each of the polynomial's terms, and then each penalty, adds to.
        factors = [tuple(map("*".join, parts)) for parts in split]
        for product in long:
            x, y, auxiliary = "*".join(product[:-1]), product[-1], "*".join(product)
            factors += [(x, y), (x, auxiliary), (y, auxiliary), (auxiliary,)]
        self.variables = list(
            dict.fromkeys([*order, *sorted({name for names in factors for name in names})])
        )
        column = {name: index for index, name in enumerate(self.variables)}
        keys = [tuple(sorted(column[name] for name in names)) for names in factors]
        pairs = sorted({key for key in keys if len(key) == 2})
        slots = [(), *((index,) for index in column.values()), *pairs]
        slot_of = {key: index for index, key in enumerate(slots)}
        self._slots, self._size = np.array([slot_of[key] for key in keys], dtype=int), len(slots)
        self._rows, self._columns = np.array(pairs, dtype=int).reshape(-1, 2).T.copy()

    def qubo(self, coefficients: Floats) -> dimod.BinaryQuadraticModel:
        """`coefficients` has one number for each term."""
        # An auxiliary wrongly at 1 gains through its negative terms, and one wrongly at 0 through its positive.
        used, count = coefficients[self._term_of_use], len(self.products)
        positive = np.bincount(self._product_of_use, np.maximum(used, 0), count)
        negative = np.bincount(self._product_of_use, np.maximum(-used, 0), count)
        # One broken penalty can falsify every product built on top of it, so it must outweigh them all.
        strengths = (
            PENALTY_MARGIN * self._is_prefix.reshape(count, count) @ np.maximum(positive, negative)
        )
        totals = np.bincount(
            self._slots, np.append(coefficients, np.outer(strengths, PENALTY)), self._size
        )
        linear, quadratic = np.split(totals[1:], [len(self.variables)])
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            linear,
            (self._rows, self._columns, quadratic),
            totals[0],
            dimod.BINARY,
            variable_order=self.variables,
        )


def _split(term: Term, first: Sequence[str], second: Sequence[str]) -> list[Product]:
    """A term as at most two products, each within one group."""
    parts = [
        part for group in (first, second) if (part := tuple(name for name in group if name in term))
    ]
    if sum(map(len, parts)) != len(term):
        raise ValueError(f"the term {sorted(term)} has a bit that is in neither group")
    if len(parts) == 1 and len(term) > 1:
        return [parts[0][:-1], parts[0][-1:]]
    return parts
