"""Models that give only `qubo`, against brute force."""

import itertools
import runpy
from functools import cached_property
from pathlib import Path

import dimod
import numpy as np
import pytest

import qdp
from qdp.analysis import results
from qdp.analysis.curves import time_to_solution
from qdp.analysis.findings import findings
from qdp.models.binary import cycles, from_dimod, integer_program, penalties
from qdp.report.verdict import verdict
from tests.support import simulated
from tests.support.helpers import ROOT, cli, draws


class Knapsack(qdp.Model):
    instance: int = 0

    def qubo(self):
        return dimod.generators.random_knapsack(12, seed=self.instance)


def model_of(made):
    class Given(qdp.Model):
        def qubo(self):
            return made

    return Given


def drawn(seed):
    """Every kind of variable, label and constraint, at any scale."""
    rng = np.random.default_rng(seed)
    terms = [
        dimod.Binary(("a", 1)),
        dimod.Binary(1),
        dimod.Binary("1"),
        dimod.Spin(frozenset("s")),
        dimod.Binary("b"),
    ]
    terms.append(dimod.Integer("n", lower_bound=-2, upper_bound=int(rng.integers(-1, 5))))
    cqm, unit = dimod.ConstrainedQuadraticModel(), 10.0 ** rng.uniform(-6, 6)
    products = itertools.combinations_with_replacement(terms, 2)
    cqm.set_objective(
        unit
        * (sum(rng.normal() * x for x in terms) + sum(rng.normal() * x * y for x, y in products))
    )
    for sense in rng.choice(["<=", ">=", "=="], rng.integers(4)).tolist():
        weights = (
            rng.normal(size=6) if sense != "==" and rng.random() < 0.5 else rng.integers(-3, 4, 6)
        ) * rng.choice([1e-4, 0.1, 7])
        side = (
            weights @ [1, 0, 1, 1, 0, -1]
            + {"<=": 0.3, ">=": -0.3, "==": 0}[sense] * np.abs(weights).max()
        )
        cqm.add_constraint(
            sum(w * x for w, x in zip(weights.tolist(), terms, strict=True)) + 2, sense, side + 2
        )
    return cqm, unit


def brute_force(cqm):
    every = dimod.ExactCQMSolver().sample_cqm(cqm, atol=1e-11, rtol=0)
    return every.filter(lambda row: row.is_feasible).first.energy


@pytest.mark.parametrize("seed", draws(25))
def test_milp_the_score_and_the_penalised_qubo_agree_with_brute_force(seed):
    cqm, unit = drawn(seed)
    best, result = brute_force(cqm), qdp.solve("milp", settings={"model": model_of(cqm)})
    assert cqm.check_feasible(result.answer)
    assert cqm.objective.energy(result.answer) == pytest.approx(best, abs=1e-5 * unit)
    assert result.to_dict()["details"]["best_value"] == pytest.approx(best, abs=1e-5 * unit)
    annealed = qdp.solve(
        "path", backend="sa", settings={"model": model_of(cqm), "polish": True, "reads": 256}
    )
    assert set(annealed.answer) == set(cqm.variables)
    right = 100 * (cqm.objective.energy(annealed.answer) - best) / abs(best)
    assert annealed.to_dict()["error_pct"]["gap"] == pytest.approx(right, abs=1e-3)


@pytest.mark.parametrize("seed", draws(20))
def test_cycle_inequalities_cut_off_no_answer_and_the_search_finds_the_best(seed):
    bqm = dimod.generators.gnp_random_bqm(12, [0.25, 0.5, 1][seed % 3], "SPIN", random_state=seed)
    for u, v, bias in list(bqm.iter_quadratic()):
        bqm.set_quadratic(u, v, 8 * bias - 3)
    problem = from_dimod.read(bqm).problem
    bits = np.array(list(itertools.product((0, 1), repeat=12)))
    points = np.hstack([bits, bits[:, problem.first] * bits[:, problem.second]])
    relaxed = np.append(np.full(12, 0.5), 0.5 * (problem.weights < 0))
    found = cycles.violated(problem, relaxed)
    assert (found.rows @ relaxed > found.limits).all()
    for cuts in (cycles.frustrated_squares(problem), found):
        assert (cuts.rows @ points.T <= cuts.limits[:, None]).all()
    searched = integer_program.search(problem, 60)
    assert (searched.proven, problem.cost(searched.bits)) == (
        True,
        pytest.approx(dimod.ExactSolver().sample(bqm).first.energy),
    )


def test_the_default_penalty_keeps_the_best_answer_lowest_and_the_labels_repeat():
    cqm = dimod.generators.random_knapsack(8, seed=3)
    problem, labels, *_ = from_dimod.read(cqm)
    first, again = (penalties.penalised(problem, labels.names, 2).qubo for _ in range(2))
    assert first == again
    assert dimod.ExactSolver().sample(first).first.energy == pytest.approx(brute_force(cqm))


def test_a_best_value_of_zero_still_tells_answers_apart():
    model = model_of(dimod.BQM({"a": 1, "b": 3}, {}, 0, "BINARY"))()
    assert [model.score({"a": a, "b": 0})["gap"] for a in (0, 1)] == [0, 100]


def test_an_infeasible_answer_is_a_result_that_counts_against_its_solver():
    cases = [
        {"solver": "milp"},
        {"solver": "path", "backend": "neal", "settings": {"penalty": 1e-9, "reads": 5}},
    ]
    folder = qdp.run({"repeats": 8, "model": {"name": Knapsack}, "case": cases}, out="out")
    found = findings(results.read(folder))
    weak = found.headlines[1]
    assert (found.run.failures, weak.case.infeasible_share, weak.clock) == (0, 1, "wall_s")
    assert time_to_solution(weak, 100).value == np.inf
    assert found.controls[weak.case].verdict == "worse"
    assert "always infeasible" in Path("out/report.md").read_text(encoding="utf-8")


def test_an_infinite_score_is_infeasible_and_the_command_succeeds():
    Path("m.py").write_text(
        "import qdp\nclass M(qdp.Model):\n    def score(self, answer):\n        return "
        "{'e': float('inf')}\n"
        "class S(qdp.Solver):\n    models = ('M',)\n    def solve(self, task):\n        return "
        "qdp.Solution(1)"
    )
    result = cli("solve", "m.py:S", "--set", "model.name=m.py:M")
    assert (result.exit_code, "infeasible" in result.stdout) == (0, True)


def refused():
    x, y, real = dimod.Binary("x"), dimod.Binary("y"), dimod.Real("r", upper_bound=1)
    for objective, constraint, said in [
        (x + y, x * y <= 0, "linear"),
        (x + real, x <= 1, "is real"),
        (x + y, x + y >= 3, "no answer"),
    ]:
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.set_objective(objective)
        cqm.add_constraint(constraint)
        yield cqm, said
    yield from [
        ({(0, 1): 1}, "BQM or CQM"),
        (dimod.BQM("SPIN"), "no variables"),
        (np.inf * x, "infinite"),
    ]


@pytest.mark.parametrize(("made", "said"), list(refused()))
@pytest.mark.parametrize("solver", ["path", "milp"])
def test_what_cannot_be_annealed_is_named(made, said, solver):
    with pytest.raises(qdp.InputError, match=said):
        qdp.solve(solver, settings={"model": model_of(made)})


def test_an_unseeded_problem_is_refused():
    class Unseeded(qdp.Model):
        def qubo(self):
            return dimod.generators.uniform(5, "SPIN")

    with pytest.raises(qdp.InputError, match="Seed"):
        qdp.solve("milp", settings={"model": Unseeded})


def test_a_notebooks_model_may_cache_and_its_solver_may_be_the_baseline():
    class Cached(qdp.Model):
        @cached_property
        def truth(self):
            return 2

        def score(self, answer):
            return {"error": abs(answer - self.truth)}

    class Guess(qdp.Solver):
        models = ("Cached",)

        def solve(self, task):
            return qdp.Solution(3)

    for number, baseline in enumerate((Guess, "Guess")):
        suite = {"repeats": 1, "baseline": baseline, "model": Cached, "case": [{"solver": Guess}]}
        found = findings(results.read(qdp.run(suite, out=f"out{number}")))
        assert found.main_problem.baseline.error.value == 1


def test_an_array_as_a_setting_says_what_to_write():
    with pytest.raises(qdp.InputError, match=r"Portfolio.returns .* list\[float\]"):

        class Portfolio(qdp.Model):
            returns: np.ndarray | None = None


def test_a_qubo_that_fits_no_chip_says_so_before_it_is_sampled(capsys):
    rng = np.random.default_rng(0)
    np.savez(
        "m.npz",
        R=rng.normal(size=(101, 2)),
        Q=np.eye(101)[rng.integers(101, size=(101, 2))],
        beta=0.9,
    )
    settings = {
        "model": {"name": "mdp", "file": "m.npz"},
        "reads": 1,
        "backend.options.num_sweeps": 1,
    }
    assert qdp.solve("hybrid", settings=settings).to_dict()["qpu"] is None
    assert "does not fit" in capsys.readouterr().err


def test_the_worst_error_at_twelve_markets_against_every_state_and_action():
    model = runpy.run_path(str(ROOT / "examples/worst_error.py"))["WorstError"](width=4, height=3)
    states = np.array(list(itertools.product((0, 1), repeat=12)))
    value, profit = model.features(states) @ model.candidate, model.features(states) @ model.profit
    changes = states @ (1 - states).T + (1 - states) @ states.T
    worst = (profit + model.beta * value - model.cost * changes - value[:, None]).max()
    assert worst > 1
    assert qdp.solve("milp", settings={"model": model}).to_dict()["details"][
        "value"
    ] == pytest.approx(-worst)


def test_a_partly_infeasible_case_shows_its_rate_and_cannot_win():
    chip = simulated.results("chip", 9, 0.1, role="chip", qpu_s=1e-3)
    for repeat in range(10, 15):
        chip.add(
            chip.first.model_copy(
                update={"status": "infeasible", "repeat": repeat, "error_pct": {}}
            )
        )
    found = findings(simulated.run(simulated.results("vfi", 1, 0.01), chip))
    assert found.annealed[0].outcome == "often infeasible"
    assert "5 of 15 infeasible" in verdict(found).text
    assert time_to_solution(found.annealed[0], 1).value == pytest.approx(5e-3)
