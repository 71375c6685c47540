"""Parametric policy iteration for any economy, with a value function linear in polynomials.

v(k, z) = Σ θ[i, j] T_i(k) T_j(z) over i + j ≤ degree, where T are Chebyshev polynomials in ln k and
ln z, each mapped to [−1, 1]. Given a policy, the Bellman residual is linear in θ, so valuation is
least squares.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from qdp.models.growth.answers import Table
from qdp.models.growth.calibration import Calibration
from qdp.support.arrays import Floats, kernel


def terms(economy: Calibration, degree: int) -> list[tuple[int, int]]:
    """Return the powers (i, j) in the basis. n levels of z identify only its powers below n."""
    levels = len(set(economy.productivity))
    return [(i, j) for j in range(min(degree + 1, levels)) for i in range(degree + 1 - j)]


class Basis:
    """The two steps of policy iteration, on `nodes` capital nodes and all productivity states.

    Capital and resources are in the economy's unit.
    """

    def __init__(self, economy: Calibration, degree: int, nodes: int) -> None:
        """Evaluate the polynomials at every node: `design` has shape (states, nodes, terms)."""
        self.economy = economy
        self.degree = degree
        capital = economy.solver_grid(nodes)
        self.capital = capital / economy.unit
        self.resources = economy.resources(capital) / economy.unit
        self.k_power, z_power = np.array(terms(economy, degree)).T
        log_z = np.log(economy.z)
        position = 2 * (log_z - log_z.min()) / (np.ptp(log_z) or 1) - 1
        self.in_z = chebvander(position, degree)[:, z_power]
        self.expected_in_z = economy.beta * economy.matrix @ self.in_z
        self.design = self._in_k(self.capital) * self.in_z[:, None, :]

    def _in_k(self, capital: Floats) -> Floats:
        low, high = self.capital[0], self.capital[-1]
        position = 2 * np.log(capital / low) / np.log(high / low) - 1
        return np.asarray(chebvander(position, self.degree)[..., self.k_power])

    def first_guess(self) -> Floats:
        """Return θ for the value of keeping k and z where they are, which takes no solving."""
        kept = np.maximum(self.resources - self.capital, 0.05 * self.resources)
        value = self.economy.utility(kept) / (1 - self.economy.beta)
        return np.asarray(np.linalg.lstsq(self.design.reshape(value.size, -1), value.ravel())[0])

    def improve(self, theta: Floats) -> Floats:
        """Return the best k' at each node, shape (states, nodes)."""
        series = (self.expected_in_z * theta) @ np.eye(self.degree + 1)[self.k_power]
        return _best_choices(
            series, self.resources, self.capital[0], self.capital[-1], self.economy.crra
        )

    def normal_equations(self, choice: Floats) -> tuple[Floats, Floats]:
        """Return H and b such that the mean squared residual is θ'Hθ − 2b'θ + constant."""
        tomorrow = self._in_k(choice) * self.expected_in_z[:, None, :]
        rows = (self.design - tomorrow).reshape(choice.size, -1)
        reward = self.economy.utility(self.resources - choice).ravel()
        return rows.T @ rows / choice.size, rows.T @ reward / choice.size

    def answer(self, choice: Floats, theta: Floats) -> Table:
        """Return the value function with the best policy against it, in place of `choice`."""
        unit = self.economy.unit
        return Table(
            unit * self.capital,
            unit * self.improve(theta),
            self.economy.lifetime_utility(self.design @ theta),
        )


@kernel()
def _slope(series: Floats, x: float) -> float:
    """Return the derivative of Σ series[n] T_n(x), from T_n' = n U_(n−1); shape (degree + 1,)."""
    total, before, now = 0.0, 0.0, 1.0
    for n in range(1, len(series)):
        total += n * series[n] * now
        before, now = now, 2 * x * now - before
    return total


@kernel()
def _surplus(series: Floats, k: float, have: float, low: float, scale: float, crra: float) -> float:
    """Return β E v'(k) / u'(have − k) − 1, which is positive while saving more pays.

    `series`, shape (degree + 1,), is β E v in x = scale · ln(k / low) − 1.
    """
    gain = _slope(series, scale * np.log(k / low) - 1) * scale / k
    return float(gain * (have - k) ** crra - 1)


@kernel()
def _best_choices(
    series: Floats, resources: Floats, low: float, high: float, crra: float
) -> Floats:
    """Solve β E v'(k') = u'(resources − k') for k' in [low, high], by the Illinois method.

    `series` has shape (states, degree + 1). `resources` and the result have shape (states, nodes).
    """
    choice = np.empty_like(resources)
    scale = 2 / np.log(high / low)
    for z in range(resources.shape[0]):
        for i in range(resources.shape[1]):
            have = resources[z, i]
            a = low
            b = min(high, have - 1e-3 * (have - low))
            at_a = _surplus(series[z], a, have, low, scale, crra)
            at_b = _surplus(series[z], b, have, low, scale, crra)
            if at_a <= 0 or at_b >= 0:
                choice[z, i] = a if at_a <= 0 else b
                continue
            for _ in range(100):
                k = b - at_b * (b - a) / (at_b - at_a)
                at_k = _surplus(series[z], k, have, low, scale, crra)
                a, at_a = (b, at_b) if at_k * at_b < 0 else (a, at_a / 2)
                b, at_b = k, at_k
                if abs(at_k) < 1e-12:
                    break
            choice[z, i] = b
    return choice
