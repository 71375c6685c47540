"""Plug-ins as people write them: in folders, with helpers, pools and compiled code."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import qdp
from qdp.store import run_folder
from qdp.suites.suite import load_suite
from tests.support.helpers import QDP, run, suite

SOLVER = """
import qdp
{top}

class Mine(qdp.Solver):
    def solve(self, task):
        {inside}
        return qdp.Solution(qdp.Parameters({x1}, -18, 1.4))
"""


def put(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def solver(path, x1, top="", inside="pass"):
    put(path, SOLVER.format(top=top, inside=inside, x1=x1))
    return f"{path}:Mine"


def x1_of(name):
    return qdp.solve(name).to_dict()["parameters"]["x1"]


def test_two_versions_each_run_their_own_helpers(monkeypatch):
    put("utils.py", "X = 0.9")
    monkeypatch.syspath_prepend(Path.cwd())
    names = []
    for folder, x in (("old", 0.1), ("new", 0.2)):
        put(f"{folder}/utils.py", f"X = {x}")
        put(f"{folder}/lib/late.py", f"X = {x}")
        names.append(
            solver(
                f"{folder}/solver.py", "utils.X + late.X", "import utils", "from lib import late"
            )
        )
    assert [x1_of(name) for name in 2 * names] == [0.2, 0.4, 0.2, 0.4]
    made = run({"repeats": 1, "case": [{"solver": name} for name in names]}, "out")
    assert [record["parameters"]["x1"] for record in made] == [0.2, 0.4]
    assert "utils" not in sys.modules


@pytest.mark.parametrize(
    ("top", "inside", "helper"),
    [
        ("from lib import tools", "pass", "mine/lib/tools.py"),
        ("", "import lib.tools as tools", "mine/lib/tools.py"),
        (
            "import importlib; tools = importlib.import_module('lib.tools')",
            "pass",
            "mine/lib/tools.py",
        ),
        (
            "import sys; sys.path.insert(0, __file__[:-14] + 'common'); import tools",
            "pass",
            "common/tools.py",
        ),
    ],
)
def test_an_edit_to_any_imported_file_is_noticed(top, inside, helper):
    cases, codes = {"case": [{"solver": solver("mine/solver.py", "tools.X", top, inside)}]}, []
    for x in (0.1, 0.1, 0.2):
        put(helper, f"X = {x}")
        codes.append(run_folder.new_manifest(load_suite(cases))["code"])
        assert x1_of("mine/solver.py:Mine") == x
    assert codes[0] == codes[1] != codes[2]


COMPILED = """
import multiprocessing, numba

@numba.njit(cache=True)
def third(x):
    return x / 3

def in_a_pool():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply_async(work).get(60)

def work():
    return third(0.9)
"""


def test_numbas_cache_outlives_a_renamed_folder_and_a_spawned_pool_finds_the_file():
    assert x1_of(solver("before/random.py", "third(0.9)", COMPILED)) == pytest.approx(0.3)
    assert list(Path("before/__pycache__").glob("*.nbi"))
    Path("before").rename("after")
    assert x1_of("after/random.py:Mine") == pytest.approx(0.3)
    assert x1_of(solver("after/random.py", "in_a_pool()", COMPILED)) == pytest.approx(0.3)


def test_what_c_prints_stays_out_of_the_json():
    name = solver(
        "loud.py",
        0.3,
        "import ctypes, os",
        "ctypes.CDLL(None).printf(b'noise'); os.system('echo more')",
    )
    done = subprocess.run([*QDP, "solve", name, "--json"], capture_output=True, text=True)
    assert (json.loads(done.stdout)["status"], "noise" in done.stderr) == ("ok", True)


def test_one_warning_given_as_text_stays_whole():
    assert qdp.Solution(0, warnings="text").warnings == ["text"]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("model.nodes = 20.000", "ambiguous"),
        ("repeats = 1.000", "ambiguous"),
        ("sweep.reads = [1.000]", "ambiguous"),
        (r'label = "$\theta$"', "single quotes"),
        (r'label = "\beta high"', "single quotes"),
        ("curve = False", "lower case"),
        ("repeats = 3 % few", "begins with #"),
        ("settings = {\n reads = 5,\n}", "one line"),
        ("reads = 50", r"settings = \{ reads"),
        ("beta = 0.9", r"model = \{ beta"),
        ("repeets = 5", "Did you mean 'repeats'"),
        ('backend = "openjij.SASampler"', "openjij:SASampler"),
        ('backend = "p.py"', "file.py:Class"),
    ],
)
def test_a_refusal_points_the_right_way(line, said):
    with pytest.raises(qdp.InputError, match=said):
        load_suite(suite(f'[[case]]\nsolver = "hybrid"\n{line}\n'))


def test_what_is_plainly_meant_is_accepted():
    text = r"""description = ""
        controls = false
        [[case]]
        solver = "hybrid"
        label = '$\theta$'
        settings.anneal_us = 20.000
        sweep = { backend.options.num_sweeps = [10, 100] }"""
    first, _ = load_suite(suite(text)).cases
    assert (first.label, first.settings["anneal_us"]) == (
        r"$\theta$, backend.options.num_sweeps=10",
        20,
    )
