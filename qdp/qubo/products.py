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
    """Turns a polynomial into a QUBO whose minimum over the auxiliaries is that polynomial.

    All that depends on the terms alone is worked out once, so that `qubo` is a few sums over
    arrays.

    Parameters
    ----------
    terms
        The polynomial's terms, without their coefficients.
    first, second
        The two groups of bits. A product is built up one bit at a time in its group's order, so
        bits listed early are shared most.
    order
        The QUBO's first variables. The rest follow, sorted. A seeded sampler's reads depend on it.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        first: Sequence[str],
        second: Sequence[str],
        order: Sequence[str] = (),
    ) -> None:
        """Choose the auxiliaries, and work out which bias of the QUBO each term adds to."""
        split = [_split(term, first, second) for term in terms]
        # Each beginning of a part that has two bits or more gets an auxiliary.
        every_part = [part for parts in split for part in parts]
        long = sorted({part[:end] for part in every_part for end in range(2, len(part) + 1)})
        self.products: dict[str, Product] = {"*".join(product): product for product in long}
        place = {product: index for index, product in enumerate(long)}
        uses = [
            (row, place[part]) for row, parts in enumerate(split) for part in parts if part in place
        ]
        self._term_of_use, self._product_of_use = np.array(uses, dtype=int).reshape(-1, 2).T
        self._is_prefix = np.array(
            [[other[: len(product)] == product for other in long] for product in long], float
        )

        # The factors of the QUBO's term that each of the polynomial's terms, and then each penalty,
        # adds to.
        factors = [tuple(map("*".join, parts)) for parts in split]
        for product in long:
            x, y, auxiliary = "*".join(product[:-1]), product[-1], "*".join(product)
            factors += [(x, y), (x, auxiliary), (y, auxiliary), (auxiliary,)]
        in_use = sorted({name for names in factors for name in names})
        self.variables = list(dict.fromkeys([*order, *in_use]))
        column = {name: index for index, name in enumerate(self.variables)}
        keys = [tuple(sorted(column[name] for name in names)) for names in factors]
        pairs = sorted({key for key in keys if len(key) == 2})
        slots = [(), *((index,) for index in column.values()), *pairs]
        slot_of = {key: index for index, key in enumerate(slots)}
        self._slots = np.array([slot_of[key] for key in keys], dtype=int)
        self._size = len(slots)
        self._rows, self._columns = np.array(pairs, dtype=int).reshape(-1, 2).T.copy()

    def qubo(self, coefficients: Floats) -> dimod.BinaryQuadraticModel:
        """Return the QUBO of the polynomial that has these coefficients, one for each term."""
        # An auxiliary wrongly at 1 gains through its negative terms, and one wrongly at 0 through
        # its positive.
        used = coefficients[self._term_of_use]
        count = len(self.products)
        positive = np.bincount(self._product_of_use, np.maximum(used, 0), count)
        negative = np.bincount(self._product_of_use, np.maximum(-used, 0), count)
        # One broken penalty can falsify every product built on top of it, so it must outweigh them
        # all.
        gains = np.maximum(positive, negative)
        strengths = PENALTY_MARGIN * self._is_prefix.reshape(count, count) @ gains
        contributions = np.append(coefficients, np.outer(strengths, PENALTY))
        totals = np.bincount(self._slots, contributions, self._size)
        linear, quadratic = np.split(totals[1:], [len(self.variables)])
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            linear,
            (self._rows, self._columns, quadratic),
            totals[0],
            dimod.BINARY,
            variable_order=self.variables,
        )


def _split(term: Term, first: Sequence[str], second: Sequence[str]) -> list[Product]:
    """Split a term into at most two products, each within one group."""
    in_each_group = [tuple(name for name in group if name in term) for group in (first, second)]
    parts = [part for part in in_each_group if part]
    if sum(map(len, parts)) != len(term):
        raise ValueError(f"the term {sorted(term)} has a bit that is in neither group")
    if len(parts) == 1 and len(term) > 1:
        return [parts[0][:-1], parts[0][-1:]]
    return parts
