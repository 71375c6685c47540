"""The paper's five ways to lower a polynomial's degree.

The first three add auxiliary bits and keep every energy once those are minimised over. The last two add
none and keep only the minima.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from qdp.qubo.polynomial import Polynomial, Term, bit


def substitution(polynomial: Polynomial, strength: float | None = None) -> Polynomial:
    """Replace the commonest pair of bits by an auxiliary that a penalty ties to it, until the degree is 2.

    dimod's version breaks ties by hash, which would change a report from one process to the next. The default strength
    exceeds all that the higher-order terms could gain from a wrong auxiliary.
    """
    if strength is None:
        strength = 1 + sum(abs(value) for term, value in polynomial.terms.items() if len(term) > 2)
    terms = list(polynomial.terms.items())
    while counts := Counter(
        pair
        for term, _ in terms
        if len(term) > 2
        for pair in itertools.combinations(sorted(term), 2)
    ):
        x, y = max(sorted(counts), key=counts.__getitem__)
        both = f"({x}*{y})"
        terms = [
            (term - {x, y} | {both} if len(term) > 2 and {x, y} < term else term, value)
            for term, value in terms
        ]
        terms += (
            strength * (bit(x, y) - 2 * bit(x, both) - 2 * bit(y, both) + 3 * bit(both))
        ).terms.items()
    return Polynomial.sum(terms)


def _rewrite(
    polynomial: Polynomial,
    sign: int,
    rule: Callable[[list[Polynomial], Iterator[Polynomial]], Polynomial],
) -> Polynomial:
    """Apply `rule(bits, unused auxiliaries)` to each term above degree 2 that has this sign."""
    taken = set(polynomial.variables)
    fresh = (bit(name) for index in itertools.count() if (name := f"aux{index}") not in taken)
    terms: list[tuple[Term, float]] = []
    for term, value in polynomial.terms.items():
        if len(term) > 2 and value * sign > 0:
            terms += (abs(value) * rule([bit(name) for name in sorted(term)], fresh)).terms.items()
        else:
            terms.append((term, value))
    return Polynomial.sum(terms)


def negative_term_reduction(polynomial: Polynomial) -> Polynomial:
    """NTR: −x₁⋯x_d → a·(d − 1 − Σx), with one auxiliary for each negative term."""
    return _rewrite(polynomial, -1, lambda x, fresh: next(fresh) * (len(x) - 1 - sum(x)))


def positive_term_reduction(polynomial: Polynomial) -> Polynomial:
    """PTR: x₁⋯x_d → Σᵢ aᵢ·(d − i − 1 + xᵢ − Σ_{j>i} xⱼ) + x_{d−1}x_d, with d − 2 auxiliaries a term."""

    def rule(x: list[Polynomial], fresh: Iterator[Polynomial]) -> Polynomial:
        parts = (next(fresh) * (len(x) - i - 2 + x[i] - sum(x[i + 1 :])) for i in range(len(x) - 2))
        return sum(parts, x[-2] * x[-1])

    return _rewrite(polynomial, 1, rule)


def deduction_reduction(polynomial: Polynomial, zero_product: Iterable[str]) -> Polynomial:
    """Use the knowledge that a product of bits is 0 in every minimum.

    A higher term that contains the product is dropped if negative and cut down to the product if positive.
    Either way no state's energy falls, and those of the minima stay.
    """
    known = frozenset(zero_product)
    return Polynomial.sum(
        (known, max(value, 0)) if len(term) > 2 and known < term else (term, value)
        for term, value in polynomial.terms.items()
    )


def exclude_configuration(polynomial: Polynomial, configuration: Mapping[str, int]) -> Polynomial:
    """ELC: cancel the term in these bits by penalising values of them that no minimum has.

    The penalty's own top term has the sign (−1)^zeros, which must be opposite to the term's.
    """
    value = polynomial.terms.get(frozenset(configuration))
    if value is None:
        raise ValueError(f"the polynomial has no term in exactly {sorted(configuration)}")
    if (list(configuration.values()).count(0) % 2 == 0) != (value < 0):
        raise ValueError(
            "this configuration has the wrong parity: it would double the term, not cancel it"
        )
    return polynomial + abs(value) * _matches(configuration)


def _matches(configuration: Mapping[str, int]) -> Polynomial:
    return math.prod(
        (bit(name) if wanted else 1 - bit(name) for name, wanted in configuration.items()),
        start=bit(),
    )


def exclude_all(polynomial: Polynomial, never_on: Collection[str]) -> Polynomial:
    """ELC for every term above degree 2, where each holds one of these bits, which are 0 in every minimum."""
    while (degree := polynomial.degree) > 2:
        penalties: list[tuple[Term, float]] = []
        for term, value in (pair for pair in polynomial.terms.items() if len(pair[0]) == degree):
            zero = {max(term.difference(never_on)): 0} if value > 0 else {}
            penalties += (abs(value) * _matches(dict.fromkeys(term, 1) | zero)).terms.items()
        polynomial = Polynomial.sum([*polynomial.terms.items(), *penalties])
    return polynomial
