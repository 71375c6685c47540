"""The model `qubo`: small files in each format, against their definitions by brute force."""

import bz2
import gzip
import itertools
import json
import lzma
import re
import sys
from pathlib import Path

import dimod
import numpy as np
import pytest

import qdp
from qdp.models.binary import heuristics, reference
from qdp.models.instances import opening
from qdp.models.instances.model import InstanceFile
from tests.support.exact_problems import model_of
from tests.support.helpers import ROOT, draws


def solved(name, content=None, solver="milp", **settings):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return qdp.solve(solver, settings={"model": {"name": "qubo", "file": name, **settings}})


def value(*arguments, **settings):
    return solved(*arguments, **settings).to_dict()["details"]["value"]


def lines(seed, *, diagonal):
    rng = np.random.default_rng(seed)
    pairs = [x for x in itertools.product(range(1, 7), repeat=2) if diagonal or x[0] != x[1]]
    return [(*pairs[n], int(rng.integers(-9, 10)) / 2) for n in rng.integers(len(pairs), size=14)]


def written(rows, shift=0):
    return "".join(f"{i + shift} {j + shift} {w:e}\n" for i, j, w in rows)


@pytest.mark.parametrize("seed", draws(4))
def test_each_edge_list_means_what_its_format_says(seed):
    graph, rows = lines(seed, diagonal=False), lines(seed, diagonal=True)
    answers = [dict(enumerate(x, 1)) for x in itertools.product((0, 1), repeat=6)]

    def cut(x):
        return sum(w for i, j, w in graph if x[i] != x[j])

    def totals(factor):
        return [
            sum(w * x[i] * x[j] * (1 if i == j else factor) for i, j, w in rows) for x in answers
        ]

    result = solved("g05_6.0", f"6 14 J\n{written(graph)}")
    assert cut(result.answer) == result.to_dict()["details"]["value"] == max(map(cut, answers))
    assert value("g05_6.0", maximise=False) == min(map(cut, answers))
    text = f"6 14\n{written(rows)}"
    assert value("a.sparse", text) == min(totals(2))
    assert value("a.qs", f"# maximize obj\n# ObjectiveOffset 3e1\n{text}") == min(totals(2)) + 30
    assert value("a.txt", f"# made by hand\n{text}", format="mqlib") == max(totals(2))
    nodes = sum(i == j for i, j, _ in rows)
    text = f"c one\np qubo 0 6 {nodes} {14 - nodes}\nc two\n{written(rows, -1)}"
    assert value("a.qubo", text) == value("named-otherwise", text) == min(totals(1))
    assert list(solved("a.qubo").answer) == list(range(6))
    assert value("a.qubo", maximise=True) == max(totals(1))


BQPJSON = {
    "variable_domain": "spin",
    "variable_ids": [3, 70],
    "scale": 0.5,
    "offset": 10,
    "linear_terms": [{"id": 70, "coeff": 1}],
    "quadratic_terms": [{"id_tail": 3, "id_head": 70, "coeff": -3}],
}
LP = """\\ Maximize is not meant here
Maximize
 obj: 3 a + 2 b - s + 7 one + 2 half + [ -8 a * b ] / 2
Subject To
 room: 2 a + b + s = 4
 up: u + v <= 2
 down: - u - v <= 2
 left: u - v <= 2
 right: v - u <= 2
Bounds
 one = 1
 half = 0.5
 u free
 v free
Binary
 a b
General
 s u v
End
"""


def test_bqpjson_lp_and_dimods_own_files():
    result = solved("a.json", json.dumps(BQPJSON))
    assert (result.answer, result.to_dict()["details"]["value"]) == ({3: -1, 70: -1}, 3)
    result = solved("a.lp", LP)
    assert result.to_dict()["details"]["value"] == 3 - 2 + 7 + 1
    assert [result.answer[x] for x in ("a", "b", "s", "one", "half")] == [1, 0, 2, 1, 0.5]
    bqm = dimod.BQM({("a", 1): 1, "b": -2}, {("b", 2): 3, (2, ("a", 1)): -1}, 5, "SPIN")
    best = dimod.ExactSolver().sample(bqm).first.energy
    assert (
        value("bqm", bqm.to_file().read())
        == value("b.json", json.dumps(bqm.to_serializable()))
        == best
    )
    assert value("cqm", dimod.generators.knapsack([6, 5, 4], [4, 3, 2], 5).to_file().read()) == -9


TRIANGLE = "3 3\n1 2 1\n2 3 2\n1 3 4\n"


@pytest.mark.parametrize(("name", "text", "best"), [("g", TRIANGLE, 6), ("a.lp", LP, 9)])
def test_files_as_people_save_them(name, text, best):
    spaced = "\n" + text.replace(" ", "\t").replace("\n", " \r\n\r\n")
    for content in (
        spaced.encode("utf-8-sig"),
        text.encode("utf-16"),
        text.replace("\n", "\r").rstrip(),
    ):
        assert value(name, content) == best
    for suffix, module in ((".gz", gzip), (".xz", lzma), (".bz2", bz2)):
        assert value(name + suffix, module.compress(text.encode())) == best


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("g", "2 2\n1 1 1\n1 2 1\n", "several formats.*biqmac.*qoblib.*mqlib"),
        ("g", TRIANGLE[:-6], "announces 3 entries, but there are 2: it ends at line 3"),
        ("g", TRIANGLE[:-2], "line 4 should have three numbers.*cut short"),
        ("g", TRIANGLE + "\n2 1 1\n", "too many is line 6"),
        ("g", TRIANGLE.replace("2 3 2", "0 3 2"), "line 3 names the variable 0"),
        ("g", TRIANGLE.replace("2 3 2", "2 4 2"), "line 3 names the variable 4"),
        ("g", TRIANGLE.replace("2 3 2", "2 3 two"), "line 3 has 'two'"),
        ("g", TRIANGLE.replace("2 3 2", "2 3 nan"), "line 3 has 'nan'"),
        ("g", "# only\n", "empty"),
        ("g", "graph 3\n", "line 1 should be the header"),
        ("g", "2000000 1\n1 2 1\n", "limit is 1,000,000"),
        ("g.gz", gzip.compress(TRIANGLE.encode(), mtime=0)[:-9], "cut short"),
        ("a.qubo", "p qubo 0 3 2 0\n0 0 1\n0 1 1\n", "2 nodes, but 1"),
        ("a.json", json.dumps(BQPJSON, indent=1)[:-9], r"line \d+ is not valid JSON.*cut short"),
        ("a.json", json.dumps(BQPJSON | {"variable_ids": [3]}), r"linear_terms\[0\] names 70"),
        ("bqm", dimod.generators.ran_r(1, 9).to_file().read()[:300], "cut short"),
        ("a.lp", LP[:-4], "line 18 with no End"),
        ("a.lp", LP.replace("u + v <= 2", "u + v <= two"), "at line 6"),
        ("a.lp", LP.replace("+ b + s", "+ b oops + s"), "line 5 has 'oops'"),
        ("a.lp", LP.replace("+ b + s", "+ [ a * b ] + s"), "'room', is quadratic"),
        (
            "a.lp",
            LP.replace("End", "SOS\n one: S1:: a:1 b:2\nEnd"),
            "line 19 has a special ordered set",
        ),
        ("a.lp", LP.replace(" up: u + v <= 2\n", ""), "integer 'u'.*imply none"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(name, content, said):
    with pytest.raises(qdp.InputError, match=said):
        solved(name, content)


def test_the_limit_of_size_holds_after_decompression(monkeypatch):
    monkeypatch.setattr(opening, "MOST_BYTES", 10**6)
    with pytest.raises(qdp.InputError, match="limit of 1 MB after decompression"):
        solved("g.gz", gzip.compress(b" " * 10**7))


def test_a_published_value_needs_no_search_and_beating_it_is_told(monkeypatch):
    monkeypatch.setattr(reference, "best", None)
    made = solved("g", TRIANGLE, best=8).to_dict()
    assert (made["error_pct"]["gap"], made["details"]["best_proven"]) == (25, False)
    made = solved("g", best=5).to_dict()
    assert made["error_pct"]["gap"] == 0
    assert "value, 6, beats the published 5" in made["warnings"][0]


@pytest.mark.parametrize(
    "table",
    [
        "file,best\nG1,8,Ye\nG10,1\n",
        "G1.txt;8.0\r\n",
        '"gset/g1.txt.gz","8"\n',
        "G1\t8\n",
        "G1   8\n",
        "file,n,best known\nG1,3,8\n",
    ],
)
def test_a_table_gives_the_best_value(table):
    Path("best.csv").write_text(table)
    made = solved("G1.txt.gz", gzip.compress(TRIANGLE.encode()), best="best.csv").to_dict()
    assert made["details"]["best_value"] == 8
    assert (
        "no value for this file" in solved("G2", TRIANGLE, best="best.csv").to_dict()["warnings"][0]
    )


@pytest.mark.parametrize(
    "row", ["G1,11,624", 'G1,"11,624"', "G1;11,6", "G1,high", "G1,1\nG1,2", "file,best\nG1,11,624"]
)
def test_a_doubtful_best_value_is_refused(row):
    Path("best.csv").write_text(row)
    with pytest.raises(qdp.InputError, match=r"best\.csv"):
        solved("G1", TRIANGLE, best="best.csv")


def test_the_heuristics_find_a_planted_answer_that_the_milp_has_no_time_for(monkeypatch):
    rng = np.random.default_rng(0)
    planted, bqm = rng.choice([-1, 1], 300), dimod.BQM(300, "SPIN")
    for u, v in {
        tuple(sorted(x)) for x in rng.integers(300, size=(1500, 2)).tolist() if x[0] != x[1]
    }:
        bqm.add_quadratic(u, v, -planted[u] * planted[v])
    monkeypatch.setattr(reference, "MOST_COUPLINGS_FOR_MILP", 0)
    monkeypatch.setattr(heuristics, "MOST_TURNS", 5)
    assert reference.best(model_of(bqm)().binary_form()).cost == -bqm.num_interactions


@pytest.mark.parametrize(("name", "best"), [("petersen.txt", 12), ("knapsack.lp", 12)])
def test_the_manuals_wrapper_enters_an_outside_solver(name, best):
    page = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
    Path("wrapper.py").write_text(
        re.search(r"as `wrapper.py`.\n\n```python\n(.*?)```", page, re.S)[1]
    )
    model = InstanceFile(file=ROOT / "qdp/models/instances/examples" / name)
    made = qdp.solve(
        "command", settings={"model": model, "argv": [sys.executable, "wrapper.py"]}
    ).to_dict()
    assert (made["details"]["value"], made["error_pct"]["gap"]) == (best, 0)


@pytest.mark.parametrize(
    ("sense", "objective", "row", "bounds", "best"),
    [
        ("Maximise", "x1 + 2 x2", "x1 + x2 <= 1", "", 2),
        ("MINIMISE", "- x1 - 2 x2", "x1 + x2 < 1", "", -2),
        ("max", "x1 + x2", "0x1 + 1x2 =< 1", "", 2),
        ("Maximize", "x1 + 2 x2", "x1 + x2 <= 1", "x1 = 1", 1),
        ("Maximize", "3 inflow + 2 y[0,1]", "inflow + y[0,1] <= 1", "", 3),
    ],
)
def test_lp_files_as_other_programs_spell_them(sense, objective, row, bounds, best):
    names = re.findall(r"[a-z][\w\[\],]*", objective)
    text = f"{sense}\n obj: {objective}\nSubject To\n c: {row}\nBounds\n {bounds}\n"
    result = solved("a.lp", f"{text}Binary\n {' '.join(names)}\nEnd\n")
    assert (result.to_dict()["details"]["value"], list(result.answer)) == (best, names)
