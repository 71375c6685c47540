"""Ranges to search for coefficients that have no known ones."""

from collections.abc import Sequence

import numpy as np

from qdp.qubo.encoding import Encoding, widths
from qdp.support.arrays import Floats


def box(
    centre: Floats, radius: float, hessian: Floats, bits: int | Sequence[int]
) -> list[Encoding]:
    """Ranges about `centre` of equal curvature: going to the low end of any one costs radius².

    Each stops one step short at the top, which makes the centre one of its values. Otherwise every
    coefficient would have to move, and small moves in the high powers are enough to wreck the policy.
    """
    half, sizes = radius / np.sqrt(np.diag(hessian)), widths(bits, len(centre))
    ends = zip(
        sizes, centre - half, centre + half * (1 - 2.0 ** (1 - np.array(sizes))), strict=True
    )
    return [Encoding(f"theta{index}", *spec) for index, spec in enumerate(ends)]


def misfit(theta: Floats, hessian: Floats, target: Floats) -> float:
    """The size of the loss's gradient in the units of `box`: a rough distance to its minimum."""
    return float(np.linalg.norm((hessian @ theta - target) / np.sqrt(np.diag(hessian))))
