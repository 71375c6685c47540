"""The exact search against trying every state of the QUBO."""

import itertools

import numpy as np
import pytest

from qdp.qubo.encoding import Encoding, decode
from qdp.qubo.exact_least_squares import ExactSearch, OutOfReachError


def random_problem(rng, size):
    """Return a loss, often a narrow valley with a far minimum, and ranges either way up."""
    rows = rng.normal(size=(size + 2, size)) + rng.choice([0, 30]) * rng.normal(size=(size + 2, 1))
    rows *= 10 ** rng.uniform(-2, 2, size)
    hessian = rows.T @ rows
    target = hessian @ rng.normal(scale=rng.choice([0.2, 1, 50]), size=size)
    ends = rng.uniform(0.2, 2, (size, 2)) * [-1, 1] * rng.choice([-1, 1], (size, 1))
    encodings = [Encoding(f"x{i}", int(rng.integers(1, 4)), *ends[i]) for i in range(size)]
    return hessian, target, encodings


def test_it_finds_the_minimum_that_brute_force_finds():
    rng = np.random.default_rng(0)
    for _ in range(300):
        hessian, target, encodings = random_problem(rng, rng.integers(1, 6))
        states = itertools.product((0, 1), repeat=sum(code.bits for code in encodings))
        points = decode(encodings, np.array(list(states)))
        losses = ((points @ hessian - 2 * target) * points).sum(axis=1)
        found = ExactSearch().minimum(hessian, target, encodings)
        assert found == pytest.approx(points[losses.argmin()])


def test_the_cap_counts_all_searches_together():
    problem = random_problem(np.random.default_rng(1), 5)
    search = ExactSearch(most_steps=1000)
    search.minimum(*problem)
    with pytest.raises(OutOfReachError, match="cap"):
        [search.minimum(*problem) for _ in range(1000)]


def test_a_singular_loss_is_out_of_reach():
    encodings = [Encoding(name, 2, 0, 1) for name in "ab"]
    with pytest.raises(OutOfReachError, match="pin down"):
        ExactSearch().minimum(np.ones((2, 2)), np.ones(2), encodings)
