"""The entry problem: its exact solvers against brute force and each other, its QUBO, and its
scoring.
"""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

import qdp
from qdp.algorithms.path import Path as PathSolver
from qdp.analysis import results
from qdp.models.binary import descent, integer_program, reference
from qdp.models.entry import induction
from qdp.models.entry.markets import Markets
from qdp.models.entry.model import Entry
from qdp.suites.suite import load_suite
from tests.support.helpers import run

ENTRY = {"model.name": "entry"}


def drawn(seed, periods, size):
    rng = np.random.default_rng(seed)
    spillover = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 4 / size), 1)
    costs = rng.choice([0, 0.3, 1, -0.4], 2)
    return Markets(
        rng.normal(size=(periods, size)), spillover + spillover.T, rng.choice([0.5, 1]), *costs
    )


def profit_of(markets, path):
    total, before = 0, [0] * markets.size
    for t, now in enumerate(path):
        flow = sum(markets.profit[t, i] * now[i] for i in range(markets.size))
        flow += sum(
            markets.spillover[i, j] * now[i] * now[j]
            for i, j in itertools.combinations(range(markets.size), 2)
        )
        for was, stays in zip(before, now, strict=True):
            flow -= markets.entry_cost * stays * (1 - was) + markets.exit_cost * (1 - stays) * was
        total, before = total + markets.beta**t * flow, now
    return total


@pytest.mark.parametrize(("periods", "size"), [(1, 1), (9, 1), (1, 8), (3, 3), (2, 4), (4, 2)])
def test_both_exact_solvers_against_brute_force(periods, size):
    for seed in range(4):
        markets = drawn(seed, periods, size)
        paths = np.reshape(
            list(itertools.product((0, 1), repeat=periods * size)), (-1, periods, size)
        )
        profits = [profit_of(markets, path) for path in paths.tolist()]
        assert markets.value(paths) == pytest.approx(profits)
        found = integer_program.search(markets.problem(), 60)
        assert [
            markets.value(induction.best_path(markets)),
            -markets.problem().cost(found.bits),
            -found.bound,
        ] == pytest.approx([max(profits)] * 3, abs=1e-6)


@pytest.mark.parametrize("size", [10, 11, 13, 15])
def test_the_exact_solvers_agree_beyond_one_block(size):
    markets = drawn(size, 4, size)
    assert markets.value(induction.best_path(markets)) == pytest.approx(
        -integer_program.search(markets.problem(), 60).bound
    )


def test_the_qubos_energy_is_minus_the_profit():
    model = Entry(width=3, height=2, periods=4, entry_cost=0.7, exit_cost=-0.2)
    (program,), paths = (
        PathSolver().programs(model),
        np.random.default_rng(0).integers(2, size=(20, 4, 6)),
    )
    energies = program.qubo.energies((paths.reshape(20, -1), program.variables))
    assert -energies == pytest.approx([profit_of(model.markets, path) for path in paths.tolist()])


def test_polishing_is_steepest_descent():
    from dwave.samplers import SteepestDescentSolver

    model, starts = (
        Entry(width=3),
        np.random.default_rng(0).integers(2, size=(8, 90), dtype=np.int8),
    )
    (program,) = PathSolver().programs(model)
    theirs = (
        SteepestDescentSolver()
        .sample(program.qubo, initial_states=(starts, program.variables))
        .record.energy
    )
    assert -model.markets.value(
        descent.polished(starts, model.markets.problem()).reshape(8, 10, 9)
    ) == pytest.approx(theirs)


def test_the_grid_has_the_stated_distribution():
    arrays = Entry(width=20, periods=100).arrays()
    shocks, links = (
        arrays["profit"] + arrays["spillover"].sum(axis=1) / 2,
        arrays["spillover"][arrays["spillover"] != 0],
    )
    assert (len(links), links.std()) == (4 * 20 * 19, pytest.approx(4 / 12**0.5, rel=0.05))
    assert (shocks.std(), np.mean(shocks[1:] * shocks[:-1]) / shocks.var()) == pytest.approx(
        (0.5, 0.7), rel=0.03
    )


@pytest.mark.parametrize("most_to_try", [0, 22])
def test_myopic_takes_each_periods_best_choice(most_to_try, monkeypatch):
    monkeypatch.setattr("qdp_baselines.entry.solvers.MOST_TO_TRY", most_to_try)
    model, path = Entry(width=2, height=3, periods=5), []
    for _ in range(5):
        path.append(
            max(
                itertools.product((0, 1), repeat=6),
                key=lambda now: profit_of(model.markets, [*path, now]),
            )
        )
    assert qdp.solve("myopic", settings={"model": model}).answer.tolist() == np.array(path).tolist()


def test_a_size_that_would_not_fit_is_refused():
    with pytest.raises(qdp.UnsupportedError, match="36 markets and 10 periods needs"):
        qdp.solve("backward-induction", settings=ENTRY | {"model.width": 6})


@pytest.mark.parametrize(
    ("backend", "has_qpu_time"), [("sa", False), ("neal", False), ("emulator", True)]
)
def test_only_a_chip_or_its_emulator_gets_a_qpu_time(backend, has_qpu_time):
    settings = ENTRY | {"model.width": 3, "polish": True, "reads": 64}
    record = qdp.solve("path", backend=backend, settings=settings).to_dict()
    assert (record["qpu"] is not None, record["error_pct"]["value_loss"] < 1) == (
        has_qpu_time,
        True,
    )


def test_a_run_is_scored_against_the_best_path_that_any_solver_found(monkeypatch):
    monkeypatch.setenv("QDP_REFERENCE_SECONDS", "1e-6")
    cases = [{"solver": "myopic"}, {"solver": "path", "backend": "sa"}]
    model = {"name": "entry", "width": 6, "instance": 77}
    with monkeypatch.context() as patch:  # Cache a poor best answer, for a solver to beat.
        patch.setattr("qdp.models.binary.heuristics.search", lambda problem, start, seconds: start)
        reference.best(Entry(width=6, instance=77).binary_form())
    myopic, annealed = run({"repeats": 1, "controls": False, "model": model, "case": cases}, "out")
    assert "beat the best known" in " ".join(annealed["warnings"])
    assert "not proven optimal" in " ".join(myopic["warnings"])
    assert (annealed["error_pct"]["value_loss"], annealed["details"]["best_proven"]) == (0, False)
    assert annealed["details"]["best_bound"] > annealed["details"]["value"]
    right = 100 * (1 - myopic["details"]["value"] / annealed["details"]["value"])
    assert results.read(Path("out")).cases[0].error.value == pytest.approx(right)
    assert myopic["error_pct"]["value_loss"] < right - 1


def test_the_best_path_is_cached_by_content_and_a_damaged_cache_is_ignored(monkeypatch):
    model = Entry(width=3, instance=91)
    np.savez("same.npz", **model.arrays())
    right = reference.best(model.binary_form()).cost
    reference._in_memory.clear()
    with monkeypatch.context() as patch:
        patch.setattr(reference, "_search", None)
        assert reference.best(Entry(file="same.npz").binary_form()).cost == right
    reference._in_memory.clear()
    place = reference._place(model.binary_form())
    place.write_text(re.sub(r'"cost": [-\d.]+', '"cost": 1.0', place.read_text()))
    assert reference.best(model.binary_form()).cost == right


def test_where_no_market_pays_entering_is_still_a_loss():
    np.savez("bleak.npz", profit=-np.ones((2, 2)), spillover=np.zeros((2, 2)))
    model = Entry(file="bleak.npz")
    assert (
        model.score(np.zeros((2, 2)))["value_loss"]
        == 0
        < model.score(np.ones((2, 2)))["value_loss"]
    )


@pytest.mark.parametrize(
    ("arrays", "said"),
    [
        ({"profit": np.ones((3, 2)), "spillover": [[0, 1], [0, 0]]}, "symmetric"),
        ({"profit": np.ones((3, 2)), "spillover": np.eye(2)}, "diagonal"),
        ({"profit": np.ones((2, 3)), "spillover": np.zeros((2, 2))}, "transposed"),
        ({"profit": np.full((3, 2), np.nan), "spillover": np.zeros((2, 2))}, "NaN"),
        ({"profits": np.ones((3, 2))}, "It has: profits"),
    ],
)
def test_a_fault_in_the_file_is_named(arrays, said):
    np.savez("m.npz", **arrays)
    with pytest.raises(qdp.InputError, match=said):
        qdp.solve("milp", settings=ENTRY | {"model.file": "m.npz"})


def test_moving_a_race_to_the_qpu_keeps_its_classical_rival_and_polishes_the_control():
    cases = [
        {"solver": "path", "backend": name, "curve": True, "settings": {"polish": True}}
        for name in ("sa", "emulator")
    ]
    loaded = load_suite({"model": {"name": "entry", "width": 2}, "case": cases}, backend="qpu")
    efforts = {
        case.backend: sorted(case.sweep) for case in loaded.cases if case.backend != "random"
    }
    of_the_chip = ["anneal_us", "backend.chain_prefactor", "backend.copies", "reads"]
    assert efforts == {"sa": ["backend.options.num_sweeps", "reads"], "qpu": of_the_chip}
    assert {case.settings["polish"] for case in loaded.cases if case.backend == "random"} == {True}


@pytest.mark.parametrize("seed", range(6))
def test_no_one_markets_path_can_improve_on_block_descent_and_one_whole_block_is_exact(seed):
    markets = drawn(seed, 4, 7)
    np.savez("m.npz", **vars(markets))
    for size, kicks in ((1, 0), (3, 5), (7, 0)):
        settings = ENTRY | {"model.file": "m.npz", "markets": size, "kicks": kicks}
        path = qdp.solve("block-descent", seed=seed, settings=settings).answer
        for market, column in itertools.product(range(7), itertools.product((0, 1), repeat=4)):
            other = path.copy()
            other[:, market] = column
            assert markets.value(other) <= markets.value(path) + 1e-9
    assert markets.value(path) == pytest.approx(markets.value(induction.best_path(markets)))
