"""A user's Path settings start from the suite's folder, and leave labels and seeds alone."""

import csv
from pathlib import Path

import pytest
from pydantic import BaseModel

import qdp
from qdp.backends.base import Backend
from qdp.suites.suite import load_suite
from qdp.support.settings import build, digest
from tests.support.helpers import records, run, suite

PLUGIN = """
from pathlib import Path
from pydantic import FilePath
import qdp

class Costs(qdp.Model):
    data: FilePath
    more: list[Path] = []

    def score(self, answer):
        return {"=1+1": answer + sum(float(x.read_text()) for x in [self.data, *self.more])}

class Reader(qdp.Solver):
    models = ("Costs",)
    hint: Path | None = None
    usual: Path = Path("ten")

    def solve(self, task):
        return qdp.Solution(sum(float(x.read_text()) for x in (self.hint, self.usual) if x))
"""
SUITE = """
repeats = 1
[[case]]
solver = "own.py:Reader"
model = { name = "own.py:Costs", data = "one", more = ["ten", "one"] }
settings = { hint = "one" }
"""


@pytest.fixture
def study():
    """A suite in a folder of its own, with files of the same names in the current folder."""
    Path("study").mkdir()
    Path("study/own.py").write_text(PLUGIN)
    for name, right in (("one", "1"), ("ten", "10")):
        Path("study", name).write_text(right)
        Path(name).write_text("1000")
    return suite(SUITE, "study/suite.toml")


def test_the_suites_files_are_read_and_the_report_keeps_a_heading_as_text(study):
    Path("one").unlink()
    qdp.run(study, out="out")
    (record,) = records("out")
    assert record["error_pct"]["=1+1"] == (1 + 10) + (1 + 10 + 1)
    with Path("out/summary.csv").open() as file:
        assert "'=1+1_pct" in next(csv.reader(file))


def test_labels_and_seeds_come_from_the_paths_as_written(study):
    (case,) = load_suite(study).cases
    written = {"hint": "one", "model.name": "own.py:Costs", "model.data": "one"}
    assert case.key == digest(["own.py:Reader", None, written | {"model.more": ["ten", "one"]}])
    assert "hint=one" in case.label
    assert str(Path.cwd()) not in case.label


def test_a_path_typed_at_the_terminal_starts_from_the_current_folder(study):
    (record,) = run(study, "out", settings={"model.more": ["ten"]})
    assert record["error_pct"]["=1+1"] == (1 + 10) + (1 + 1000)


def test_paths_at_any_depth_of_a_back_ends_settings(tmp_path):
    class Inner(BaseModel):
        file: Path

    class Own(Backend):
        by_name: dict[str, Path]
        pair: tuple[Path, str]
        inner: Inner

    given = {"by_name": {"a": "a"}, "pair": ["b", "c"], "inner": {"file": "d"}}
    folder = tmp_path / "study"
    folder.mkdir()
    made = build(Own, given, folder=folder)
    assert made.by_name == {"a": folder / "a"}
    assert (made.pair, made.inner.file) == ((folder / "b", "c"), folder / "d")
    assert made.model_dump(mode="json", exclude_defaults=True) == given
    assert Path.cwd() == tmp_path
