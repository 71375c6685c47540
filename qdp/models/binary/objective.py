"""A quadratic objective in the user's own variables: its exact value, and its form in bits."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qdp.models.binary.exact import EPSILON, LARGEST_EXACT, decimal_places, is_single_precision
from qdp.models.binary.labels import Labels
from qdp.models.binary.problem import Problem
from qdp.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Objective:
    """offset + linear · v + Σ weights[n] v[first[n]] v[second[n]], for the variables v."""

    linear: Floats
    first: Any
    second: Any
    weights: Floats
    offset: float

    @cached_property
    def _shifted(self) -> tuple[Floats, int | None]:
        """The linear terms, weights and offset in one array, and the power of ten they are times.

        That power makes them all whole. If none does, it is None and they are as given.
        """
        numbers = np.concatenate([self.linear, self.weights, [self.offset]])
        places = decimal_places(numbers)
        if places is None and is_single_precision(numbers):
            as_typed = numbers.astype(np.float32).astype(str).astype(float)
            if np.allclose(as_typed, [float(f"{x:.6g}") for x in as_typed], rtol=1e-12, atol=0):
                numbers, places = as_typed, decimal_places(as_typed)
        return (numbers, None) if places is None else (np.rint(numbers * 10.0**places), 10**places)

    def value(self, values: list[int]) -> float:
        """Return the objective at these values, with no rounding but that of the result.

        Huge penalties that cancel therefore leave the small costs intact.
        """
        numbers, power = self._shifted
        only_signs = max(map(abs, values)) <= 1
        v = np.array(values, dtype=float if only_signs else object)
        factors = np.concatenate([v, v[self.first] * v[self.second], [1]])
        if only_signs:
            total = Fraction(math.fsum(numbers * factors))
        else:
            pairs = zip(numbers.tolist(), factors, strict=True)
            total = sum((Fraction(number) * factor for number, factor in pairs), Fraction(0))
        if power:
            return float(total / power)
        # These coefficients were rounded before qdp saw them, so a 0 may arrive as a tiny number.
        residue = 2 * EPSILON * np.abs(numbers * factors).sum()
        return float(total) if abs(total) > residue else 0.0

    def in_bits(self, labels: Labels) -> Problem:
        """Return the same objective as a function of the variables' bits, with no constraints."""
        numbers, power = self._shifted
        count, variables = len(self.linear), labels.variables
        linear, weights, offset = numbers[:count], numbers[count:-1], float(numbers[-1])
        first, second, rounding = self.first, self.second, 0.0
        step = _common_factor(numbers[:-1]) if power else None

        if any(x.lowest or x.steps != (1,) for x in variables):
            reach = np.array([abs(x.lowest) + sum(x.steps) for x in variables], dtype=float)
            size = np.abs(linear) @ reach + np.abs(weights) @ (reach[first] * reach[second])
            square = sparse.csr_matrix((weights, (first, second)), (count, count))
            linear, first, second, weights, constant = _substituted(linear, square, labels)
            offset += constant
            if power and size < LARGEST_EXACT:  # Every sum was exact.
                step = _common_factor(np.append(linear, weights))
            else:
                rounding = 4 * EPSILON * float(size)

        unit = float(power or 1)
        return Problem(
            linear / unit,
            first,
            second,
            weights / unit,
            offset / unit,
            step=step / unit if step else None,
            rounding=rounding / unit,
        )


def _common_factor(whole_numbers: Floats) -> int:
    return math.gcd(*map(int, np.unique(whole_numbers).tolist())) or 1


def _substituted(
    linear: Floats, square: Any, labels: Labels
) -> tuple[Floats, Any, Any, Floats, float]:
    """Put v = lowest + spread @ bits into linear · v + v' square v.

    Return the bits' linear terms, the two ends and the weight of each coupling, and the constant.
    """
    variables = labels.variables
    lowest = np.array([x.lowest for x in variables], dtype=float)
    owners = [n for n, x in enumerate(variables) for _ in x.steps]
    steps = [float(step) for x in variables for step in x.steps]
    spread = sparse.csr_matrix((steps, (owners, range(len(steps)))), (len(variables), len(steps)))

    products = spread.T @ square @ spread
    pairs = sparse.triu(products + products.T, 1).tocsr().tocoo()
    # A bit times itself is the bit, so the diagonal is linear.
    own = spread.T @ (linear + (square + square.T) @ lowest) + products.diagonal()
    constant = float((linear + square @ lowest) @ lowest)
    return own, pairs.row, pairs.col, pairs.data, constant
