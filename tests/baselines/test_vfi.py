import numpy as np
import pytest
from quantecon.markov import DiscreteDP

import qdp
from qdp.models.growth import answers, scoring
from qdp_baselines.growth import grid, vfi, vfi_fast
from tests.support.helpers import draws, solution

CRRA = {"model.crra": 2, "model.delta": 0.1}


def random_model(seed, nodes):
    rng = np.random.default_rng(seed)
    states = int(rng.choice([1, 2, 3, 7]))
    matrix = (
        rng.random((states, states)) * (rng.random((states, states)) < rng.choice([0.4, 1]))
        + np.eye(states) / 9
    )
    return {
        "model.alpha": rng.uniform(0.2, 0.6),
        "model.beta": rng.choice([0.5, 0.9, 0.95, 0.99]),
        "model.productivity": np.sort(1 + rng.choice([0.02, 0.3]) * rng.uniform(-1, 1, states)),
        "model.transition": matrix / matrix.sum(axis=1, keepdims=True),
        "model.nodes": rng.choice(nodes),
        "model.crra": rng.choice([1, 1, 0.5, 2, 5]),
        "model.delta": rng.choice([1, 1, 0.1, 0.5]),
    }


def economy_of(model):
    return qdp.Economy(**{key.removeprefix("model."): value for key, value in model.items()})


FIFTY = {
    "model.productivity": np.linspace(0.9, 1.1, 50),
    "model.transition": np.full((50, 50), 0.02),
    "model.nodes": 1200,
}
MODELS = [{}, CRRA | {"model.nodes": 3000}, {"model.beta": 0.99, "model.nodes": 2000}, FIFTY]
MODELS += [random_model(seed, [2, 3, 5, 30, 200, 1300, 2500]) for seed in draws(40)]


def test_afvs_published_check_values():
    solved = solution("vfi")
    economy, table = qdp.Economy(), solved.answer
    assert (solved.iterations, solved.converged) == (257, True)
    assert solved.details["last_change"] == pytest.approx(9.716036e-08, rel=1e-6)
    assert table.next_capital[2, 999] == table.capital[5745] == pytest.approx(0.14654914, abs=1e-8)
    assert 0.05 * table.value[2, 999] == pytest.approx(-0.97148800, abs=1e-8)
    gap = np.abs(table.next_capital - 0.95 / 3 * economy.output(table.capital)).max()
    assert gap == pytest.approx(2.62e-05, abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_vfi_agrees_with_quantecon(seed):
    model = random_model(seed, [4, 15, 30])
    economy = economy_of(model)
    capital, states = economy.solver_grid(), len(economy.z)
    consumption = economy.resources(capital).reshape(-1, 1) - capital
    reward = np.where(consumption > 0, economy.utility(np.maximum(consumption, 1e-9)), -np.inf)
    moves = np.einsum("zy,i,aj->ziayj", economy.matrix, np.ones(len(capital)), np.eye(len(capital)))
    exact = DiscreteDP(reward, moves.reshape(*reward.shape, -1), economy.beta).solve(max_iter=1000)
    assert exact.num_iter < 1000
    table = solution("vfi", model | {"tolerance": 1e-12}).answer
    assert table.value.ravel() == pytest.approx(exact.v, abs=1e-7)
    assert (table.next_capital == capital[exact.sigma].reshape(states, -1)).all()


@pytest.mark.parametrize("model", MODELS)
def test_the_fast_solvers_agree_with_vfi(model):
    economy = economy_of(model)
    plain, fast, multigrid = (
        solution(name, model) for name in ("vfi", "vfi-fast", "vfi-multigrid")
    )
    assert (fast.iterations, fast.details) == (plain.iterations, plain.details)
    assert (fast.answer.next_capital == plain.answer.next_capital).all()
    assert (fast.answer.value == plain.answer.value).all()

    assert multigrid.converged
    truth = answers.policy(scoring.true_policy(economy), economy, plain.answer.capital)
    assert (
        np.abs(multigrid.answer.next_capital - truth).max()
        <= 1.5 * np.abs(plain.answer.next_capital - truth).max()
    )
    value = (multigrid.answer.value - economy.lifetime_utility(np.zeros(1))) / economy.unit ** (
        1 - economy.crra
    )
    value, arrays = (1 - economy.beta) * value, grid.arrays(economy, economy.solver_grid())
    _, residual = vfi.iterate(*arrays, value, np.zeros(value.shape, np.int32), 0.0, 1)
    assert residual <= 1e-7


@pytest.mark.parametrize("seed", draws(8))
def test_the_fast_solvers_with_little_discounting_and_absorbing_or_tied_states(seed):
    rng = np.random.default_rng(seed)
    matrix = [
        np.eye(3),
        np.eye(3)[[1, 2, 0]],
        np.eye(3)[[0, 0, 0]],
        np.array([[1, 0, 0], [0.5, 0.5, 0], [0, 0.5, 0.5]]),
    ]
    model = random_model(seed, [2, 40, 1300]) | {"model.transition": matrix[seed % 4]}
    model |= {
        "model.productivity": rng.choice([0.8, 1, 1.2], 3),
        "model.tfp": 10 ** rng.uniform(-6, 6),
    }
    model |= {"model.beta": rng.choice([0.01, 0.999, 0.99999]), "model.delta": 1, "model.crra": 1}
    plain, fast = (solution(name, model | {"max_iterations": 150}) for name in ("vfi", "vfi-fast"))
    assert (fast.iterations, fast.converged) == (plain.iterations, plain.converged)
    assert (fast.answer.value == plain.answer.value).all()

    economy = economy_of(model)
    for name in ("vfi-multigrid", "egm"):
        record = qdp.solve(name, settings=model | {"max_iterations": 2000}).to_dict()
        step = 100 * np.diff(np.log(economy.solver_grid())).max() if name != "egm" else 0
        assert (
            record["status"] == "not-converged" or record["error_pct"]["policy_max"] <= 0.1 + step
        )


@pytest.mark.parametrize(
    "extra", [{"max_iterations": 1}, {"max_iterations": 40}, {"start": "ppi"}, {"tolerance": 1e-2}]
)
@pytest.mark.parametrize("padding", [0, 2])
def test_vfi_fast_is_exact_however_it_starts_and_stops(extra, padding, monkeypatch):
    monkeypatch.setattr(vfi_fast, "PADDINGS", (padding,))
    plain, fast = (solution(name, {"model.nodes": 1500} | extra) for name in ("vfi", "vfi-fast"))
    assert (fast.iterations, fast.converged) == (plain.iterations, plain.converged)
    assert (fast.answer.value == plain.answer.value).all()


@pytest.mark.parametrize("solver", ["vfi-fast", "vfi-multigrid", "egm", "ppi"])
def test_right_values_under_crra(solver):
    result, steady = qdp.solve(solver, settings=CRRA), 3.2273905
    assert result.policy(steady * np.array([0.6, 1, 1.4]), 2) / steady == pytest.approx(
        [0.637398, 1.000097, 1.357877], abs=1e-4
    )
    record = result.to_dict()
    assert record["error_pct"]["policy_max"] < 0.1
    assert (
        set(record["parameters"].values())
        == set(record["error_pct"]["projection"].values())
        == {None}
    )


@pytest.mark.parametrize("solver", ["vfi", "vfi-fast", "vfi-multigrid", "egm", "ppi"])
def test_a_solver_that_did_not_converge_says_so(solver):
    record = qdp.solve(solver, settings={"max_iterations": 2, "model.nodes": 500}).to_dict()
    assert (record["status"], record["converged"], record["iterations"]) == (
        "not-converged",
        False,
        2,
    )


@pytest.mark.parametrize(
    ("model", "start", "backend"),
    [
        ({}, "ppi", None),
        ({}, "egm", None),
        ({}, "one-shot", "random"),
        (CRRA, "hybrid", "random"),
        (CRRA, "ppi", None),
    ],
)
def test_a_warm_start_saves_iterations_and_keeps_the_answer(model, start, backend):
    model = model | {"model.nodes": 1000}
    cold, warm = (
        qdp.solve("vfi", settings=model),
        qdp.solve("vfi", backend=backend, settings=model | {"start": start}),
    )
    record, capital = warm.to_dict(), economy_of(model).capital()
    assert (
        record["details"]["iterations_saved"] == cold.to_dict()["iterations"] - record["iterations"]
    )
    assert record["details"]["iterations_saved"] > 0 or backend == "random"
    assert record["time"]["wall_s"] > record["details"]["start_s"] > 0
    assert warm.policy(capital, 0) == pytest.approx(
        cold.policy(capital, 0), abs=1.01 * (capital[1] - capital[0])
    )


def test_a_grid_too_large_for_the_machine_is_refused(monkeypatch):
    monkeypatch.setattr("qdp.support.machine.memory_limit", lambda: 8e9)
    with pytest.raises(qdp.InputError, match=r"model.nodes = 50,000,000 .* limit here is 4.0 GB"):
        qdp.solve("vfi", settings={"model.nodes": 50_000_000})
