"""`qdp run FILE...`, patterns in suites, and files that do not fit the chip."""

import itertools
import threading
from pathlib import Path

import dimod
import networkx as nx
import numpy as np
import pytest

import qdp
from qdp.devices import device, search
from qdp.suites.arguments import load_any
from qdp.terminal import progress

TRIANGLE = "3 3\n1 2 1\n2 3 1\n1 3 1\n"


@pytest.fixture(autouse=True)
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("a", "b"):
        Path(folder).mkdir()
    for weight, name in enumerate(("a/G10.txt", "a/G2.txt", "b/G2.txt"), 1):
        Path(name).write_text(TRIANGLE.replace("1 2 1", f"1 2 {weight}"))
    Path("a/best.csv").write_text("file,best\nG10,2\nG2,3\n")


def files_of(suite):
    return list(dict.fromkeys(case.settings["model.file"] for case in suite.cases))


@pytest.mark.parametrize("given", ["a", "a/*", ["a/G10.txt", Path("a/G2.txt"), "a/best.csv", "a"]])
def test_files_folders_and_patterns_name_the_same_library(given):
    suite = load_any(given)
    assert files_of(suite) == ["G2.txt", "G10.txt"]
    assert {case.settings["model.best"] for case in suite.cases} == {"best.csv"}


def test_each_folder_has_its_own_best_values_and_the_written_suite_is_the_same():
    Path("b/README.md").write_text("Graphs.")
    suite = load_any(["a", "b"], settings={"maximise": True})
    best = {case.settings["model.file"]: case.settings.get("model.best") for case in suite.cases}
    assert best == {"a/G2.txt": "a/best.csv", "a/G10.txt": "a/best.csv", "b/G2.txt": None}
    assert any("README.md" in line for line in suite.left_out)
    Path("written.toml").write_text(suite.text, encoding="utf-8")
    assert load_any("written.toml").cases == suite.cases


@pytest.mark.parametrize(
    ("given", "settings", "message"),
    [
        (["a", "quick"], {}, "quick is a suite"),
        (["model.py", "a"], {}, "model.py is a model"),
        (["a", "G3.txt"], {}, "no file .*G3.txt"),
        (["a", "cut.txt"], {}, "cut.txt.*line 3"),
        ("a/H*", {}, "matches no file"),
        ("a/best.csv", {}, "no instance file"),
        ("a", {"best": 3}, "one value"),
        ([], {}, "empty"),
    ],
)
def test_bad_arguments_are_refused(given, settings, message):
    Path("cut.txt").write_text("3 2\n1 2 1\n2 x 1\n")
    with pytest.raises(qdp.InputError, match=message):
        load_any(given, settings=settings)


def test_a_suite_may_have_any_suffix():
    Path("mine.txt").write_text('[[case]]\nsolver = "ppi"\n', encoding="utf-16")
    assert [case.solver for case in load_any("mine.txt").cases] == ["ppi"]


def test_a_file_of_arrays_races_as_a_decision_process():
    np.savez("two.npz", R=np.eye(2), Q=np.full((2, 2, 2), 0.5), beta=0.9)
    assert "policy-iteration" in {case.solver for case in load_any("two.npz").cases}


@pytest.mark.parametrize(
    ("top", "case"),
    [
        ({"file": "a/*"}, {}),
        ({"file": "b/*"}, {"model": {"file": "a/G*.txt"}}),
        ({}, {"sweep": {"model.file": ["a/G2.txt", "a/G*"]}}),
    ],
)
def test_a_pattern_in_a_suite_is_a_sweep(top, case):
    def cases(top, case):
        table = {"model": {"name": "qubo", **top}, "case": [{"solver": "milp", **case}]}
        return load_any(table).cases

    assert cases(top, case) == cases({}, {"sweep": {"model.file": ["a/G2.txt", "a/G10.txt"]}})


def test_a_file_that_is_named_like_a_pattern_stays_a_file():
    Path("a/G[2].txt").write_text(TRIANGLE)
    table = {"model": {"name": "qubo", "file": "a/G[2].txt"}, "case": [{"solver": "milp"}]}
    assert files_of(load_any(table)) == ["a/G[2].txt"]


def test_a_file_that_does_not_fit_is_skipped_and_the_others_run():
    edges = "".join(f"{i} {j} 1\n" for i, j in itertools.pairwise(range(1, 6001)))
    Path("b/long.txt").write_text(f"6000 5999\n{edges}")
    case = {"solver": "path", "backend": "emulator", "settings": {"reads": 2}}
    table = {"model": {"name": "qubo", "file": "b/*"}, "controls": False, "case": [case]}
    small, long = qdp.load(qdp.run(table, repeats=1)).sort_values("label").itertuples()
    assert (small.status, long.status) == ("ok", "skipped")
    assert "does not fit" in long.message
    assert "at least 6,000 qubits" in long.message


def test_counting_never_refuses_what_fits():
    chip = device.named("Advantage_system6")
    assert search.shortage(chip.graph, chip) is None
    assert search.shortage(nx.complete_graph(chip.profile.largest_clique), chip) is None
    assert search.may_fit_as_clique(chip.profile.largest_clique, chip)


def test_slow_work_says_that_it_goes_on(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_EVERY_S", 0.001)
    asked = threading.Event()
    with progress.still_working(lambda: asked.set() or "Loading"):
        asked.wait(60)
    assert capsys.readouterr().err.startswith("Loading: ")


def test_loading_builds_a_qubo_once_and_a_solver_builds_its_own():
    calls = []

    class Counted(qdp.Model):
        def qubo(self):
            calls.append(1)
            return dimod.BQM({"a": 1}, {("a", "b"): -2}, 0, "BINARY")

    case = {"solver": "path", "backend": "sa", "curve": True}
    suite = load_any({"model": Counted, "case": [case]})
    assert len(calls) == 1
    suite.entries[0].resolved.programs()
    assert len(calls) == 2
