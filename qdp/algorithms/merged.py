"""The single QUBO x_p·g_p + x_v·g_v that both all-QPU algorithms submit.

g_p is the policy's loss and g_v the valuation's. The activation bits x_p and x_v switch them on.

Write u1, u2 and u3 for the parameters' positions in their ranges, from 0 to 1. Each loss is a
polynomial in them with a few fixed powers. The bits decide how those powers expand, and the
calibration only how much each weighs.
"""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from qdp.models.growth.paper_form import Losses
from qdp.qubo.encoding import Encoding, variables
from qdp.qubo.polynomial import Polynomial, bit
from qdp.qubo.products import SharedProducts
from qdp.qubo.program import Group
from qdp.support.arrays import Floats

# The powers of (u1, u2, u3) in g_p and g_v. g_v is the square of a sum of the five in _RESIDUAL.
POLICY_POWERS = [(i, 0, k) for i in range(3) for k in range(2)]
_RESIDUAL = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1)])
VALUATION_POWERS = sorted({tuple((a + b).tolist()) for a in _RESIDUAL for b in _RESIDUAL})
# No power is above 2, so a loss's values at these 27 positions fix its weights exactly.
POSITIONS = np.array(list(itertools.product((0.0, 0.5, 1.0), repeat=3)))


def fit_logarithm(x1: Encoding, degree: int, u: Floats, *, of_rest: bool = False) -> Floats:
    """Return a polynomial's fit to ln x1 at positions u, or to ln(1 − x1) if `of_rest`.

    The fit is by least squares, over all the values that x1's bits can take.
    """
    every = np.linspace(0, 1, 1 << x1.bits)
    values = x1.start + every * (x1.stop - x1.start)
    logs = np.log(1 - values if of_rest else values)
    polynomial = np.polyfit(every, logs, min(degree, len(every) - 1))
    return np.asarray(np.polyval(polynomial, u))


class MergedStructure:
    """The part of the merged QUBO that depends only on the bits. Every calibration can reuse it.

    Attributes
    ----------
    terms : tuple
        The products of bits in x_p·g_p + x_v·g_v.
    shared : SharedProducts
        The auxiliary variables that make those products quadratic.
    groups : (Group, Group)
        The policy's variables and the valuation's, which anneal in turn.
    """

    def __init__(self, bits: tuple[int, ...]) -> None:
        """Expand the losses' powers in this many bits for x1, x2 and x3, and quadratize them."""
        units = [Encoding(f"x{number}", width, 0, 1) for number, width in enumerate(bits, 1)]
        positions = [unit.polynomial() for unit in units]
        expansions = [_expand("xp", positions, powers) for powers in POLICY_POWERS]
        expansions += [_expand("xv", positions, powers) for powers in VALUATION_POWERS]
        terms = {term for expansion in expansions for term in expansion.terms}
        self.terms = tuple(sorted(terms, key=sorted))
        # A row for each term, and a column for each power.
        self._expansions = np.array(
            [[each.terms.get(term, 0.0) for each in expansions] for term in self.terms]
        )
        self._to_weights = [_weights_matrix(POLICY_POWERS), _weights_matrix(VALUATION_POWERS)]

        policy = units[0].variables
        valuation = variables(units[1:])
        order = [*policy, *valuation, "xp", "xv"]
        self.shared = SharedProducts(self.terms, ["xp", *policy], ["xv", *valuation], order)
        products = self.shared.products
        in_policy = tuple(name for name, factors in products.items() if factors[-1] in policy)
        in_valuation = tuple(name for name in products if name not in in_policy)
        self.groups = (
            Group("policy", tuple(policy), "xp", in_policy),
            Group("valuation", tuple(valuation), "xv", in_valuation),
        )

    def coefficients(
        self, loss: Losses, encodings: Sequence[Encoding], activation_bias: float
    ) -> Floats:
        """Return the coefficient of each of `terms`, for these losses and ranges."""
        x1 = encodings[0]
        u1 = POSITIONS[:, 0]
        _, x2, x3 = (
            code.start + u * (code.stop - code.start)
            for code, u in zip(encodings, POSITIONS.T, strict=True)
        )
        log_rest = fit_logarithm(x1, 1, u1, of_rest=True)
        g_p = loss.policy(fit_logarithm(x1, 2, u1), log_rest, x3)
        # A linear ln x1 keeps g_v a perfect square that is quadratic in x1's bits. Fitting the
        # expanded coefficients instead would move its minimiser.
        g_v = loss.valuation(fit_logarithm(x1, 1, u1), log_rest, x2, x3)
        weights = [
            fit @ (g + activation_bias) for fit, g in zip(self._to_weights, (g_p, g_v), strict=True)
        ]
        return np.asarray(self._expansions @ np.concatenate(weights))

    def state(self, encodings: Sequence[Encoding], values: Sequence[float]) -> dict[str, int]:
        """Return every variable at these parameter values, with both activation bits off."""
        state = {"xp": 0, "xv": 0}
        for encoding, value in zip(encodings, values, strict=True):
            state |= encoding.encode(value)
        return state | {
            name: math.prod(state[x] for x in bits) for name, bits in self.shared.products.items()
        }


def _weights_matrix(powers: Sequence[Sequence[int]]) -> Floats:
    """Return the matrix that turns a loss's values at POSITIONS into the weight of each power."""
    monomials = (POSITIONS[:, None] ** np.array(powers)).prod(axis=2)
    return np.linalg.pinv(monomials)


def _expand(activation: str, positions: Sequence[Polynomial], powers: Sequence[int]) -> Polynomial:
    """Return the activation bit times these powers of u1, u2 and u3, as a polynomial in bits."""
    product = bit(activation)
    for position, power in zip(positions, powers, strict=True):
        for _ in range(power):
            product = product * position
    return product


@lru_cache(maxsize=16)
def merged_structure(bits: tuple[int, ...]) -> MergedStructure:
    """Return the structure for these numbers of bits, building it only once."""
    return MergedStructure(bits)
