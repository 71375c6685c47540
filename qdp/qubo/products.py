"""Quadratization with shared auxiliaries, each a product of bits from one of two groups.

An auxiliary that mixed the groups could not be annealed in either group's turn.
"""

from collections import defaultdict
from collections.abc import Sequence

from qdp.qubo.polynomial import Polynomial, bit

Product = tuple[str, ...]

# Above 1, so that a wrong auxiliary is strictly worse and never ties.
PENALTY_MARGIN = 1.1


def share_products(
    polynomial: Polynomial, first: Sequence[str], second: Sequence[str]
) -> tuple[Polynomial, dict[str, Product]]:
    """A quadratic polynomial whose minimum over the auxiliaries is `polynomial`, and what each stands for.

    A product is built up one bit at a time in its group's order, so bits listed early are shared most.
    """
    terms: list[tuple[list[Product], float]] = []
    for term, value in polynomial.terms.items():
        parts = [part for group in (first, second) if (part := tuple(v for v in group if v in term))]
        if sum(map(len, parts)) != len(term):
            raise ValueError(f"the term {sorted(term)} has a bit that is in neither group")
        if len(parts) == 1 and len(term) > 1:
            parts = [parts[0][:-1], parts[0][-1:]]
        terms.append((parts, value))

    # An auxiliary wrongly at 1 gains through its negative terms, and one wrongly at 0 through its positive.
    gains: dict[Product, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for parts, value in terms:
        for part in parts:
            gains[part][value > 0] += abs(value)

    # One broken penalty can falsify every product built on top of it, so it must outweigh them all.
    strengths: dict[Product, float] = defaultdict(float)
    for part, gain in gains.items():
        for length in range(2, len(part) + 1):
            strengths[part[:length]] += PENALTY_MARGIN * max(gain)

    quadratic = [(frozenset(map("*".join, parts)), value) for parts, value in terms]
    for product, strength in strengths.items():
        x, y, a = bit("*".join(product[:-1])), bit(product[-1]), bit("*".join(product))
        quadratic += (strength * (x * y - 2 * (x + y) * a + 3 * a)).terms.items()
    return Polynomial.sum(quadratic), {"*".join(product): product for product in sorted(strengths)}
