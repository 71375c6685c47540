"""What earlier releases stored opens whole, and its reads replay."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import qdp
from qdp.models.entry.model import Entry
from qdp.suites.suite import load_suite
from tests.support.helpers import ROOT, cli, records, run

pytestmark = pytest.mark.draws


@pytest.fixture
def stored():
    return shutil.copytree(ROOT / "tests/data/format-1", Path("stored"))


def as_released(stored):
    """The stored suite, without the controls at equal time that it has gained."""
    suite = load_suite(stored / "suite.toml")
    return replace(suite, entries=[x for x in suite.entries if not x.case.for_equal_time])


def test_a_run_stored_in_format_1_opens_whole(stored):
    frame = qdp.load(stored)
    lines = records(stored)
    assert list(frame["label"]) == [line["label"] for line in lines]
    assert list(frame["parameters.x1"].dropna()) == [
        x for line in lines if (x := line["parameters"]["x1"])
    ]
    assert cli("report", stored).exit_code == 0
    assert cli("compare", stored, stored).exit_code == 0
    assert [case.label for case in as_released(stored).cases] == list(dict.fromkeys(frame["label"]))
    line = next(line for line in lines if line["backend"] == "emulator")
    settings = {"reads": 20, "bits": 3, "backend.source": stored}
    replayed = qdp.solve(
        "one-shot", backend="replay", seed=line["seed"], settings=settings
    ).to_dict()
    assert replayed["parameters"] == pytest.approx(line["parameters"])


def test_a_run_stored_in_format_2_opens_whole():
    stored = shutil.copytree(ROOT / "tests/data/format-2", Path("stored"))
    lines = records(stored)
    assert list(qdp.load(stored)["error_pct.headline"]) == [
        line["error_pct"]["headline"] for line in lines
    ]
    assert cli("report", stored).exit_code == 0
    assert "lack value_share" in (stored / "report.md").read_text(encoding="utf-8")
    assert "Scaling study" in (stored / "report.md").read_text(encoding="utf-8")
    suite = as_released(stored)
    assert [(case.label, suite.seed_of(case, n)) for case, n in suite.executions()] == [
        (line["label"], line["seed"]) for line in lines
    ]
    line = next(line for line in lines if line["backend"] == "emulator")
    settings = {key: x for key, x in line["settings"].items() if not key.startswith("backend.")}
    replayed = qdp.solve(
        "path", backend="replay", seed=line["seed"], settings=settings | {"backend.source": stored}
    )
    assert replayed.to_dict()["details"]["value"] == pytest.approx(line["details"]["value"])


def test_a_run_stored_in_format_3_opens_whole():
    stored = shutil.copytree(ROOT / "tests/data/format-3", Path("stored"))
    lines = records(stored)
    assert list(qdp.load(stored)["time.cpu_s"]) == [line["time"]["cpu_s"] for line in lines]
    assert cli("report", stored).exit_code == 0
    suite = as_released(stored)
    assert [suite.seed_of(case, n) for case, n in suite.executions()] == [
        line["seed"] for line in lines
    ]
    line = next(line for line in lines if line["backend"] == "emulator")
    again = replayed(line, stored)["details"]
    assert [again[key] for key in ("value", "forecast_error")] == [
        line["details"][key] for key in ("value", "forecast_error")
    ]


def test_a_newer_format_gets_a_clear_message(stored):
    manifest = json.loads((stored / "manifest.json").read_text())
    (stored / "manifest.json").write_text(json.dumps(manifest | {"format": 99}))
    result = cli("report", stored)
    assert result.exit_code == 2
    assert "format 99, from a newer qdp" in result.stderr


def test_damage_before_the_last_line_is_reported(stored):
    path = stored / "records.jsonl"
    path.write_bytes(b"{oops\n" + path.read_bytes())
    with pytest.raises(qdp.InputError, match=r"line 1 of .* is damaged"):
        qdp.load(stored)


def replayed(line, folder):
    settings = {key: x for key, x in line["settings"].items() if not key.startswith("backend.")}
    settings["backend.source"] = folder
    return qdp.solve(
        line["solver"], backend="replay", seed=line["seed"], settings=settings
    ).to_dict()


@pytest.mark.parametrize("name", ["format-1-beyond", "format-1-paid"])
def test_reads_of_format_1_replay_with_other_risk_aversion_or_a_range_that_has_widened(name):
    folder = ROOT / "tests/data" / name
    for line in (line for line in records(folder) if line["status"] == "ok"):
        again = replayed(line, folder)
        assert again["parameters"] == pytest.approx(line["parameters"])
        assert again["error_pct"]["policy_max"] == pytest.approx(
            line["error_pct"]["policy_max"], rel=1e-3
        )
        assert "are from a release that kept capital" in " ".join(again["warnings"])


def test_a_suite_that_has_gained_cases_replays_those_that_have_reads():
    folder = ROOT / "tests/data/format-1-beyond"
    Path("suite.toml").write_text(
        (folder / "suite.toml").read_text() + '[[case]]\nsolver = "one-pass"'
    )
    made = run("suite.toml", "out", backend="replay", settings={"backend.source": folder})
    assert [record["status"] for record in made] == ["ok", "ok", "ok", "skipped"]


def test_a_paid_run_of_format_1_is_finished_with_the_reads_that_it_has(sapi):
    stored = shutil.copytree(ROOT / "tests/data/format-1-paid", Path("stored"))
    assert [record["status"] for record in run(stored / "suite.toml", stored)] == ["ok", "ok"]
    assert len(sapi.jobs) == 1


def test_reads_replay_that_were_made_while_a_files_costs_were_ignored():
    settings = {"model.name": "entry", "model.file": "m.npz", "reads": 4}
    np.savez("m.npz", **Entry(width=2, periods=2).arrays())
    first = qdp.solve("path", backend="emulator", settings=settings, out="out")
    np.savez("m.npz", **Entry(width=2, periods=2).arrays(), beta=0.5)
    assert "ignored the discount factor" in replayed(first.to_dict(), "out")["warnings"][0]
