"""The growth model as economists state it, against an independent solver."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import qdp
from qdp.suites.case import resolve
from qdp.support.settings import build
from tests.support import time_iteration
from tests.support.helpers import cli, suite

STATED = {"vfi-fast": 0.1, "vfi-multigrid": 0.1, "egm": 0.1, "ppi": 1}
RECESSIONS = {"alpha": 0.36, "beta": 0.99, "delta": 0.025, "productivity": "1.25 0.2"}
RECESSIONS |= {"transition": "[0.977 0.023; 0.074 0.926]"}


def solve(solver, model):
    return qdp.solve(solver, settings={"model": model})


def miss(result, economy, truth):
    """The largest error in k', in percent."""
    capital = economy.solver_grid(97)
    return (
        100
        * np.abs(
            [result.policy(capital, z) for z in range(len(economy.z))] / truth(capital) - 1
        ).max()
    )


def drawn(seed, ordinary):
    rng = np.random.default_rng(seed)
    most = (0.45, 0.99, 5, 0.97, 0.03) if ordinary else (0.7, 0.995, 20, 0.99, 0.1)
    return {
        "alpha": rng.uniform(0.2, most[0]),
        "beta": 1 - np.exp(rng.uniform(np.log(1 - most[1]), np.log(0.1))),
        "delta": rng.choice([0, 0.025, 0.1, 1, rng.random()]),
        "crra": rng.choice([1, np.exp(rng.uniform(np.log(0.5), np.log(most[2]))), most[2]]),
        "rho": rng.uniform(0.5, most[3]),
        "sigma": rng.uniform(0.005, most[4]),
        "states": int(rng.choice([2, 3, 5])),
        "discretisation": str(rng.choice(["rouwenhorst", "tauchen"])),
        "tfp": 10 ** rng.uniform(-2, 2),
        "nodes": 17_820 if ordinary else 3000,
    }


@pytest.mark.parametrize(("seed", "ordinary"), [(seed, seed < 6) for seed in range(14)])
def test_each_solver_is_accurate_and_says_where_it_misses_its_stated_accuracy(seed, ordinary):
    model = drawn(seed, ordinary)
    economy = qdp.Economy(**model)
    truth = time_iteration.solve(economy)
    ends = economy.capital(2)
    assert ends[0] <= truth(ends).min() <= truth(ends).max() <= ends[1]
    for solver in ("vfi-multigrid", "egm", "ppi") if ordinary else STATED:
        result = solve(solver, model)
        record, error = result.to_dict(), miss(result, economy, truth)
        step = 100 * np.diff(np.log(economy.solver_grid())).max()
        # A grid solver is right to within a step. A cubic cannot follow the widest economies, and
        # may not settle there.
        limit = {"egm": 0.1, "ppi": 1 if ordinary else 15}.get(solver, max(0.1, 1.2 * step))
        if solver != "ppi" or ordinary or record["status"] != "not-converged":
            assert (record["status"], error <= limit) == ("ok", True)
        assert error <= 1.01 * STATED[solver] or "stated accuracy" in " ".join(record["warnings"])
        assert error <= 1.01 * record["error_pct"]["policy_max"] + 0.01


@pytest.mark.parametrize("solver", ["vfi-fast", "vfi-multigrid", "egm"])
def test_right_values_where_capital_leaves_the_usual_range(solver):
    """From a spline time iteration."""
    result, steady = solve(solver, RECESSIONS), 37.989254
    found = [result.policy(steady * np.array([0.1, 0.5, 1, 1.8]), z) / steady for z in (0, 1)]
    right = [[0.130253, 0.534200, 1.024082, 1.800486], [0.095239, 0.469651, 0.940034, 1.695330]]
    assert found == pytest.approx(np.array(right), rel=5e-4)


@pytest.mark.parametrize("solver", ["vfi", "vfi-multigrid", "egm", "ppi"])
def test_right_values_at_high_risk_aversion(solver):
    model = {
        "alpha": 0.4,
        "beta": 0.987,
        "delta": 0.012,
        "crra": 16,
        "productivity": [1],
        "nodes": 4000,
    }
    settings = {"model": model} | ({"degree": 9} if solver == "ppi" else {})
    result, steady = qdp.solve(solver, settings=settings), 100.444472
    assert result.policy(steady * np.array([0.6, 1.4]), 0) / steady == pytest.approx(
        [0.600988, 1.398684], rel=4e-4
    )
    assert result.to_dict()["iterations"] > 1


@pytest.mark.parametrize(
    "model",
    [
        {
            "alpha": 0.33,
            "beta": 0.96,
            "delta": 0.1,
            "rho": 0.95,
            "sigma": 0.3,
            "states": 4,
            "discretisation": "tauchen",
        },
        {"alpha": 0.36, "beta": 0.99, "delta": 0.02, "crra": 2, "tfp": 0.0836},
        {"productivity": [5]},
    ],
)
def test_calibrations_far_from_afvs(model):
    economy = qdp.Economy(**model)
    truth = time_iteration.solve(economy)
    for result in (solve(solver, model) for solver in ("vfi-multigrid", "egm")):
        assert miss(result, economy, truth) < 0.1
    assert result.to_dict()["error_pct"]["euler_max"] < 0.1


@pytest.mark.parametrize(
    ("solver", "crra"),
    [("vfi", 1), ("vfi", 5), ("ppi", 1), ("ppi", 5), ("hybrid", 1), ("ppi-grid", 1)],
)
def test_no_answer_depends_on_the_units(solver, crra):
    first, second = (
        solve(solver, {"crra": crra, "nodes": 300, "tfp": tfp}).to_dict() for tfp in (1, 1000)
    )
    assert first["iterations"] == second["iterations"]
    assert first["error_pct"]["headline"] == pytest.approx(
        second["error_pct"]["headline"], rel=1e-6
    )


def test_the_intercept_is_in_the_users_units():
    for solver in ("ppi", "vfi"):
        assert (
            solve(solver, {"productivity": [1], "tfp": 40, "nodes": 2000}).to_dict()["error_pct"][
                "closed_form"
            ]["x2"]
            < 0.01
        )


def test_the_range_widens_only_where_the_policy_would_leave_it():
    """Lasting shocks take capital to their own steady states. Brief ones are saved up, and take it
    much further.
    """
    assert qdp.Economy(delta=0.1, productivity=[0.8, 1.2], transition="1 0; 0 1").bounds == (
        0.5,
        1.5,
    )
    assert qdp.Economy(delta=0.1, productivity=[0.8, 1.4], transition="1 0; 0 1").bounds == (
        0.5,
        1.8,
    )
    assert (
        qdp.Economy(delta=0.1, productivity=[0.8, 1.2], transition="0.5 0.5; 0.5 0.5").bounds[1]
        > 1.5
    )


def test_a_range_that_binds_is_named_in_the_verdict():
    text = (
        "repeats = 1\n[model]\nproductivity = [2]\ncapital_range = [0.5, 1.5]\nnodes = "
        "50\n[[case]]\nsolver = 'vfi'"
    )
    assert "- Warning: model.capital_range = [0.5, 1.5] binds" in cli("run", suite(text)).stdout


def test_rouwenhorsts_chain_has_the_process_moments():
    economy = qdp.Economy(rho=0.9, sigma=0.02, states=11)
    log_z, long_run = np.log(economy.z), np.linalg.matrix_power(economy.matrix, 4096)[0]
    assert economy.matrix @ log_z == pytest.approx(0.9 * log_z)
    assert long_run @ log_z**2 == pytest.approx(0.02**2 / (1 - 0.9**2))
    assert (
        resolve("vfi", None, {"model.rho": 0.9, "model.sigma": 0.02}).case().label
        == "vfi, model.rho=0.9, model.sigma=0.02"
    )
    assert (
        len(
            resolve(
                "vfi", None, {"model.productivity": economy.z, "model.transition": economy.matrix}
            )
            .case()
            .label
        )
        < 99
    )


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0.9,0.1\r\n0.25,0.75\r\n", "utf-8-sig"),
        ("sep=;\n0,9;0,1;;\n0,25;0,75;;\n;;;\n", "cp1252"),
        ('"0,9","0,1"\n"0,25","0,75"', "utf-8"),
        ("\tbas\télevé\nbas\t90%\t10%\nélevé\t25%\t75%\n", "utf-16"),
        ("état;bas;élevé\nbas;0,9;0,1\nélevé;0,25;0,75\n", "cp1252"),
        (",0,1\n0,0.9,0.1\n1,0.25,0.75\n", "utf-8"),
        ("0,1\n0.9,0.1\n0.25,0.75\n", "utf-8"),
        ('"V1","V2"\r0.9,0.1\r0.25,0.75', "utf-8"),
        ("   9.0e-01   1.0e-01\n   2.5e-01   7.5e-01\n", "utf-8"),
    ],
)
@pytest.mark.filterwarnings("ignore:model.transition's labels")
def test_a_matrix_as_spreadsheets_save_it(text, encoding):
    Path("p.csv").write_bytes(text.encode(encoding))
    assert build(qdp.Economy, {"productivity": [1, 2], "transition": "p.csv"}).transition == (
        (0.9, 0.1),
        (0.25, 0.75),
    )


LOW_HIGH = ((0.9, 0.1), (0.2, 0.8))


@pytest.mark.parametrize(
    "text",
    [
        "from,hi,lo\nlo,0.1,0.9\nhi,0.8,0.2",
        ",To Hi,To Lo\nfrom lo,0.1,0.9\nfrom hi,0.8,0.2",
        ",1.1,0.9\n1.1,0.8,0.2\n0.9,0.1,0.9",
        "z,1.1,0.9\n0.9,0.1,0.9\n1.1,0.8,0.2",
        ";z=1,10;z=0,90\nz=1,10;0,8;0,2\nz=0,90;0,1;0,9",
        ",0.095,-0.105\n0.095,0.8,0.2\n-0.105,0.1,0.9",
        ",2,1\n2,0.8,0.2\n1,0.1,0.9",
        '"","V1","V2"\n"1",0.9,0.1\n"2",0.2,0.8',
        '"","V1","V2"\n"lo",0.9,0.1\n"hi",0.2,0.8',
        "0,0.9,0.1\n1,0.2,0.8",
        "1.1,0.8,0.2\n0.9,0.1,0.9",
        "lo,0.9,0.1\nhi,0.2,0.8",
        "1.1,0.9\n0.8,0.2\n0.1,0.9",
        "Table 3: transitions, 1990\n\nSource: ours\n,lo,hi\nlo,0.9,0.1\nhi,0.2,0.8\nNote: rounded",
        "Transitions,\n0.9,0.1\n0.2,0.8",
        ",lo,hi,Total\nlo,0.9,0.1,1\nhi,0.2,0.8,1\nTotal,1.1,0.9,2",
        "0.9,0.1,1\n0.2,0.8,1",
        " 9.0D-01 1.0D-01\n 2.0d-01 0.8D+00",
    ],
)
def test_labels_say_which_state_is_which(text):
    Path("p.csv").write_text(text)
    assert (
        build(qdp.Economy, {"productivity": [0.9, 1.1], "transition": "p.csv"}).transition
        == LOW_HIGH
    )


def test_levels_from_a_file_are_matched_by_their_labels():
    Path("p.csv").write_text(",hi,lo\nhi,0.8,0.2\nlo,0.1,0.9")
    Path("z.csv").write_text("state,z\nlo,0.9\nhi,1.1")
    economy = build(qdp.Economy, {"productivity": "z.csv", "transition": "p.csv"})
    assert (economy.productivity, economy.transition) == ((0.9, 1.1), LOW_HIGH)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (",H,L\nlow,0.1,0.9\nhigh,0.8,0.2", "do not match its rows"),
        (",lo,lo\nlo,0.1,0.9\nhi,0.8,0.2", "do not match its rows"),
        (",0.5,1.5\n0.5,0.9,0.1\n1.5,0.2,0.8", "not the levels in model.productivity"),
        ("0.9,0.1\n0.2,o.8", "'o.8' in row 2, column 2"),
        ("\n,lo,hi\nlo,0.9,\nhi,0.2,0.8", "nothing in row 3, column 3"),
    ],
)
def test_a_matrix_that_cannot_be_lined_up_is_refused(text, said):
    Path("p.csv").write_text(text)
    with pytest.raises(qdp.InputError, match=said):
        build(qdp.Economy, {"productivity": [0.9, 1.1], "transition": "p.csv"})


def test_the_grid_that_plug_ins_get_is_even_however_wide_the_range():
    economy = build(qdp.Economy, RECESSIONS)
    assert economy.bounds[1] > 20 * economy.bounds[0]
    for capital in (economy.capital(), economy.capital(7)):
        assert np.diff(capital) == pytest.approx(capital[1] - capital[0])


def test_a_policy_beyond_the_grid_is_feasible_and_flagged():
    result, capital = solve("egm", {}), np.array([1e-6, 100.0])
    with pytest.warns(UserWarning, match="extrapolation"):
        assert result.policy(capital, 2) == pytest.approx(0.95 / 3 * capital ** (1 / 3), rel=1e-3)
    with warnings.catch_warnings(action="error"):
        result.policy(0.2, 2)


def test_shocks_too_large_for_the_papers_form():
    model = {"alpha": 0.6, "beta": 0.99, "rho": 0.99, "sigma": 0.02, "capital_range": [0.05, 0.06]}
    assert solve("egm", model).to_dict()["error_pct"]["projection"] == {
        "x1": None,
        "x2": None,
        "x3": None,
    }
    with pytest.raises(qdp.UnsupportedError, match="no solution"):
        solve("ppi", model)
