"""The exact solvers of `entry` against brute force, where huge numbers forbid things."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import qdp
from qdp.models.binary import descent, integer_program
from qdp.models.entry import induction
from qdp.models.entry.markets import Markets
from qdp.models.entry.model import Entry
from tests.support.helpers import draws, run


def awkward(seed):
    rng = np.random.default_rng(seed)
    periods, size = [(1, 1), (6, 1), (1, 9), (3, 4), (4, 3), (2, 6)][seed % 6]
    huge, unit = 10.0 ** rng.choice([6, 9, 12, 30]), 10.0 ** rng.uniform(-6, 6)
    profit, spillover = rng.normal(size=(periods, size)), np.triu(rng.normal(size=(size, size)), 1)
    if rng.random() < 0.3:
        profit, spillover = profit.round(), spillover.round()
    profit[rng.random(profit.shape) < rng.choice([0, 0.2, 0.8])] = -huge
    spillover[np.triu(rng.random(spillover.shape) < rng.choice([0, 0.2]), 1)] = -huge
    costs = unit * rng.choice([0, 0.3, 1, -0.4, huge], 2)
    return Markets(
        unit * profit, unit * (spillover + spillover.T), rng.choice([0.01, 0.5, 0.99999, 1]), *costs
    ), unit


def every_path(markets):
    return np.reshape(
        list(itertools.product((0, 1), repeat=markets.profit.size)), (-1, *markets.profit.shape)
    )


@pytest.mark.parametrize("seed", draws(60))
def test_what_is_called_best_is_best(seed):
    markets, unit = awkward(seed)
    best = markets.value(every_path(markets)).max()
    assert markets.value(induction.best_path(markets)) == pytest.approx(best, abs=1e-9 * unit)
    found = integer_program.search(markets.problem(capped=True), 60)
    assert (
        found.proven or 0 < best < 0.01 * unit
    )  # HiGHS's tolerance would be much of so small a profit.
    assert markets.value(found.bits.reshape(markets.profit.shape)) == pytest.approx(
        best, abs=1e-5 * unit
    )
    assert -found.bound >= best - 1e-12 * unit


@pytest.mark.parametrize("seed", draws(30))
def test_descent_ends_where_no_flip_gains(seed):
    markets, unit = awkward(seed)
    start = np.random.default_rng(seed).integers(2, size=(1, markets.profit.size), dtype=np.int8)
    markets = replace(markets, profit=np.maximum(markets.profit, -1e3 * unit))
    profit = markets.problem(capped=True)
    (path,) = descent.polished(start, profit)
    near = np.vstack([path, path ^ np.eye(len(path), dtype=np.int8)])
    values = (
        near @ profit.linear + (near[:, profit.first] * near[:, profit.second]) @ profit.weights
    )
    assert values.min() >= values[0] - 1e-9 * unit


def test_nothing_is_proven_that_the_tolerances_cannot_prove():
    """A deposit of 1e12, returned on leaving, is a gain as large as the cost, so no cap helps."""
    markets = replace(Entry(width=2, periods=3).markets, beta=1.0, entry_cost=1e12, exit_cost=-1e12)
    found = integer_program.search(markets.problem(capped=True), 60)
    assert not found.proven
    assert -found.bound >= markets.value(every_path(markets)).max()


@pytest.mark.parametrize("exit_cost", [1e9, 1e30])
def test_irreversible_entry(exit_cost):
    model = {"name": "entry", "width": 3, "height": 7, "exit_cost": exit_cost}
    record = qdp.solve("milp", settings={"model": model}).to_dict()
    details = record["details"]
    assert (details["value"], details["best_value"]) == pytest.approx((46.771, 46.771), abs=1e-3)
    assert details["best_proven"]
    assert qdp.solve("myopic", settings={"model": model}).to_dict()["error_pct"]["headline"] > 1


def test_a_files_discount_factor_and_costs_count_unless_they_are_set():
    arrays, stated = Entry(width=2).arrays(), {"beta": 0.5, "entry_cost": 0.1, "exit_cost": 3}
    np.savez("m.npz", **arrays, **stated, notes=[1])
    for given in ({}, {"beta": 0.95}, {"entry_cost": 1, "exit_cost": 3}):
        suite = {
            "repeats": 1,
            "model": {"name": "entry", "file": "m.npz"} | given,
            "case": [{"solver": "milp"}],
        }
        (record,), right = run(suite, f"out{len(given)}"), Entry(width=2, **stated | given).markets
        assert record["details"]["value"] == pytest.approx(right.value(induction.best_path(right)))
        assert record["warnings"] == ["model.file also holds notes, which qdp ignored."]


@pytest.mark.parametrize(
    ("more", "said"), [({"T": 4}, "T is 4"), ({"exit_cost": [1, 2, 3, 4]}, "one finite number")]
)
def test_what_a_file_states_and_qdp_cannot_follow_is_refused(more, said):
    np.savez("m.npz", **Entry(width=2).arrays(), **more)
    with pytest.raises(qdp.InputError, match=said):
        qdp.solve("milp", settings={"model.name": "entry", "model.file": "m.npz"})
