"""The paper's five ways to lower a polynomial's degree.

The first three add auxiliary bits and keep every energy once those are minimised over. The last two
add none and keep only the minima.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from qdp.qubo.polynomial import Polynomial, Term, bit


def substitution(polynomial: Polynomial, strength: float | None = None) -> Polynomial:
    """Replace the commonest pair of bits by a penalised auxiliary, until the degree is 2.

    dimod's version breaks ties by hash, which would change a report from one process to the next.
    The default strength exceeds all that the higher-order terms could gain from a wrong auxiliary.
    """
    if strength is None:
        strength = 1 + sum(abs(value) for term, value in polynomial.terms.items() if len(term) > 2)
    terms = list(polynomial.terms.items())
    while counts := _pairs_in_higher_terms(terms):
        x, y = max(sorted(counts), key=counts.__getitem__)
        both = f"({x}*{y})"
        terms = [
            (term - {x, y} | {both} if len(term) > 2 and {x, y} < term else term, value)
            for term, value in terms
        ]
        penalty = bit(x, y) - 2 * bit(x, both) - 2 * bit(y, both) + 3 * bit(both)
        terms += (strength * penalty).terms.items()
    return Polynomial.sum(terms)


def _pairs_in_higher_terms(terms: list[tuple[Term, float]]) -> Counter[tuple[str, str]]:
    """Count the terms above degree 2 that each pair of bits is in."""
    higher = [sorted(term) for term, _ in terms if len(term) > 2]
    return Counter(pair for names in higher for pair in itertools.combinations(names, 2))


def _rewrite(
    polynomial: Polynomial,
    sign: int,
    rule: Callable[[list[Polynomial], Iterator[Polynomial]], Polynomial],
) -> Polynomial:
    """Apply `rule(bits, unused auxiliaries)` to each term above degree 2 that has this sign."""
    taken = set(polynomial.variables)
    names = (f"aux{index}" for index in itertools.count())
    fresh = (bit(name) for name in names if name not in taken)
    terms: list[tuple[Term, float]] = []
    for term, value in polynomial.terms.items():
        if len(term) > 2 and value * sign > 0:
            bits = [bit(name) for name in sorted(term)]
            terms += (abs(value) * rule(bits, fresh)).terms.items()
        else:
            terms.append((term, value))
    return Polynomial.sum(terms)


def negative_term_reduction(polynomial: Polynomial) -> Polynomial:
    """Rewrite each negative term above degree 2 with one auxiliary (NTR).

    −x₁⋯x_d → a·(d − 1 − Σx)
    """
    return _rewrite(polynomial, -1, lambda x, fresh: next(fresh) * (len(x) - 1 - sum(x)))


def positive_term_reduction(polynomial: Polynomial) -> Polynomial:
    """Rewrite each positive term of degree d > 2 with d − 2 auxiliaries (PTR).

    x₁⋯x_d → Σᵢ aᵢ·(d − i − 1 + xᵢ − Σ_{j>i} xⱼ) + x_{d−1}x_d
    """

    def rule(x: list[Polynomial], fresh: Iterator[Polynomial]) -> Polynomial:
        parts = (next(fresh) * (len(x) - i - 2 + x[i] - sum(x[i + 1 :])) for i in range(len(x) - 2))
        return sum(parts, x[-2] * x[-1])

    return _rewrite(polynomial, 1, rule)


def deduction_reduction(polynomial: Polynomial, zero_product: Iterable[str]) -> Polynomial:
    """Use the knowledge that a product of bits is 0 in every minimum.

    A higher term that contains the product is dropped if negative and cut down to the product if
    positive. Either way no state's energy falls, and those of the minima stay.
    """
    known = frozenset(zero_product)
    return Polynomial.sum(
        (known, max(value, 0)) if len(term) > 2 and known < term else (term, value)
        for term, value in polynomial.terms.items()
    )


def excluding_penalty(polynomial: Polynomial, configuration: Mapping[str, int]) -> Polynomial:
    """Return the penalty that cancels the term in these bits, by an excludable configuration (ELC).

    It is paid only when the bits have these values, which no minimum may have. Its own top term
    has the sign (−1)^zeros, which must be opposite to the term's.
    """
    value = polynomial.terms.get(frozenset(configuration))
    if value is None:
        raise ValueError(f"the polynomial has no term in exactly {sorted(configuration)}")
    has_even_zeros = list(configuration.values()).count(0) % 2 == 0
    if has_even_zeros != (value < 0):
        raise ValueError(
            "this configuration has the wrong parity: it would double the term, not cancel it"
        )
    factors = (bit(name) if wanted else 1 - bit(name) for name, wanted in configuration.items())
    return abs(value) * math.prod(factors, start=bit())


def exclude_all(polynomial: Polynomial, never_on: Collection[str]) -> Polynomial:
    """Cancel every term above degree 2 by ELC, highest first.

    Each such term must hold one of the bits in `never_on`, which are 0 in every minimum.
    """
    while (degree := polynomial.degree) > 2:
        penalties: list[tuple[Term, float]] = []
        for term, value in polynomial.terms.items():
            if len(term) < degree:
                continue
            configuration = dict.fromkeys(term, 1)
            if value > 0:  # One zero gives the penalty's top term the opposite sign.
                configuration[max(term.difference(never_on))] = 0
            penalties += excluding_penalty(polynomial, configuration).terms.items()
        polynomial = Polynomial.sum([*polynomial.terms.items(), *penalties])
    return polynomial
