import unittest

import dimod
import dimod.testing
import numpy as np
import pytest

import qdp
from qdp.models.growth.paper_form import losses
from qdp_baselines.exhaustive import ExhaustiveSampler, ground_state
from tests.support.helpers import draws


@pytest.mark.parametrize(
    ("solver", "expected"),
    [
        ("ppi", (0.314406285, -18.284451547, 1.448178314)),
        ("ppi-grid", (0.318661417, -18.425196850, 1.417322835)),
        ("ppi-combinatorial", (0.314917127, -18.299120235, 1.442815249)),
    ],
)
def test_right_values(solver, expected):
    assert tuple(qdp.solve(solver).to_dict()["parameters"].values()) == pytest.approx(
        expected, abs=1e-9
    )


def test_the_log_of_the_mean_gives_the_papers_errors():
    record = qdp.solve("ppi-grid", settings={"model.expectation": "log-of-mean"}).to_dict()
    assert list(record["error_pct"]["projection"].values()) == pytest.approx(
        [1.37, 0.77, 3.74], abs=0.02
    )


def test_ranges_follow_the_calibration_and_say_so():
    record = qdp.solve(
        "ppi-combinatorial", settings={"model.beta": 0.99, "model.alpha": 0.5}
    ).to_dict()
    assert max(record["error_pct"]["projection"].values()) < 1
    assert record["details"]["ranges_from_answer"]


@pytest.mark.parametrize("solver", ["ppi-grid", "ppi-combinatorial", "hybrid"])
def test_an_answer_on_the_edge_gets_a_warning(solver):
    assert "x3 is on the edge" in " ".join(
        qdp.solve(solver, settings={"x3_range": [0, 1]}).to_dict()["warnings"]
    )


@pytest.mark.parametrize("size", [1, 2, 8, 9, 10, 15])
@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_the_search_agrees_with_dimod(size, vartype):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        bqm = dimod.BQM(np.triu(rng.normal(size=(size, size))), "BINARY").change_vartype(vartype)
        bqm.relabel_variables({v: f"v{-v}" for v in range(size)})
        expected = dimod.ExactSolver().sample(bqm).first
        for threads in (1, 3):
            assert ExhaustiveSampler().sample(bqm, threads=threads).first.sample == expected.sample


def test_the_search_finds_a_planted_state_among_many():
    planted = np.random.default_rng(0).choice([-1, 1], 26)
    bqm = dimod.BQM(-planted, np.triu(-np.outer(planted, planted), 1), 0, "SPIN")
    assert (2 * ground_state(bqm) - 1 == planted).all()


def test_a_search_too_large_is_refused():
    with pytest.raises(qdp.InputError, match=r"bits: .* 42 variables .* limit is 40"):
        qdp.solve("ppi-combinatorial", settings={"bits": 21})


@dimod.testing.load_sampler_bqm_tests(ExhaustiveSampler)
class TestDimodConformance(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(ExhaustiveSampler())


@pytest.mark.parametrize("seed", draws(20))
def test_the_search_over_twelve_orders_of_magnitude_and_with_ties(seed):
    rng, size = np.random.default_rng(seed), [1, 3, 4, 11, 12, 14][seed % 6]
    matrix = np.triu(
        rng.normal(size=(size, size)) * (rng.random((size, size)) < rng.choice([0.2, 1]))
    )
    matrix = matrix.round() if seed % 4 == 0 else matrix * 10 ** rng.uniform(-6, 6, matrix.shape)
    bqm = dimod.BQM(matrix, "BINARY")
    lowest = dimod.ExactSolver().sample(bqm).first.energy
    assert ExhaustiveSampler().sample(bqm, threads=1 + seed % 3).first.energy == pytest.approx(
        lowest, rel=1e-14
    )


@pytest.mark.parametrize("seed", draws(10))
def test_the_kernels_of_the_papers_form_against_plain_least_squares(seed):
    rng, states = np.random.default_rng(seed), [1, 2, 5][seed % 3]
    shocks = {
        "productivity": np.exp(0.05 * rng.normal(size=states)),
        "transition": rng.dirichlet([0.2] * states, states),
    }
    economy = qdp.Economy(
        alpha=rng.uniform(0.05, 0.9), beta=rng.choice([0.1, 0.95, 0.99999]), **shocks
    )
    x1, x2, x3 = qdp.solve("ppi", settings={"model": economy}).answer
    log_y = np.log(economy.output(economy.solver_grid(100)))
    log_next = (economy.matrix @ np.log(economy.z))[:, None] + economy.alpha * (np.log(x1) + log_y)
    rows = np.column_stack([np.ones(log_y.size), (log_y - economy.beta * log_next).ravel()])
    level, slope = np.linalg.lstsq(rows, (np.log1p(-x1) + log_y).ravel())[0]
    assert (x2, x3) == pytest.approx((level / (1 - economy.beta), slope), rel=1e-6)

    ranges = {"x2_range": [2 * x2 - 1, 1], "x3_range": [0, 3 * x3], "points": 9, "iterations": 1}
    x1, *found = qdp.solve("ppi-grid", settings={"model": economy, **ranges}).answer
    grids = np.meshgrid(*(np.linspace(*ranges[name], 9) for name in ("x2_range", "x3_range")))
    assert losses(economy, 100).g_v(x1, *found) == pytest.approx(
        losses(economy, 100).g_v(x1, *grids).min()
    )
