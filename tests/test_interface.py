import json
import os
import subprocess
import sys

import numpy as np
import pytest

import qdp
from qdp.plugins import catalogue
from tests.support.helpers import PLUGINS, QDP, cli


def test_every_public_name_exists():
    assert all(getattr(qdp, name).__name__ == name for name in qdp.__all__)


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "qdp", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {
        "numpy",
        "numba",
        "dimod",
        "pandas",
        "pydantic",
        "matplotlib",
        "scipy",
        "rich",
    }


@pytest.mark.parametrize("backend", ["neal", "emulator"])
def test_the_same_seed_gives_the_same_answer_in_another_process(backend):
    command = [
        *QDP,
        "solve",
        "one-shot",
        "--backend",
        backend,
        "--seed",
        "5",
        "--set",
        "reads=20",
        "--json",
    ]
    done = subprocess.run(
        command, capture_output=True, check=True, env=os.environ | {"PYTHONHASHSEED": "123"}
    )
    here, other = (
        qdp.solve("one-shot", backend=backend, seed=seed, settings={"reads": 20}) for seed in (5, 6)
    )
    assert (
        json.loads(done.stdout)["details"]["loss_correlation"]
        == here.to_dict()["details"]["loss_correlation"]
    )
    assert (
        json.loads(done.stdout)["parameters"]
        == here.to_dict()["parameters"]
        != other.to_dict()["parameters"]
    )


def test_a_record_is_strict_json_and_reproduces_itself():
    result = cli(
        "solve",
        "hybrid",
        "--json",
        "--seed",
        3,
        "--set",
        "model.beta=0.99",
        "--set",
        "x3_range=[0, 8]",
    )
    record = json.loads(result.stdout, parse_constant=pytest.fail)
    again = qdp.solve(
        record["solver"], **{key: record[key] for key in ("backend", "seed", "settings")}
    )
    assert again.to_dict()["parameters"] == record["parameters"]
    assert (record["converged"], record["settings"]["model.beta"], record["threads"]) == (
        None,
        0.99,
        1,
    )


def test_what_a_plug_in_prints_stays_out_of_the_json():
    assert (
        json.loads(cli("solve", f"{PLUGINS}:Noisy", "--set", "fault=print", "--json").stdout)[
            "status"
        ]
        == "ok"
    )


def test_set_up_and_scoring_are_outside_the_wall_clock(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])

    class Slow(qdp.Solver):
        def prepare(self, economy):
            clock[0] += 100

        def solve(self, task):
            clock[0] += 2
            return qdp.Solution(qdp.Parameters(0.3, -18, 1.4))

    time = qdp.solve(Slow).to_dict()["time"]
    assert time.pop("cpu_s") < 1
    assert time == {"wall_s": 2, "setup_s": 100, "sampling_s": None, "loops": 1}


@pytest.mark.parametrize("solver", ["egm", "ppi"])
def test_the_policy_takes_a_number_or_an_array(solver):
    result, capital = qdp.solve(solver), np.array([[0.1, 0.15], [0.2, 0.25]])
    assert result.policy(capital, 4) == pytest.approx(
        0.95 / 3 * 1.0212 * capital ** (1 / 3), rel=0.01
    )
    assert result.policy(0.1, 4) == result.policy(capital, 4)[0, 0]
    with pytest.raises(qdp.InputError, match="z_index"):
        result.policy(0.1, 5)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("solve vif", "Did you mean"),
        ("solve hybrid --backend nael", "Did you mean 'neal'"),
        ("solve hybrid --set raeds=5", "Did you mean 'reads'"),
        (
            "solve hybrid --backend emulator --set chain_strength=5",
            "Did you mean 'backend.chain_strength'",
        ),
        ("solve hybrid --set backend.options.sweeps=5", "num_sweeps"),
        ("solve hybrid --set reads=0", "reads = 0"),
        ("solve hybrid --set bits=[1,2,3]", "bits = [1, 2, 3]"),
        ("solve hybrid --set reads", "KEY=VALUE"),
        ("solve hybrid --seed -1", "seed"),
        ("solve hybrid --backend replay", "backend.source is required"),
        ("solve multi-anneal --set selection=best", "'paper' or 'adjusted'"),
        ("solve vfi --set model.beta=1.5", "model.beta = 1.5"),
        ("solve vfi --set start=nothing", "unknown solver 'nothing'"),
        ("run papr", "Did you mean 'paper'"),
        ("run absent.toml", "absent.toml: cannot be read"),
        ("run --workers 0", "--workers"),
        ("run --repeats 0", "repeats"),
        ("report nowhere", "not a run folder"),
        ("history", "no asv results"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(arguments, said):
    result = cli(*arguments.split())
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert said in result.stderr


def test_a_solver_that_did_not_converge_exits_with_1():
    result = cli("solve", "vfi", "--set", "max_iterations=3")
    assert result.exit_code == 1
    assert "did not converge in 3 iterations" in result.stderr


def test_the_list_fits_80_columns_and_every_setting_is_explained():
    overview = cli("list").stdout
    assert (
        "Solvers: backward-induction, command, hybrid, hybrid-zoom, policy-iteration, ppi, "
        "quantecon, value-iteration." in " ".join(overview.split())
    )
    items = [item for each in catalogue.everything().values() for item in each]
    assert [
        key for item in items for key, meaning in item.settings.items() if len(meaning) < 10
    ] == []
    pages = [overview, *(cli("list", item.name).stdout for item in items)]
    assert max(len(line) for page in pages for line in page.splitlines()) < 80
    assert "  reads = 100\n      Samples from each submission." in cli("list", "Hybrid").stdout
    assert "Did you mean 'hybrid'" in cli("list", "hybird").stderr


def test_a_classical_solve_loads_none_of_ocean_pandas_or_matplotlib():
    code = """if True:
        import sys
        from qdp.cli import main
        for line in ("ppi", "ppi-combinatorial", "egm",
                     "policy-iteration --set model.name=mdp --set model.generator=engine",
                     "backward-induction --set model.name=entry --set model.width=2"):
            main(["solve", *line.split()], standalone_mode=False)
        print(*{name.partition(".")[0] for name in sys.modules}, file=sys.stderr)"""
    loaded = set(
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stderr.split()
    )
    assert "numba" in loaded
    assert not loaded & {"dimod", "dwave", "neal", "minorminer", "pandas", "matplotlib"}
