"""The solvers and the reference of `mdp` on what users bring, against exact fractions and
QuantEcon.
"""

from fractions import Fraction

import numpy as np
import pytest
from quantecon.markov import DiscreteDP
from scipy import sparse

import qdp
from qdp.models.mdp import reference
from qdp.models.mdp.generators import engine
from qdp.models.mdp.model import Mdp
from qdp.models.mdp.valuation import discounted_sum
from tests.support.helpers import draws

BETAS = [0, 0.5, 0.95, 0.999, 0.9999, 0.99999]


def solve(solver, problem, **settings):
    return qdp.solve(solver, settings={"model.name": "mdp", "model.file": problem, **settings})


def awkward(seed, size):
    """Ties, absorbing and unreachable states, and rewards over twelve orders of magnitude. Rows sum
    to 1 exactly.
    """
    rng = np.random.default_rng(seed)
    actions = int(rng.choice([1, 2, 5]))
    rewards = rng.normal(size=(size, actions))
    rewards = [rewards, rewards.round(), rewards * (rng.random(rewards.shape) < 0.2)][
        rng.integers(3)
    ]
    rewards = rewards * 10.0 ** rng.uniform(
        -6, 6, [(1, 1), (size, 1), rewards.shape][rng.integers(3)]
    )
    reach, outcomes = int(rng.choice([1, 2, size])), int(rng.choice([1, 2, 4]))
    following = np.arange(size)[:, None, None] + rng.integers(
        -reach, reach + 1, (size, actions, outcomes)
    )
    stuck = np.flatnonzero(rng.random(size) < rng.choice([0, 0.05, 0.7]))
    following[stuck] = stuck[:, None, None]
    rewards[stuck] -= rng.choice([0, 1e10, 1e20])
    matrix = np.zeros((size * actions, size))
    np.add.at(
        matrix,
        (np.arange(size * actions)[:, None], following.reshape(-1, outcomes) % size),
        1 / outcomes,
    )
    pairs = np.divmod(np.arange(size * actions), actions)
    return DiscreteDP(
        rewards.ravel(),
        sparse.csr_matrix(matrix) if seed % 2 else matrix,
        rng.choice(BETAS),
        *pairs,
    )


def in_fractions(process):
    """A function that values any policy without rounding, and the best values."""
    exact, size = np.vectorize(Fraction, otypes=[object]), process.size
    matrix = process.transitions if process.is_dense else process.transitions.toarray()
    rewards, moves = exact(process.rewards), Fraction(process.beta) * exact(matrix)

    def value(pairs):
        rows = np.column_stack([exact(np.eye(size)) - moves[pairs], rewards[pairs]])
        for n in range(size):
            rows[n] = pivot = rows[n] / rows[n, n]
            rows = rows - np.outer(rows[:, n], pivot)
            rows[n] = pivot
        return rows[:, -1]

    pairs, best = process.starts[:-1], None
    while best is None or (value(pairs) != best).any():
        best = value(pairs)
        worth = rewards + moves @ best
        pairs = [max(range(*process.starts[s : s + 2]), key=worth.__getitem__) for s in range(size)]
    return value, best


@pytest.mark.parametrize("seed", draws(40))
def test_no_wrong_answer_says_ok(seed):
    problem = awkward(seed, [1, 2, 3, 5, 8][seed % 5])
    process = Mdp(file=problem).process
    value, best = in_fractions(process)
    # What a state's value is made of, so that a value near 0 by cancellation is not held to itself.
    optimal = reference.optimum(process).pairs
    own = discounted_sum(
        process.transitions[optimal], np.abs(process.rewards[optimal]), process.beta
    )
    assert (np.abs(reference.optimum(process).value - best.astype(float)) <= 1e-7 * own).all()
    for solver in ("policy-iteration", "value-iteration", "ppi"):
        result = solve(solver, problem)
        record, lost = (
            result.to_dict(),
            (best - value(process.pairs_of(result.answer))).astype(float),
        )
        assert record["status"] == "ok" or solver == "value-iteration"
        assert (lost <= record["details"].get("value_bound", np.inf) + 1e-7 * own).all()
        if record["status"] == "ok":
            assert (lost <= 1e-3 * own).all(), solver


@pytest.mark.parametrize("seed", sorted({*draws(24), 313, 480}))
def test_policy_iteration_is_right_on_larger_awkward_problems(seed):
    record = solve("policy-iteration", awkward(seed, [40, 130, 400][seed % 3])).to_dict()
    assert (record["status"], record["error_pct"]["value_share"] < 1e-3) == ("ok", True)


@pytest.mark.parametrize("seed", draws(12))
def test_policy_iteration_on_a_slow_chain_with_little_discounting(seed):
    rng, size = np.random.default_rng(seed), [128, 128, 500][seed % 3]
    following = np.clip(
        np.arange(size)[:, None, None] + rng.integers(-2, 3, (size, 5, 2)), 0, size - 1
    )
    matrix = sparse.csr_matrix(
        (np.full(10 * size, 0.5), following.ravel(), 2 * np.arange(5 * size + 1))
    )
    problem = DiscreteDP(
        rng.normal(size=5 * size),
        matrix,
        BETAS[3 + seed % 4 % 3],
        *np.divmod(np.arange(5 * size), 5),
    )
    result, best = (
        solve("policy-iteration", problem),
        problem.solve("policy_iteration", max_iter=10_000).v,
    )
    lost, record = (best - problem.evaluate_policy(result.answer)).max(), result.to_dict()
    assert (
        record["status"],
        lost <= record["details"]["value_bound"] + 1e-9 * np.abs(best).max(),
    ) == ("ok", True)
    assert lost <= 1e-6 * np.abs(best).max()


def growth_with_a_bad_state(utility):
    capital = np.linspace(0, 0.5, 40)
    consumption = capital[:, None] ** 0.36 - capital
    consumption[0, 0] = 1e-10
    rewards = np.where(consumption > 0, utility(np.maximum(consumption, 1e-10)), -np.inf)
    return DiscreteDP(rewards, np.tile(np.eye(40), (40, 1, 1)), 0.95)


@pytest.mark.parametrize("solver", ["policy-iteration", "value-iteration", "ppi"])
def test_one_very_bad_state_blinds_no_solver(solver):
    problem = growth_with_a_bad_state(lambda c: -1 / (2 * c**2))
    without = DiscreteDP(problem.R[1:, 1:], np.tile(np.eye(39), (39, 1, 1)), 0.95).solve(
        "policy_iteration"
    )
    result = solve(solver, problem)
    assert (result.to_dict()["status"], result.answer.tolist()) == ("ok", [0, *(without.sigma + 1)])


def engine_with(rewards, is_reached):
    """One more state, which stays as it is, and perhaps a free third action that leads to it."""
    arrays, table, moves = engine(100), np.full((101, 3), -np.inf), np.zeros((101, 3, 101))
    table[:100, :2], moves[:100, :2, :100] = (
        arrays["R"].reshape(100, 2),
        arrays["Q"].toarray().reshape(100, 2, 100),
    )
    table[100, : len(rewards)], moves[100, :, 100], moves[:, 2, 100] = rewards, 1, 1
    table[:100, 2] = 0 if is_reached else -np.inf
    return DiscreteDP(table, moves, 0.95)


@pytest.mark.parametrize(
    ("model", "policy", "loss", "share"),
    [
        (Mdp(generator="engine"), [0] * 100, 85, 222.15),
        (Mdp(file=engine_with([0, -1000], False)), [0] * 101, 0.69, 222.15),
        (Mdp(file=engine_with([-500], True)), [0] * 101, 0.80, 222.15),
        (Mdp(file=growth_with_a_bad_state(lambda c: -1 / c)), [0] + [1] * 39, 6e-8, 80.16),
    ],
)
def test_a_bad_state_flatters_one_error_and_not_the_headline(model, policy, loss, share):
    errors = model.score(policy)
    assert errors["value_loss"] == pytest.approx(loss, rel=0.08)
    assert errors["headline"] == errors["value_share"] == pytest.approx(share, abs=0.005)


def test_a_loss_is_no_share_of_values_that_are_all_zero():
    model = Mdp(file=DiscreteDP([[0, -1], [0, -3]], np.full((2, 2, 2), 0.5), 0.9))
    assert model.score([1, 1]) == pytest.approx({"headline": 200 * 21 / 21, "value_loss": 200})
