"""Dynamic programmes stated by functions, against a plain solver and against QuantEcon."""

import math
import runpy
import warnings

import numpy as np
import pytest
from quantecon.markov import DiscreteDP, MarkovChain, backward_induction

import qdp
from qdp.models.decision import tabulation
from qdp.models.mdp.model import Mdp
from tests.support.helpers import ROOT, draws
from tests.support.plain_process import drawn, plain_arrays, plain_values

Savings = runpy.run_path(str(ROOT / "examples/savings.py"))["Savings"]
LifeCycle = runpy.run_path(str(ROOT / "examples/life_cycle.py"))["LifeCycle"]
Inventory = runpy.run_path(str(ROOT / "examples/inventory.py"))["Inventory"]


def solved(model, solver="policy-iteration", **settings):
    return qdp.solve(solver, settings={"model": model, **settings})


@pytest.mark.parametrize(
    ("model", "where", "place", "value", "action"),
    [
        (Savings, {"assets": 0, "income": 0.5}, 0, -4.962367, {"saving": 0}),
        (Savings, {"assets": 5.1, "income": 1.4}, 41, 4.465718, {"saving": 5.25}),
        (LifeCycle, {"assets": 0, "income": 1.5}, (0, 1), -0.476709, {"saving": 0.75}),
        (
            LifeCycle,
            {"assets": 5, "income": 0.5, "period": 15},
            (15, 40),
            1.648076,
            {"saving": 4.25},
        ),
        (Inventory, {"stock": 0, "demand": 0}, 0, 96.283381, {"order": 6}),
        (Inventory, {"stock": 4, "demand": 5}, 14, 101.732504, {"order": 0}),
    ],
)
def test_the_examples_have_their_known_answers(model, where, place, value, action):
    result = solved(model, model().baseline_solver())
    assert result.policy(**where) == action
    assert model().value_of(result.answer)[place] == pytest.approx(value, abs=1e-6)
    assert result.to_dict()["warnings"] == []


@pytest.mark.parametrize("model", [Savings(points=9), Inventory()])
def test_the_examples_agree_with_quantecon_on_arrays_built_point_by_point(model):
    theirs = DiscreteDP(*plain_arrays(model), model.beta).solve("policy_iteration")
    np.testing.assert_allclose(model.value_of(solved(model).answer), theirs.v)


@pytest.mark.parametrize("seed", draws(40))
def test_every_exact_solver_and_the_score_agree_with_the_plain_solver(seed, monkeypatch):
    monkeypatch.setattr(tabulation, "AT_ONCE", [1, 50, 10**6][seed % 3])
    model = drawn(seed)
    best = plain_values(model)
    np.testing.assert_allclose(model.best_value(), best, atol=1e-9)
    solvers = {"value-iteration": {"tolerance": 1e-10}, "policy-iteration": {"tolerance": 1e-10}}
    solvers["quantecon"] = {"method": "policy_iteration"}
    for solver, settings in (
        solvers | ({"backward-induction": {}} if model.periods else {})
    ).items():
        result = solved(model, solver, **settings)
        assert result.to_dict()["status"] == "ok"
        np.testing.assert_allclose(model.value_of(result.answer), best, atol=1e-7)
    rough = solved(model, "ppi", degree=1).answer
    np.testing.assert_allclose(model.value_of(rough), plain_values(model, rough), atol=1e-9)


@pytest.mark.parametrize("seed", draws(8))
def test_the_factors_give_the_same_errors_as_the_matrix(seed):
    model = drawn(4 * seed).model_copy(update={"periods": [None, 4][seed % 2]})
    rewards, moves = plain_arrays(model)
    as_matrix = Mdp(file=DiscreteDP(rewards, moves, model.beta), periods=model.periods)
    if model.periods:
        as_matrix.__dict__["finite_horizon"] = type(model.finite_horizon)(
            as_matrix.finite_horizon.stages, model.finite_horizon.terminal
        )
    first_allowed = np.broadcast_to(np.isfinite(rewards).argmax(axis=1), model.best_value().shape)
    assert model.score(first_allowed) == pytest.approx(as_matrix.score(first_allowed))


@pytest.mark.parametrize("beta", [0.9, 0.9999])
def test_climbing_is_not_trapped_by_many_local_peaks(beta):
    class Rugged(Savings):
        def reward(self, assets, income, saving):
            return np.sin(7 * saving * income + assets) - 0.1 * (saving - assets) ** 2

    model = Rugged(beta=beta, points=60)
    theirs = DiscreteDP(**model.arrays()).solve("policy_iteration")
    np.testing.assert_allclose(model.value_of(solved(model).answer), theirs.v, rtol=1e-9)


@pytest.mark.parametrize("beta", [0.9, 1])
def test_a_files_horizon_and_terminal_value_give_quantecons_answer(beta):
    rng = np.random.default_rng(0)
    rewards, moves, last = (
        rng.normal(size=(6, 3)),
        rng.dirichlet(np.ones(6), (6, 3)),
        rng.normal(size=6),
    )
    np.savez("m.npz", R=rewards, Q=moves, beta=beta, T=5, vterm=9 * last)
    with warnings.catch_warnings(action="ignore"):
        values, policy = backward_induction(DiscreteDP(rewards, moves, beta), 5, 9 * last)
    model = Mdp(file="m.npz")
    np.testing.assert_allclose(model.best_value(), values[:-1])
    for solver in ("backward-induction", "quantecon", "ppi"):
        result = solved(model, solver)
        assert (result.answer == policy).all()
        assert result.policy(2, period=4) == policy[4, 2]
    assert solved(Mdp(file="m.npz", periods=2), "backward-induction").answer.shape == (2, 6)


def test_a_mistake_in_any_one_period_counts():
    model = LifeCycle()
    for period in (0, 10, 19):
        answer = model.best_answer()
        answer[period, 81] = 40 if period == 19 else 0
        lost = model.best_value() - model.value_of(answer)
        assert lost[period, 81] > 0.5 and not lost[period + 1 :].any()
        assert model.score(answer)["headline"] > 1


def changed(**methods):
    return type("Mine", (Savings,), methods | {"__module__": __name__})


GRID = np.linspace(0, 10, 41)
MISTAKES = [
    (
        {"reward": lambda self, asets: asets},
        r"Mine.reward\(\) asks for 'asets'.*Did you mean 'assets'",
    ),
    ({"reward": lambda self, period: period}, "Set `periods`"),
    ({"reward": lambda self, assets: np.ones(41)}, r"shape \(41,\)"),
    ({"reward": lambda self, assets: math.log(1 + assets)}, "only on single numbers"),
    ({"reward": lambda self, assets: 1 if assets > 2 else 0}, "np.where"),
    ({"reward": lambda self, assets, saving: np.max(assets - saving)}, "np.maximum and not np.max"),
    ({"reward": lambda self, assets: None}, "real numbers, and gave None"),
    ({"reward": lambda self, assets: 1 / assets}, r"\+inf at assets = 0, income = 0.5"),
    ({"reward": lambda self, assets: np.log(5 - assets)}, "no action at assets = 5, income = 0.5"),
    ({"transition": lambda self, saving: saving}, r'return \{"assets": ...\}'),
    ({"transition": lambda self, saving: {"asset": saving}}, r"keys \['asset'\]"),
    ({"transition": lambda self, saving: {"assets": np.sqrt(saving - 1)}}, "assets = NaN at"),
    ({"states": lambda self: {"assets": [0, 2, 1]}}, "assets should be sorted.*2 is followed by 1"),
    ({"states": lambda self: GRID}, "should return a dict"),
    ({"states": lambda self: {"assets": GRID, "income": GRID}}, "'income' already stands for"),
    (
        {"shocks": lambda self: {"income": ([1, 2], [[0.9, 0.3], [0.1, 0.7]])}},
        "income.*1.2.*transposed",
    ),
    ({"shocks": lambda self: {"income": ([1, 2, 3], np.eye(2))}}, "income has 3 levels"),
    (
        {"states": lambda self: {"assets": np.arange(10**5), "house": np.arange(10**5)}},
        r"house \(100,000\)",
    ),
]


@pytest.mark.parametrize(("methods", "said"), MISTAKES)
def test_a_mistake_is_named_in_the_users_own_words(methods, said):
    with pytest.raises(qdp.InputError, match=said):
        solved(changed(**methods))


@pytest.mark.parametrize(
    ("settings", "said"), [({"beta": 1}, "needs model.periods"), ({"periods": 0}, "whole number")]
)
def test_a_sum_that_has_no_value_is_refused(settings, said):
    with pytest.raises(qdp.InputError, match=said):
        qdp.solve("ppi", settings={"model": {"name": Savings, **settings}})


def test_a_copy_with_other_settings_is_another_problem():
    model = Savings()
    assert (model.process.beta, model.model_copy(update={"beta": 0.5}).process.beta) == (0.96, 0.5)


def test_a_best_policy_that_leaves_the_grid_gets_a_warning():
    model = changed(transition=lambda self, saving: {"assets": saving + 11})
    assert "takes assets past the end of its grid" in solved(model).to_dict()["warnings"][0]


def test_a_markov_chain_arrays_of_states_and_check_solver():
    chain = MarkovChain([[0.9, 0.1], [0.1, 0.9]], [0.5, 1.5])
    model = changed(shocks=lambda self: {"income": chain})
    policy = solved(model).policy(assets=np.array([0, 5]), income=np.array([0.5, 1.5]))
    assert policy["saving"].tolist() == [0, 5.25]
    with pytest.raises(qdp.InputError, match="every state and shock by name"):
        solved(model).policy(assets=1)
    qdp.check_solver("policy-iteration", settings={"model": model})


def test_a_grid_of_false_and_true_keeps_its_logic():
    class Selling(qdp.DecisionProcess):
        def states(self):
            return {"sold": [False, True]}

        def shocks(self):
            return {"price": ([1.0, 2.0, 3.0], [1 / 3] * 3)}

        def actions(self):
            return {"sell": [False, True]}

        def reward(self, sold, price, sell):
            price *= 2
            return np.where(~sold, price * sell, 0)

        def transition(self, sold, sell):
            return {"sold": sold | sell}

    assert solved(Selling(beta=0.9)).answer[:3].tolist() == [0, 0, 1]


def test_whole_numbers_that_overflow_are_refused():
    grid = np.arange(0, 500_001, 50_000)
    model = changed(
        states=lambda self: {"assets": grid},
        actions=lambda self: {"saving": grid},
        reward=lambda self, assets, saving: -((assets - saving) ** 4),
    )
    with pytest.raises(qdp.InputError, match="overflowed"):
        solved(model)
