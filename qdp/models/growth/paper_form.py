"""The two losses of parametric policy iteration, in the paper's three parameters."""

from typing import Any, NamedTuple

import numpy as np

from qdp.models.growth.answers import Parameters
from qdp.models.growth.calibration import Calibration
from qdp.support.arrays import Floats, kernel

START = Parameters(0.5, -0.5, 0.5)


class Losses(NamedTuple):
    """The policy loss g_p and the valuation loss g_v.

    With ζ = β E[ln z'|z] + (αβ − 1) ln y, the nodes enter only through five moments. `policy` and
    `valuation` use plain arithmetic, so they take numbers, arrays or binary polynomials.

    Attributes
    ----------
    alpha_beta, beta : float
        αβ and β.
    mean_log_y, mean_zeta, var_log_y, covariance, var_zeta : float
        The means, variances and covariance of ln y and ζ, over all nodes and states.
    """

    alpha_beta: float
    beta: float
    mean_log_y: float
    mean_zeta: float
    var_log_y: float
    covariance: float
    var_zeta: float

    @property
    def has_fixed_point(self) -> bool:
        """Whether the best fit has value rising with output."""
        return self.covariance < 0

    def policy(self, log_x1: Any, log_rest: Any, x3: Any) -> Any:
        """Return g_p, given ln x1 and ln(1 − x1)."""
        return -log_rest - self.alpha_beta * x3 * log_x1

    def valuation(self, log_x1: Any, log_rest: Any, x2: Any, x3: Any) -> Any:
        """Return g_v, the mean squared Bellman residual, as its squared mean plus its variance."""
        slope = self.mean_zeta + self.alpha_beta * log_x1
        mean = self.mean_log_y + log_rest - (1 - self.beta) * x2 + slope * x3
        return mean * mean + self.var_log_y + 2 * self.covariance * x3 + self.var_zeta * x3 * x3

    def g_p(self, x1: Any, x3: Any) -> Floats:
        """Return the policy loss, −ln(1 − x1) − αβ x3 ln x1."""
        return np.asarray(self.policy(np.log(x1), np.log1p(-x1), x3))

    def g_v(self, x1: Any, x2: Any, x3: Any) -> Floats:
        """Return the valuation loss, the mean squared Bellman residual."""
        return np.asarray(self.valuation(np.log(x1), np.log1p(-x1), x2, x3))

    def improve(self, theta: Floats) -> float:
        """Return the x1 that minimises g_p, given θ = (x2, x3).

        It stays above 0 even if noise has made x3 negative.
        """
        weight = self.alpha_beta * max(float(theta[1]), 1e-6)
        return weight / (1 + weight)

    def normal_equations(self, x1: float) -> tuple[Floats, Floats]:
        """Return H and b such that g_v = θ'Hθ − 2b'θ + constant."""
        level = self.mean_log_y + np.log1p(-x1)
        row = np.array([self.beta - 1, self.mean_zeta + self.alpha_beta * np.log(x1)])
        quadratic = np.outer(row, row) + np.diag([0, self.var_zeta])
        linear = -level * row - [0, self.covariance]
        return quadratic, linear

    def first_guess(self) -> Floats:
        """Return the θ = (x2, x3) from which the iterations start."""
        return np.array(START[1:])

    def answer(self, x1: float, theta: Floats) -> Parameters:
        """Return x1 and θ = (x2, x3) as an answer."""
        return Parameters(x1, float(theta[0]), float(theta[1]))


def losses(economy: Calibration, nodes: int) -> Losses:
    """Return the losses over `nodes` capital nodes and all productivity states."""
    log_of_mean = economy.expectation == "log-of-mean"
    grid = (economy.steady_state, *economy.bounds, economy.in_logs, nodes)
    moments = _moments(
        economy.alpha, economy.beta, economy.tfp * economy.z, economy.matrix, grid, log_of_mean
    )
    return Losses(economy.alpha * economy.beta, economy.beta, *moments)


@kernel()
def _moments(
    alpha: float,
    beta: float,
    z: Floats,
    matrix: Floats,
    grid: tuple[float, float, float, bool, int],
    log_of_mean: bool,
) -> tuple[float, float, float, float, float]:
    """Return the five moments of `Losses`, for y = z kᵅ and ζ = β E[ln z'|z] + (αβ − 1) ln y.

    `z` has shape (states,), and `matrix` (states, states). `grid` is the steady state, the range in
    multiples of it, whether the nodes are spaced in logarithms, and their number.
    """
    # ln y and ζ are each a term in z plus a term in k, and on a product grid those are
    # uncorrelated.
    steady_state, low, high, in_logs, nodes = grid
    total = squares = 0.0
    for i in range(nodes):
        share = i / (nodes - 1)
        log_k = (
            np.log(low) + share * np.log(high / low)
            if in_logs
            else np.log(low + share * (high - low))
        )
        total = total + log_k
        squares = squares + log_k**2
    mean_k = alpha * (np.log(steady_state) + total / nodes)
    var_k = alpha**2 * (squares / nodes - (total / nodes) ** 2)
    log_z = np.log(z)
    decay = alpha * beta - 1
    zeta_z = np.empty(len(z))
    for i in range(len(z)):
        expected = np.log(np.sum(matrix[i] * z)) if log_of_mean else np.sum(matrix[i] * log_z)
        zeta_z[i] = beta * expected + decay * log_z[i]
    covariance_z = np.mean((log_z - log_z.mean()) * (zeta_z - zeta_z.mean()))
    return (
        log_z.mean() + mean_k,
        zeta_z.mean() + decay * mean_k,
        log_z.var() + var_k,
        covariance_z + decay * var_k,
        zeta_z.var() + decay**2 * var_k,
    )
