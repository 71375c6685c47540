import dimod
import numpy as np
import pytest

import qdp
from qdp.models.growth import selection
from qdp.models.growth.paper_form import losses
from qdp_baselines.exhaustive import ExhaustiveSampler
from tests.support.helpers import mean_errors, prepared

CRRA = {"model.crra": 2, "model.delta": 0.1}
OFF_CENTRE = {"x2_range": [-60, 0], "x3_range": [0, 8]}


@pytest.mark.parametrize(
    ("solver", "settings", "limits"),
    [
        ("hybrid", {}, [1, 1, 1]),
        ("one-shot", {}, [2.98, 1.71, 4.52]),
        ("multi-anneal", {}, [np.inf, 5.82, 14.50]),
        ("multi-anneal", {"selection": "adjusted"}, [2, 5.82, 14.50]),
    ],
)
def test_mean_errors_on_neal(solver, settings, limits):
    assert (mean_errors(solver, "neal", 10, settings) <= limits).all()


@pytest.mark.parametrize(
    ("solver", "published_ms"), [("hybrid", 52.3), ("multi-anneal", 21.7), ("one-shot", 65.2)]
)
def test_modelled_qpu_time_is_near_the_papers(solver, published_ms):
    record = qdp.solve(solver, settings={"backend.options": {"num_sweeps": 5}}).to_dict()
    qpu = record["qpu"]
    assert qpu["source"] == "modelled"
    assert qpu["access_us"] / 1e3 == pytest.approx(published_ms, rel=0.25)
    assert qpu["access_us"] == pytest.approx(
        sum(qpu[f"{x}_us"] for x in ("programming", "anneal", "readout", "delay"))
    )
    assert record["details"]["sampler_ns"]["sampling_ns"] > 0


def test_with_an_exact_sampler_hybrid_is_the_combinatorial_algorithm():
    expected = qdp.solve("ppi-combinatorial", settings={"bits": 5}).to_dict()["parameters"]
    for sampler in (dimod.ExactSolver(), ExhaustiveSampler()):
        assert qdp.solve("hybrid", backend=sampler, settings={"bits": 5}).to_dict()[
            "parameters"
        ] == pytest.approx(expected)


def test_selection_rules_on_reads_with_a_known_best():
    loss = losses(qdp.Economy(), 100)
    truth = qdp.solve("ppi").to_dict()["parameters"].values()
    reads = np.random.default_rng(0).uniform([0.25, -36, 0], [0.4, 0, 3], (20_000, 3))
    assert selection.adjusted(loss, reads, 5)[0] == pytest.approx(list(truth), rel=2e-3)
    two = np.array([[0.31, -18.3, 1.45], [0.25, -5, 0.1]])
    assert selection.lowest_losses(loss, two) == (0.25, -18.3, 1.45)


def test_zoom_is_accurate_on_the_emulator_where_hybrid_is_not():
    assert (mean_errors("hybrid-zoom", "emulator", 9, OFF_CENTRE, np.median) <= 0.1).all()
    assert mean_errors("hybrid", "emulator", 9, OFF_CENTRE, np.median).max() > 10


def test_zoom_leaves_a_box_that_misses_the_answer_and_counts_every_round():
    record = qdp.solve(
        "hybrid-zoom", settings={"x2_range": [-3, 0], "x3_range": [4, 5], "rounds": 20}
    ).to_dict()
    assert max(record["error_pct"]["projection"].values()) < 0.1
    assert record["qpu"]["submissions"] == 20
    assert record["qpu"]["programming_us"] == pytest.approx(20 * 15233.78)


def test_zoom_says_when_it_has_not_settled():
    record = qdp.solve(
        "hybrid-zoom", settings={"x2_range": [-1, 0], "x3_range": [4, 5], "rounds": 2}
    ).to_dict()
    assert "not settled" in record["warnings"][0]


@pytest.mark.parametrize(("solver", "limit"), [("hybrid-zoom", 0.5), ("hybrid", 2)])
def test_the_hybrids_handle_crra(solver, limit):
    assert qdp.solve(solver, settings=CRRA).to_dict()["error_pct"]["policy_max"] <= limit


def test_zoom_in_a_large_basis_finds_the_solution_and_no_false_fixed_point():
    case = prepared("hybrid-zoom", "neal", CRRA | {"degree": 5, "reads": 10})
    assert max(case.measure(seed).to_dict()["error_pct"]["policy_max"] for seed in range(4)) < 0.1


@pytest.mark.parametrize("solver", ["one-shot", "multi-anneal", "ppi-grid", "ppi-combinatorial"])
def test_a_solver_says_why_it_cannot_handle_an_economy(solver):
    with pytest.raises(qdp.UnsupportedError, match=r"model\.crra = 1"):
        qdp.solve(solver, settings=CRRA)


@pytest.mark.parametrize(
    ("solver", "settings", "cause"),
    [
        ("hybrid", {"bits": 20, "degree": 3}, "does not fit"),
        ("one-shot", {"cycles": 5}, "15 points"),
    ],
)
def test_no_qpu_time_is_modelled_for_what_no_qpu_could_run(solver, settings, cause):
    record = qdp.solve(solver, settings={"reads": 5, **settings}).to_dict()
    assert record["qpu"] is None
    assert cause in " ".join(record["warnings"])
    with pytest.raises(qdp.InputError, match=cause):
        qdp.solve(solver, backend="emulator", settings=settings)
