"""Recover the numbers that a user wrote from the floats that dimod stores.

A float cannot hold 0.1, so 0.1 + 0.2 is not 0.3 in floats. Read as the decimals that they stand
for, such numbers can be added and compared exactly.
"""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from qdp.support.arrays import Floats

EPSILON = float(np.finfo(float).eps)
# Floats hold every whole number up to this, so sums of whole numbers below it are exact.
LARGEST_EXACT = 2**53
# A few sums or products leave a float this many units in the last place from the true result.
ULPS = 4
# A short decimal that is the difference of larger ones may be off by this share of itself.
CANCELLED = 1e-13


@lru_cache(maxsize=4096)
def as_written(number: float) -> Fraction | None:
    """Return the whole number, decimal or simple fraction that a float stands for.

    The result is None for a float that is none of these, such as a random draw or a logarithm.

    Examples
    --------
    >>> print(as_written(0.1 + 0.2), as_written(1 / 3), as_written(math.pi))
    3/10 1/3 None
    """
    decimal = f"{number:.14g}"
    if number.is_integer():
        return Fraction(decimal if float(decimal) == number else number)
    ulp = math.ulp(number)
    fraction = Fraction(number).limit_denominator(1000)
    # Near a large number, some fraction is always within rounding, which then shows nothing.
    is_no_coincidence = fraction.denominator**2 * ulp < 1e-4
    if is_no_coincidence and abs(float(fraction) - number) <= ULPS * ulp:
        return fraction
    if float(decimal) == number:
        return Fraction(decimal)
    if abs(float(f"{number:.12g}") - number) <= ULPS * ulp:
        return Fraction(f"{number:.12g}")
    # A difference such as 100.1 − 100 keeps the rounding of the larger numbers.
    if abs(number) < 1e6 and abs(float(f"{number:.6g}") - number) <= CANCELLED * abs(number):
        return Fraction(f"{number:.6g}")
    if is_single_precision(np.array(number)) and len(f"{np.float32(number)!s}".strip("-0.")) <= 7:
        return Fraction(str(np.float32(number)))
    return None


def is_single_precision(numbers: Floats) -> bool:
    """Return whether the numbers are exactly what 32-bit floats hold."""
    with np.errstate(over="ignore"):
        return bool((numbers.astype(np.float32) == numbers).all())


def decimal_places(numbers: Floats) -> int | None:
    """Return the fewest decimal places that all the numbers can be written with.

    The result is None if that takes more than 13 digits, beyond which rounding could pass for it.
    """
    if (numbers == np.rint(numbers)).all():
        return 0
    largest = np.abs(numbers).max()
    for places in range(1, 23):  # Higher powers of ten are not exact as floats.
        if largest * 10.0**places > 1e13:
            break
        shifted = numbers * 10.0**places
        allowed = ULPS * EPSILON * np.abs(shifted)
        if (
            largest * 10.0**places < 1e6
        ):  # With so few digits, all may share the largest's rounding.
            allowed = allowed.max()
        if (np.abs(shifted - np.rint(shifted)) <= allowed).all():
            return places
    return None
