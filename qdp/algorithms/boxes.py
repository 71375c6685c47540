"""Ranges to search for coefficients that have no known ones. Together they form a box."""

from collections.abc import Sequence

import numpy as np

from qdp.models.parametric_steps import Form
from qdp.qubo.encoding import Encoding, widths
from qdp.support.arrays import Floats

# A guess that is already exact must still give a box of some size, and something to divide by.
_SMALLEST_MISFIT = 1e-12


def box(
    centre: Floats, radius: float, hessian: Floats, bits: int | Sequence[int]
) -> list[Encoding]:
    """Return an encoding for each coefficient, over a range about `centre`.

    The ranges have equal curvature: going to the low end of any one costs radius². Each stops one
    step short at the top, which makes the centre one of its values. Otherwise every coefficient
    would have to move, and small moves in the high powers are enough to wreck the policy.
    """
    sizes = widths(bits, len(centre))
    half_width = radius / np.sqrt(np.diag(hessian))
    step_share = 2.0 ** (1 - np.array(sizes))
    lows = centre - half_width
    highs = centre + half_width * (1 - step_share)
    return [
        Encoding(f"theta{index}", size, lows[index], highs[index])
        for index, size in enumerate(sizes)
    ]


def misfit(theta: Floats, hessian: Floats, target: Floats) -> float:
    """Return the size of the loss's gradient in the units of `box`.

    It is a rough distance from θ to the loss's minimum.
    """
    gradient = hessian @ theta - target
    return float(np.linalg.norm(gradient / np.sqrt(np.diag(hessian))))


def greedy_equations(form: Form, theta: Floats) -> tuple[Floats, Floats]:
    """Return H and b for valuing the policy that is best against θ."""
    return form.normal_equations(form.improve(theta))


def starting_misfit(theta: Floats, hessian: Floats, target: Floats) -> float:
    """Return the misfit of a first guess, kept above zero."""
    return max(misfit(theta, hessian, target), _SMALLEST_MISFIT)
