"""Arithmetic on polynomials in 0/1 variables, which dimod's BinaryPolynomial cannot do."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

Term = frozenset[str]


@dataclass(frozen=True)
class Polynomial:
    """A sum of products of bits. A term is a set of names, so x·x = x needs no rule."""

    terms: Mapping[Term, float]

    # Makes numpy scalars leave `number * polynomial` to us.
    __array_ufunc__ = None

    @classmethod
    def sum(cls, terms: Iterable[tuple[Iterable[str], float]]) -> Polynomial:
        """Add up (names, coefficient) pairs, and drop the terms that cancel."""
        total: dict[Term, float] = defaultdict(float)
        for names, coefficient in terms:
            total[frozenset(names)] += float(coefficient)
        return cls({term: coefficient for term, coefficient in total.items() if coefficient})

    @property
    def variables(self) -> list[str]:
        """The names of the bits, sorted."""
        return sorted({name for term in self.terms for name in term})

    @property
    def degree(self) -> int:
        """The most bits in one term."""
        return max(map(len, self.terms), default=0)

    def __add__(self, other: Polynomial | float) -> Polynomial:
        return Polynomial.sum([*self.terms.items(), *_lift(other).terms.items()])

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        right = _lift(other).terms.items()
        return Polynomial.sum((a | b, x * y) for a, x in self.terms.items() for b, y in right)

    def __neg__(self) -> Polynomial:
        return self * -1

    def __sub__(self, other: Polynomial | float) -> Polynomial:
        return self + -other

    def __rsub__(self, other: float) -> Polynomial:
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __call__(self, state: Mapping[str, int]) -> float:
        return sum(value for term, value in self.terms.items() if all(state[name] for name in term))


def bit(*names: str) -> Polynomial:
    """Return one bit, or the product of several, as a polynomial."""
    return Polynomial({frozenset(names): 1.0})


def _lift(value: Polynomial | float) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial({frozenset(): value})
