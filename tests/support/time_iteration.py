"""An independent solver of the growth model.

It uses Newton's method on the Euler equation, with splines in logarithms.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, logit, logsumexp


def solve(economy, points=40):
    """Return k'(k), of shape (states, len(k)).

    The unknown is the logit of the share of resources that is consumed.
    """
    low, high = economy.bounds
    log_k = np.log(economy.steady_state) + np.linspace(
        np.log(low) - 0.1, np.log(high) + 0.1, points
    )
    level, states = economy.tfp * economy.z[:, None], len(economy.z)
    cardinal = CubicSpline(log_k, np.eye(points))

    def resources(k):
        return level * k**economy.alpha + (1 - economy.delta) * k

    have = resources(np.exp(log_k))

    def gaps(x):
        """ln c less what the Euler equation asks, and the weights that its derivative needs."""
        saved = (have * expit(-x)).ravel()
        weights = cardinal(np.clip(np.log(saved), log_k[0], log_k[-1]))
        later = x @ weights.T
        returns = economy.alpha * level * saved ** (economy.alpha - 1) + 1 - economy.delta
        terms = np.log(returns) - economy.crra * np.log(resources(saved) * expit(later))
        chances = economy.beta * np.repeat(economy.matrix, points, axis=0).T
        total = logsumexp(terms, b=chances, axis=0)
        shares = chances * np.exp(np.minimum(terms - total, 700))
        return (
            np.log(have * expit(x)).ravel() + total / economy.crra,
            weights,
            shares * expit(-later),
        )

    x = logit(
        (1 - economy.delta / (economy.tfp * economy.steady_state ** (economy.alpha - 1)))
        * level
        * np.exp(economy.alpha * log_k)
        / have
    )
    for step in range(2000):
        gap, weights, pull = gaps(x)
        if np.abs(gap).max() < 1e-10:
            return lambda k: resources(k) * expit(-CubicSpline(log_k, x, axis=1)(np.log(k)))
        later = -np.einsum("zi,ij->izj", pull, weights).reshape(states * points, -1)
        own = (gaps(x + 1e-6)[0] - gap) / 1e-6 - later.sum(axis=1)
        # At first this is plain time iteration, which is safe. It turns into Newton's method.
        move = np.linalg.solve(np.diag(own) + (1 - 0.8**step) * later, gap)
        x = x - np.clip(move, -0.3, 0.3).reshape(x.shape)
    raise AssertionError("the independent solver did not converge")
