"""The single QUBO x_p·g_p + x_v·g_v that both all-QPU algorithms submit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import dimod
import numpy as np

from qdp.models.growth.parametric import Losses
from qdp.qubo.encoding import Encoding, variables
from qdp.qubo.polynomial import Polynomial, bit
from qdp.qubo.products import Product, share_products
from qdp.qubo.program import Group


@dataclass(frozen=True)
class Merged:
    polynomial: Polynomial
    qubo: dimod.BinaryQuadraticModel
    groups: tuple[Group, Group]
    products: dict[str, Product]

    def state(self, encodings: Sequence[Encoding], values: Sequence[float]) -> dict[str, int]:
        """Every variable at these parameter values, with both activation bits off."""
        state = {"xp": 0, "xv": 0}
        for encoding, value in zip(encodings, values, strict=True):
            state |= encoding.encode(value)
        return state | {name: math.prod(state[x] for x in bits) for name, bits in self.products.items()}


def fit_logarithm(x1: Encoding, degree: int, *, of_rest: bool = False) -> Polynomial:
    """ln x1, or ln(1 − x1), fitted by least squares over x1's values as a polynomial in its position u."""
    u = np.linspace(0, 1, 1 << x1.bits)
    values = x1.start + u * (x1.stop - x1.start)
    logs = np.log(1 - values if of_rest else values)
    position = Encoding(x1.name, x1.bits, 0, 1).polynomial()
    fitted = Polynomial({})
    for coefficient in np.polyfit(u, logs, min(degree, len(u) - 1)):
        fitted = fitted * position + float(coefficient)
    return fitted


@lru_cache(maxsize=1)  # A solver asks twice while it sets up: for its programs, and for its own use.
def merge(loss: Losses, encodings: tuple[Encoding, ...], activation_bias: float) -> Merged:
    x1, x2, x3 = encodings
    log_rest = fit_logarithm(x1, 1, of_rest=True)
    g_p = loss.policy(fit_logarithm(x1, 2), log_rest, x3.polynomial())
    # A linear ln x1 keeps g_v a perfect square that is quadratic in x1's bits. Fitting the expanded
    # coefficients instead would move its minimiser.
    g_v = loss.valuation(fit_logarithm(x1, 1), log_rest, x2.polynomial(), x3.polynomial())
    polynomial = bit("xp") * (g_p + activation_bias) + bit("xv") * (g_v + activation_bias)

    policy, valuation = x1.variables, variables([x2, x3])
    quadratic, products = share_products(polynomial, ["xp", *policy], ["xv", *valuation])
    in_policy = {name for name, bits in products.items() if bits[-1] in policy}
    groups = (
        Group("policy", tuple(policy), "xp", tuple(name for name in products if name in in_policy)),
        Group("valuation", tuple(valuation), "xv", tuple(name for name in products if name not in in_policy)),
    )
    return Merged(polynomial, quadratic.to_qubo([*policy, *valuation, "xp", "xv"]), groups, products)
