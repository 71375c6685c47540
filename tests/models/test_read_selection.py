"""Picking and describing reads quickly gives what the plain NumPy versions give."""

import numpy as np
import pytest

from qdp.models.growth import diagnostics, selection


@pytest.mark.parametrize("seed", range(20))
def test_the_lowest_are_the_start_of_a_stable_sort(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([-np.inf, 0, 1, 2, 3, np.inf, np.nan], rng.integers(1, 40))
    for count in range(1, len(values) + 3):
        expected = np.argsort(values, kind="stable")[:count]
        assert selection.lowest(values, count).tolist() == expected.tolist()


@pytest.mark.parametrize("seed", range(5))
def test_correlations_are_numpys_and_none_where_nothing_varies(seed):
    rng = np.random.default_rng(seed)
    errors = rng.gamma(2, size=(3, 30))
    losses = 100 + rng.normal(size=(2, 3, 30)) + errors
    errors[2] = 0.1
    losses[1, 0] = 0.7

    def expected(kind, parameter):
        return pytest.approx(np.corrcoef(losses[kind, parameter], errors[parameter])[0, 1])

    assert diagnostics.correlations(losses, errors) == [
        [expected(0, 0), expected(0, 1), None],
        [None, expected(1, 1), None],
    ]


def test_one_read_has_no_correlation():
    assert diagnostics.correlations(np.ones((1, 3, 1)), np.ones((3, 1))) == [[None] * 3]
