"""Any finite decision process: the reference against linear programming, the solvers, and files as
people save them.
"""

import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from quantecon.markov import DiscreteDP
from scipy import sparse
from scipy.optimize import linprog

import qdp
from qdp.models.mdp import reference
from qdp.models.mdp.model import Mdp
from tests.support.helpers import cli, run


def drawn(seed, states=6, actions=3, beta=0.9):
    """In product form, with some actions not allowed, and rows that are anything from certain to
    spread.
    """
    rng = np.random.default_rng(seed)
    rewards = rng.normal(size=(states, actions))
    rewards[:, 1:][rng.random((states, actions - 1)) < 0.2] = -np.inf
    matrix = rng.random((states, actions, states)) ** rng.choice([1, 30, 1000])
    matrix[matrix < 1e-3 * matrix.max(axis=2, keepdims=True)] = 0
    matrix[..., 0] += matrix.sum(axis=2) == 0
    return {"R": rewards, "Q": matrix / matrix.sum(axis=2, keepdims=True), "beta": beta}


def in_pairs(arrays, order=slice(None)):
    states, actions = (each[order] for each in np.nonzero(np.isfinite(arrays["R"])))
    pairs = {"R": arrays["R"][states, actions], "Q": arrays["Q"][states, actions]}
    return pairs | {"s_indices": states, "a_indices": actions, "beta": arrays["beta"]}


def in_parts(arrays):
    matrix, rest = (
        sparse.csr_matrix(arrays["Q"]),
        {name: x for name, x in arrays.items() if name != "Q"},
    )
    return rest | {"Q_data": matrix.data, "Q_indices": matrix.indices, "Q_indptr": matrix.indptr}


def saved(arrays, name="m.npz"):
    if name.endswith(".mat"):
        scipy.io.savemat(name, arrays, do_compression=True)
    else:
        np.savez(name, **arrays)
    return {"model.name": "mdp", "model.file": name}


def by_linear_programming(arrays):
    pairs = in_pairs(arrays)
    rows = arrays["beta"] * pairs["Q"] - np.eye(len(arrays["R"]))[pairs["s_indices"]]
    return linprog(np.ones(rows.shape[1]), rows, -pairs["R"], bounds=(None, None)).x


def value_of(arrays, shares):
    rewards = (shares * np.where(shares > 0, arrays["R"], 0)).sum(axis=1)
    matrix = np.einsum("sa,sat->st", shares, arrays["Q"])
    return np.linalg.solve(np.eye(len(rewards)) - arrays["beta"] * matrix, rewards)


@pytest.mark.parametrize("seed", range(6))
def test_the_reference_and_the_loss_against_linear_programming(seed):
    arrays = drawn(seed, states=12, beta=[0.5, 0.99][seed % 2])
    model, best = Mdp(file=DiscreteDP(**arrays)), by_linear_programming(arrays)
    assert reference.optimum(model.process).value == pytest.approx(best, abs=1e-6)
    allowed = np.isfinite(arrays["R"])
    first, uniform = np.eye(3)[np.zeros(12, int)], allowed / allowed.sum(axis=1, keepdims=True)
    loss = 100 * (best - value_of(arrays, first)).max() / (best - value_of(arrays, uniform)).max()
    assert model.score([0] * 12)["value_loss"] == pytest.approx(loss, rel=1e-6)
    moved = Mdp(file=DiscreteDP(**arrays | {"R": 1e-6 * arrays["R"] + 5}))
    assert moved.score([0] * 12)["value_loss"] == pytest.approx(loss, rel=1e-5)


@pytest.mark.parametrize("solver", ["value-iteration", "policy-iteration", "ppi"])
def test_solvers_find_the_optimal_policy_whatever_the_shape_and_units(solver):
    for seed in range(30):
        arrays = drawn(seed, states=[1, 2, 7, 40, 150][seed % 5], beta=[0, 0.9, 0.999][seed % 3])
        right = DiscreteDP(**arrays).solve("policy_iteration").sigma
        arrays["R"] = arrays["R"] * 10.0 ** (3 * (seed % 7) - 9) + [0, 1e-6][seed % 2]
        settings = saved(in_parts(in_pairs(arrays)) if seed % 4 < 2 else arrays, f"{seed}.npz")
        result = qdp.solve(solver, settings=settings)
        assert (result.to_dict()["status"], result.answer.tolist()) == ("ok", right.tolist()), seed


@pytest.mark.parametrize("generator", ["inventory", "job-search", "engine"])
def test_the_generators_problems_against_quantecon(generator):
    model = {"name": "mdp", "generator": generator, "size": 700}
    problem = Mdp(generator=generator, size=700)
    right = DiscreteDP(**problem.arrays()).solve("policy_iteration")
    assert reference.optimum(problem.process).value == pytest.approx(right.v, rel=1e-10)
    assert len(set(right.sigma[:350])) > 1
    for solver in ("policy-iteration", "value-iteration", "quantecon"):
        assert (
            qdp.solve(solver, settings={"model": model}).to_dict()["error_pct"]["value_loss"] == 0
        )


@pytest.mark.parametrize("solver", ["value-iteration", "policy-iteration"])
def test_the_error_bound_holds_when_stopped_early(solver):
    for seed in range(10):
        arrays = drawn(seed, states=30, beta=0.97)
        result = qdp.solve(solver, settings=saved(arrays, f"{seed}.npz") | {"max_iterations": 2})
        lost = (by_linear_programming(arrays) - value_of(arrays, np.eye(3)[result.answer])).max()
        assert lost <= result.to_dict()["details"]["value_bound"] + 1e-6


@pytest.mark.parametrize("successors", [1, 2])
def test_policy_iteration_takes_few_sweeps_on_a_slow_chain_with_little_discounting(successors):
    rng, pairs = np.random.default_rng(0), 3 * 2000
    rows = (
        rng.dirichlet(np.ones(successors), pairs).ravel(),
        rng.integers(2000, size=successors * pairs),
    )
    matrix = sparse.csr_matrix((*rows, successors * np.arange(pairs + 1)), shape=(pairs, 2000))
    problem = DiscreteDP(rng.normal(size=pairs), matrix, 0.9999, *np.divmod(np.arange(pairs), 3))
    record = qdp.solve(
        "policy-iteration", settings={"model.name": "mdp", "model.file": problem}
    ).to_dict()
    assert (record["error_pct"]["value_loss"], record["iterations"] < 60) == (0, True)


def test_a_huge_penalty_does_not_stop_a_solver_early():
    arrays = drawn(3, states=60)
    arrays["R"] = np.maximum(arrays["R"], -1e10)
    arrays["R"][0] = -1e9
    right = DiscreteDP(**arrays).solve("policy_iteration").sigma
    assert (
        qdp.solve("policy-iteration", settings=saved(arrays)).answer[1:].tolist()
        == right[1:].tolist()
    )


def test_every_way_to_give_one_process_gives_one_answer():
    arrays = drawn(1)
    pairs = in_pairs(arrays, slice(None, None, -1))
    as_matlab = {name: np.asarray(x, float) for name, x in pairs.items()} | {
        "Q": sparse.csc_matrix(pairs["Q"])
    }
    unfilled = arrays | {
        "Q": np.where(np.isfinite(arrays["R"])[..., None], arrays["Q"], np.nan).astype(np.float32)
    }
    ways = [
        saved(arrays, "a.mat"),
        saved(pairs, "b.npz"),
        saved(in_parts(pairs), "c.npz"),
        saved(as_matlab, "d.mat"),
    ]
    ways += [saved(unfilled, "e.npz"), {"model.name": "mdp", "model.file": DiscreteDP(**arrays)}]
    right = DiscreteDP(**arrays).solve("policy_iteration").sigma
    for settings in ways:
        assert (
            qdp.solve("policy-iteration", settings=settings).policy(np.arange(6)).tolist()
            == right.tolist()
        )


def _faults():
    arrays = drawn(0) | {"Q": np.random.default_rng(0).dirichlet(np.ones(6), (6, 3))}
    pairs = in_pairs(arrays)
    yield arrays | {"Q": 0.9 * arrays["Q"]}, "sums to 0.9"
    yield (
        arrays | {"R": np.where(np.arange(6)[:, None] == 4, -np.inf, arrays["R"])},
        "state 4 has no action",
    )
    yield in_pairs(arrays, [0, *range(len(pairs["R"]))]), "is repeated"
    yield arrays | {"R": arrays["R"] * np.nan}, "R has NaN"
    yield arrays | {"Q": arrays["Q"] * np.nan}, "has NaN"
    yield arrays | {"Q": 7 * arrays["Q"] - 1}, "negative"
    yield pairs | {"Q": pairs["Q"].T}, "transposed"
    yield in_parts(pairs | {"Q": pairs["Q"].T}), "transposed"
    yield arrays | {"Q": arrays["Q"].T}, "transposed"
    yield arrays | {"Q": arrays["Q"].transpose(1, 0, 2)}, "transposed"
    yield arrays | {"beta": 1}, "needs model.periods"
    yield {"R": arrays["R"], "P": arrays["Q"]}, "lacks beta. It has: R, P"
    yield pairs | {"Q": sparse.csr_matrix(pairs["Q"])}, "unpickles nothing"
    yield arrays | {"coordinates": np.ones((2, 6))}, "a row for each of 6"


@pytest.mark.parametrize(("arrays", "said"), list(_faults()))
def test_a_fault_in_the_file_is_named(arrays, said):
    with pytest.raises(qdp.InputError, match=said):
        qdp.solve("policy-iteration", settings=saved(arrays))


def test_a_file_too_large_is_refused_by_its_header_alone():
    with zipfile.ZipFile("big.npz", "w") as archive, archive.open("Q.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**5,) * 3}
        )
    Path("cut.npz").write_bytes(Path("big.npz").read_bytes()[:50])
    for name, said in (("big.npz", "too large"), ("cut.npz", "damaged")):
        result = cli("solve", "ppi", "--set", "model.name=mdp", "--set", f"model.file={name}")
        assert (result.exit_code, said in result.stderr) == (2, True)


def test_the_annealers_work_on_a_table_and_on_a_basis():
    for settings in (
        saved(drawn(4)),
        {"model.name": "mdp", "model.generator": "engine", "model.size": 50},
    ):
        exact = qdp.solve("ppi", settings=settings)
        zoomed = qdp.solve("hybrid-zoom", settings=settings | {"rounds": 60, "reads": 10})
        assert zoomed.answer.tolist() == exact.answer.tolist()
        assert (
            qdp.solve("hybrid", settings=settings | {"reads": 10}).to_dict()["qpu"]["submissions"]
            == 2
        )


def test_an_object_reaches_the_workers_and_an_outside_program():
    greedy = (
        "import json, sys; m = json.load(sys.stdin); pairs = sorted(zip(m['R'], m['s_indices'], "
        "m['a_indices']));"
        "best = {s: a for _, s, a in pairs}; "
        "print(json.dumps({'answer': [best[s] for s in sorted(best)]}))"
    )
    cases = [
        {"solver": "policy-iteration"},
        {"solver": "command", "settings": {"argv": [sys.executable, "-c", greedy]}},
    ]
    model = {"name": "mdp", "file": DiscreteDP(**drawn(2, beta=0))}
    made = run({"repeats": 1, "model": model, "case": [*cases, {"solver": "vfi"}]}, "out")
    outcomes = {
        record["solver"]: (record["status"], record["error_pct"]["value_loss"]) for record in made
    }
    assert outcomes == {
        "policy-iteration": ("ok", 0),
        "command": ("ok", 0),
        "vfi": ("skipped", None),
    }


@pytest.mark.parametrize(
    ("axes", "order"), [("s,a,s", (0, 1, 2)), ("[a, s, s']", (1, 0, 2)), ("s,s,a", (0, 2, 1))]
)
@pytest.mark.parametrize("states", [3, 6])
def test_the_order_of_the_axes_can_be_given(axes, order, states):
    arrays = drawn(5, states)
    settings = saved(arrays | {"Q": arrays["Q"].transpose(order)}) | {"model.axes": axes}
    result = qdp.solve("policy-iteration", settings=settings)
    assert result.answer.tolist() == DiscreteDP(**arrays).solve("policy_iteration").sigma.tolist()
    assert result.to_dict()["warnings"] == []


def test_a_shape_that_cannot_tell_the_order_gets_a_warning():
    assert "model.axes" in qdp.solve("ppi", settings=saved(drawn(5, 3))).to_dict()["warnings"][0]


@pytest.mark.parametrize("name", ["m.npz", "m.mat"])
def test_what_is_ignored_is_named_and_an_impossible_horizon_is_refused(name):
    record = qdp.solve("ppi", settings=saved(drawn(0) | {"T": np.inf, "r": 0.03}, name)).to_dict()
    assert record["warnings"] == ["model.file also holds T, r, which qdp ignored."]
    for more, said in (
        ({"T": 10.5}, "horizon, T = 10.5"),
        ({"discount": 0.5}, "beta = 0.9 and discount = 0.5"),
    ):
        with pytest.raises(qdp.InputError, match=said):
            qdp.solve("ppi", settings=saved(drawn(0) | more, name))
