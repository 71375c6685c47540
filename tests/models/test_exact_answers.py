"""Feasibility, proofs, scores and the penalised QUBO, against brute force in exact fractions."""

import itertools
from fractions import Fraction as F
from pathlib import Path

import dimod
import numpy as np
import pytest

import qdp
from qdp.models.binary import (
    enumeration,
    from_dimod,
    integer_program,
    penalties,
    small_coefficients,
)
from qdp.models.binary.constraints import Constraint
from tests.support.exact_problems import ExactProblem, drawn, ground_state, model_of
from tests.support.helpers import draws

BIT, SPIN, TO_4 = (0, 1), (-1, 1), range(1, 5)
AB = {"a": BIT, "b": BIT}


def linear(domains, costs, *rows):
    return ExactProblem(domains, dict(zip(domains, costs, strict=True)), {}, [
        (dict(zip(domains, map(F, terms), strict=True)), sense, F(side))
        for terms, sense, side in rows
    ])  # fmt: skip


KNOWN = [
    (linear({"x": TO_4, "y": TO_4}, [1, 2], (["0.7", "0.1"], ">=", "0.8")), 3),
    (linear({"x": TO_4, "y": TO_4}, [1, 2], (["0.1", "0.2"], "<=", "0.3")), 3),
    (linear(dict.fromkeys("stu", SPIN), [1, 1, 1], (["0.1", "0.2", "-0.3"], "==", 0)), -3),
    (linear(AB, [-1, -2], ([600000000, 400000001], "<=", 10**9)), -2),
    (linear(AB, [-1, -2], ([10**15, 1], "<=", 10**15)), -2),
    (linear({"n": range(10001)}, [1], ([1], ">=", 10000)), 10000),
    (linear({"a": BIT, "m": range(8)}, [3, -1], ([-10000, 1], "<=", 0)), -4),
    (linear(AB, [-5, -3], ([123457, 654321], "<=", 777778)), -8),
    (linear(AB, [-5, -3], ([123457, 654321], "<=", 777777)), -5),
    (linear({"x": range(4), "x, bit 0": BIT}, [-1, -2], ([1, 1], "<=", 3)), -4),
]


@pytest.mark.parametrize(("exact", "best"), KNOWN)
def test_milp_and_the_lowest_state_of_the_qubo_give_the_best_answer(exact, best):
    result = qdp.solve("milp", settings={"model": model_of(exact.cqm())})
    made = result.to_dict()
    assert (made["status"], made["details"]["value"], made["details"]["best_value"]) == (
        "ok",
        best,
        best,
    )
    assert made["details"]["proven"] and exact.is_feasible(result.answer)
    problem, labels, *_ = from_dimod.read(exact.cqm())
    lowest = dimod.ExactSolver().sample(penalties.penalised(problem, labels.names, 2).qubo).first
    answer = labels.answer(np.array([lowest.sample[name] for name in labels.names]))
    assert (exact.is_feasible(answer), exact.cost(answer), lowest.energy) == (True, best, best)


@pytest.mark.parametrize("seed", draws(60))
def test_every_answer_is_judged_as_in_fractions_and_no_proof_is_false(seed):
    exact = drawn(seed)
    problem, labels, objective, _ = from_dimod.read(exact.cqm())
    answers, best = exact.answers(), exact.best()
    bits = np.array([labels.bits(answer) for answer in answers])
    assert (problem.violations(bits) == 0).tolist() == list(map(exact.is_feasible, answers))
    assert [objective.value(labels.values(row)) for row in bits[:40]] == [
        float(exact.cost(x)) for x in answers[:40]
    ]
    if best is None:
        with pytest.raises(qdp.InputError, match="no answer"):
            integer_program.search(problem, 10)
        return
    found = integer_program.search(problem, 10)
    assert exact.is_feasible(labels.answer(found.bits))
    assert found.bound <= best + 1e-15 * abs(best) + problem.rounding
    assert exact.cost(labels.answer(found.bits)) == best or not found.proven
    tried = enumeration.best_answer(problem, lambda row: objective.value(labels.values(row)))
    assert exact.cost(labels.answer(tried)) == best


@pytest.mark.parametrize("seed", draws(30))
@pytest.mark.parametrize("most_to_list", [0, 14])
def test_small_coefficients_allow_the_same_answers(seed, most_to_list, monkeypatch):
    monkeypatch.setattr(small_coefficients, "MOST_BITS_TO_LIST", most_to_list)
    rng = np.random.default_rng(seed)
    coefficients = tuple(
        int(rng.integers(1, 10 ** rng.integers(1, 9))) * int(rng.choice([-1, 1])) for _ in range(5)
    )
    total = int(np.dot(coefficients, rng.integers(2, size=5)))
    low, high = [(-(10**12), total), (total, 10**12), (total, total), (total - 5000, total + 1)][
        seed % 4
    ]
    row = Constraint(tuple(range(5)), coefficients, low, high, 1).in_lowest_terms()
    small = small_coefficients.small_rows([row], 5)
    assert all(each.largest <= 1024 for each in small.rows)
    carries = np.array(
        list(itertools.product(*(range(a, b + 1) for a, b in small.carries))), dtype=int
    )
    for bits in itertools.product((0, 1), repeat=5):
        values = np.hstack([np.tile(bits, (len(carries), 1)), carries])
        totals = [(x, values[:, list(x.columns)] @ x.coefficients) for x in small.rows]
        allowed = np.all([(x.low <= t) & (t <= x.high) for x, t in totals], axis=0).any()
        assert allowed == (low <= np.dot(coefficients, bits) <= high)


@pytest.mark.parametrize("seed", draws(12))
def test_with_enough_penalty_the_lowest_state_is_the_best_answer_even_with_carries(
    seed, monkeypatch
):
    monkeypatch.setattr(small_coefficients, "MOST_BITS_TO_LIST", 0)
    rng = np.random.default_rng(seed)
    weights = (rng.integers(1001, 9000, 4) * rng.choice([-1, 1], 4)).tolist()
    side, sense = int(np.dot(weights, rng.integers(2, size=4))), ["<=", ">=", "=="][seed % 3]
    exact = linear(
        dict.fromkeys("abcd", BIT), rng.integers(-9, 10, 4).tolist(), (weights, sense, side)
    )
    problem, labels, *_ = from_dimod.read(exact.cqm())
    answer = labels.answer(ground_state(penalties.penalised(problem, labels.names, 5).qubo, 4))
    assert (exact.is_feasible(answer), exact.cost(answer)) == (True, exact.best())


def assignment(costs, penalty, keep_offset=True):
    bqm = dimod.BQM({(i, j): cost for (i, j), cost in np.ndenumerate(costs)}, {}, 0, "BINARY")
    for n in range(len(costs)):
        bqm.add_linear_equality_constraint([((n, j), 1) for j in range(len(costs))], penalty, -1)
        bqm.add_linear_equality_constraint([((i, n), 1) for i in range(len(costs))], penalty, -1)
    bqm.offset *= keep_offset
    return bqm


@pytest.mark.parametrize("seed", draws(12))
def test_a_huge_penalty_gives_no_false_proof(seed):
    rng = np.random.default_rng(seed)
    costs = rng.integers(1, 30, (5, 5)) if seed % 3 else rng.uniform(1, 30, (5, 5))
    bqm = assignment(costs, [1e9, 1e10][seed % 2], keep_offset=seed % 4 > 0)
    best = min(costs[range(5), order].sum() for order in itertools.permutations(range(5)))
    problem, labels, *_ = from_dimod.read(bqm)
    found = integer_program.search(problem, 1)
    cost = sum(costs[place] for place, bit in labels.answer(found.bits).items() if bit)
    assert cost == pytest.approx(best) or not found.proven
    if seed < 3:
        details = qdp.solve("path", backend="sa", settings={"model": model_of(bqm)}).to_dict()[
            "details"
        ]
        assert details["best_value"] - bqm.offset == pytest.approx(
            best - 10 * [1e9, 1e10][seed % 2], abs=1e-3
        )


def test_a_bound_within_one_step_is_a_proof():
    """A small best value beside large terms, where HiGHS's tolerance is a large share of it."""
    bqm = (sum(n * dimod.Spin(n) for n in (31, 47, 59, 73, 101, 67)) - 1) ** 2 + 7
    made = qdp.solve("milp", settings={"model": model_of(bqm)}).to_dict()
    best = dimod.ExactSolver().sample(bqm).first.energy
    assert (made["status"], made["details"]["bound"], made["details"]["proven"]) == (
        "ok",
        best,
        True,
    )


def partition(numbers):
    return model_of(sum(number * dimod.Spin(n) for n, number in enumerate(numbers)) ** 2)()


def test_a_small_best_value_is_not_zero_and_rounding_does_not_hide_a_zero():
    assert partition([500000, 499500, 501]).score({0: 1, 1: -1, 2: 1})["gap"] == 100 * (1002001 - 1)
    for numbers in ([0.1, 0.2, 0.3], [np.pi, np.e, np.pi + np.e]):
        assert partition(numbers).score({0: 1, 1: 1, 2: -1})["gap"] == 0
        assert 100 <= partition(numbers).score({0: -1, 1: 1, 2: -1})["gap"] < 1e4


def test_a_target_that_coin_flips_reach_decides_nothing():
    class Easy(qdp.Model):
        instance: int = 0

        def qubo(self):
            return dimod.generators.ran_r(1, 12, seed=self.instance) + 1e6

    cases = [
        {"solver": "milp"},
        {"solver": "path", "backend": "emulator", "settings": {"reads": 4}},
    ]
    qdp.run({"repeats": 1, "model": {"name": Easy}, "case": cases}, out="one")
    assert "Coin flips come within 0.01 % of the best" in Path("one/report.md").read_text(
        encoding="utf-8"
    )
    cases = [case | {"sweep": {"model.instance": [0, 1]}} for case in cases]
    qdp.run({"repeats": 1, "model": {"name": Easy}, "case": cases}, out="many")
    assert "coin flips are enough at every size" in Path("many/report.md").read_text(
        encoding="utf-8"
    )


def test_exactness_beyond_a_chips_range_gets_a_warning():
    rng = np.random.default_rng(0)
    weights = rng.integers(10**5, 10**6, 16).tolist()
    exact = linear(dict.fromkeys(range(16), BIT), [-1] * 16, (weights, "<=", sum(weights) // 2))
    made = qdp.solve("path", backend="sa", settings={"model": model_of(exact.cqm())}).to_dict()
    assert "more range than a chip has" in " ".join(made["warnings"])
    assert made["details"]["best_value"] == -(np.cumsum(sorted(weights)) <= sum(weights) // 2).sum()


@pytest.mark.parametrize(
    ("coefficient", "size", "said"), [(1, 30_000, "450,000,000 couplings"), (1e200, 2, "range")]
)
def test_what_is_too_large_is_refused_before_it_is_built(coefficient, size, said):
    cqm = dimod.CQM()
    cqm.add_variables("BINARY", size)
    cqm.add_constraint_from_iterable([(n, coefficient) for n in range(size)], "==", 1)
    with pytest.raises(qdp.InputError, match=said):
        qdp.solve("path", backend="sa", settings={"model": model_of(cqm)})


def test_costs_that_are_nearly_lost_beside_a_penalty_still_set_the_scale():
    bqm = dimod.generators.combinations(10, 2, strength=1e9)
    bqm.add_linear_from((n, (n + 1) * 1e-6) for n in range(10))
    assert model_of(bqm)().score({n: int(n > 7) for n in range(10)})["gap"] > 100


def test_single_precision_is_read_as_the_decimals_that_were_typed():
    cqm = dimod.CQM()
    cqm.set_objective(dimod.BQM({"x": -0.1, "y": -0.2}, {}, 0.3, "BINARY", dtype=np.float32))
    cqm.add_constraint(dimod.BQM({"x": 0.1, "y": 0.2}, {}, 0, "BINARY", dtype=np.float32) <= 0.3)
    assert qdp.solve("milp", settings={"model": model_of(cqm)}).to_dict()["details"]["value"] == 0


def test_a_big_m_lends_no_tolerance_to_the_rest_of_its_row():
    cqm, (x, y, z) = dimod.CQM(), dimod.Binaries("xyz")
    cqm.set_objective(-2 * x - y - z)
    cqm.add_constraint(np.pi * y + np.e * z + 1e12 * x <= 1e12 + 5.85)
    assert qdp.solve("milp", settings={"model": model_of(cqm)}).to_dict()["details"]["value"] == -3


def test_a_square_of_decimals_is_proven():
    x, y, z = dimod.Binaries("xyz")
    model = model_of((0.1 * x + 0.2 * y + 0.7 * z - 0.3) ** 2)
    made = qdp.solve("milp", settings={"model": model}).to_dict()
    assert (made["status"], made["details"]["value"], made["details"]["bound"]) == ("ok", 0, 0)
