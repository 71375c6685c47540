"""Faults on the way to D-Wave and back, judged by the jobs that the test server billed."""

import contextlib
import json
import os
import random
import signal
import subprocess
import time
from pathlib import Path

import pytest

import qdp
from qdp.backends import archive
from qdp.backends.cloud import jobs
from qdp.store import provenance
from tests.support.helpers import QDP, cli, records, run, suite, wait_until
from tests.support.sapi import TOKEN

SETTLE_S = jobs.SETTLE_S
SMALL = {"reads": 5, "bits": 2}
SUITE = """repeats = 3
[[case]]
solver = "hybrid"
backend = "qpu"
settings = { reads = 5, bits = 2, backend.timeout = 1 }
"""


def solve(**settings):
    return qdp.solve(
        "hybrid", backend="qpu", settings=SMALL | {f"backend.{k}": x for k, x in settings.items()}
    ).to_dict()


def once(kind, mishap):
    waiting = [mishap]
    return lambda asked: waiting.pop() if waiting and asked == kind else None


@pytest.mark.parametrize(
    ("kind", "mishap"),
    [("submit", x) for x in ("accept and drop", "accept and 502", "accept and empty", 429)]
    + [
        ("solvers", 429),
        ("solvers", 503),
        ("poll", 429),
        ("poll", 503),
        ("poll", "empty"),
        ("fetch", 503),
        ("fetch", 404),
    ],
)
def test_one_mishap_stops_nothing_and_costs_nothing(sapi, kind, mishap):
    sapi.queued, sapi.mishap = True, once(kind, mishap)
    assert (solve()["status"], len(sapi.jobs)) == ("ok", 2)
    assert len({job["label"] for job in sapi.jobs}) == 2


@pytest.mark.parametrize("mishap", ["drop", 503, 504])
def test_a_job_whose_fate_is_unknown_is_not_sent_again_by_the_same_command(sapi, mishap):
    sapi.mishap = once("submit", mishap)
    with pytest.raises(qdp.RunError, match="It was not sent again"):
        solve()
    assert sum(request.startswith("POST") for request in sapi.requests) == 1
    assert (solve()["status"], len(sapi.jobs)) == ("ok", 2)


@pytest.mark.parametrize("timeout", [600, 1])
def test_a_job_that_is_accepted_five_seconds_after_a_504_is_billed_once(sapi, monkeypatch, timeout):
    monkeypatch.setattr(jobs, "SETTLE_S", SETTLE_S)
    sapi.mishap = once("submit", "accept late and 504")
    for _ in range(60):
        with contextlib.suppress(qdp.RunError):
            if solve(timeout=timeout)["status"] == "ok":
                break
    assert len(sapi.jobs) == len(sapi.finished) == 2


def test_a_job_that_has_expired_is_sent_anew_by_the_next_command(sapi):
    sapi.faults[0] = "stall"
    with pytest.raises(qdp.RunError, match="timed out"):
        solve(timeout=0.5)
    sapi.stalled.clear()
    sapi.mishap = {"fetch": 410}.get
    with pytest.raises(qdp.RunError, match="billed again"):
        solve(timeout=5)
    assert (solve(timeout=5)["status"], len(sapi.jobs)) == ("ok", 3)


def test_a_job_is_never_sent_again_while_it_cannot_be_looked_for(sapi):
    sapi.mishap = {"submit": "accept and 502", "label": 503}.get
    for _ in range(2):
        with pytest.raises(qdp.RunError, match="503"):
            solve()
    sapi.mishap = lambda kind: None
    assert (solve()["status"], len(sapi.jobs)) == ("ok", 2)


def test_a_job_that_is_listed_late_is_waited_for(sapi, monkeypatch):
    monkeypatch.setattr(jobs, "SETTLE_S", 30 * jobs.SETTLE_S)
    first, second = once("submit", "accept and drop"), once("label", "empty")
    sapi.mishap = lambda kind: first(kind) or second(kind)
    assert (solve()["status"], len(sapi.jobs)) == ("ok", 2)


class Crash(BaseException):
    """As if the process had been killed."""


@pytest.mark.parametrize("seed", range(4))
def test_random_faults_at_every_step_end_with_each_job_billed_once(sapi, monkeypatch, seed):
    rng, write, faults = random.Random(seed), archive.write_atomically, []

    def fault(choices):
        faults.append(rng.choice(choices) if rng.random() < 0.35 else None)
        return faults[-1]

    def mishap(kind):
        lost = ["accept and drop", "accept and 502", "accept and garbage", "accept and empty"]
        return fault(
            [
                429,
                503,
                "drop",
                *{"submit": lost, "poll": ["empty", "garbage"], "fetch": ["garbage"]}.get(kind, []),
            ]
        )

    def unreliable_write(path, data):
        chosen = fault(["full", "crash before", "crash after"])
        if chosen in (None, "crash after"):
            write(path, data)
        if chosen:
            raise OSError(28, "No space left on device") if chosen == "full" else Crash

    sapi.queued, sapi.mishap = True, lambda kind: None if kind == "solvers" else mishap(kind)
    monkeypatch.setattr(archive, "write_atomically", unreliable_write)
    settings = SMALL | {"iterations": 3, "backend.gauges": 2, "backend.solver": "Advantage_test"}
    record = None
    while record is None:
        try:
            record = qdp.solve("hybrid", backend="qpu", settings=settings).to_dict()
        except (qdp.RunError, Crash):
            assert len(faults) < 2000
    assert sum(map(bool, faults)) >= 5
    saved = [
        archive.load(path).header.problem_id
        for path in sorted(Path("runs").glob("*/samples/*/*/*.npz"))
    ]
    assert (record["status"], saved, len(sapi.jobs)) == ("ok", list(sapi.finished), 6)


def stalled_run(sapi, text=SUITE):
    """Three jobs are done, and the fourth is paid for but was not fetched."""
    sapi.faults[3] = "stall"
    first = run(suite(text), "runs/suite")
    assert [r["status"] for r in first if r["backend"] == "qpu"] == [
        "ok",
        "unavailable",
        "unavailable",
    ]
    sapi.stalled.clear()
    return first


def paid():
    return [record for record in records("runs/suite") if record["backend"] == "qpu"]


@pytest.mark.slow
def test_a_longer_time_out_resumes_with_the_same_labels_and_seeds(sapi):
    first = stalled_run(sapi)
    suite("timeout = 99\n" + SUITE.replace("timeout = 1", "timeout = 50"))
    assert qdp.run("suite.toml") == Path("runs/suite")
    assert ([record["status"] for record in paid()], len(sapi.jobs)) == (["ok"] * 3, 6)
    assert {(r["label"], r["seed"]) for r in records("runs/suite")} == {
        (r["label"], r["seed"]) for r in first
    }


def test_a_command_that_would_start_afresh_says_what_differs(sapi):
    stalled_run(sapi)
    for flags, said in (
        (["--repeats", 4], "repeats was 3, and is now 4"),
        (["--set", "model.beta=0.9"], "model.beta"),
    ):
        result = cli("run", "suite.toml", *flags)
        assert (result.exit_code, len(sapi.jobs)) == (2, 4)
        assert said in result.stderr


@pytest.mark.slow
def test_paid_work_outlives_an_upgrade(sapi, monkeypatch):
    first = stalled_run(sapi)
    for version in ("newer", "newest"):
        monkeypatch.setattr(provenance, "package_digest", lambda version=version: version)
        assert qdp.run("suite.toml") == Path("runs/suite")
        assert ([record["status"] for record in paid()], len(sapi.jobs)) == (["ok"] * 3, 6)
    assert "before qdp or a library was upgraded" in paid()[0]["warnings"][-1]
    assert records("runs/suite/earlier/1") == first
    assert len(records("runs/suite")) == len(first)


def test_a_paid_answer_is_fetched_after_the_graph_changed(sapi):
    stalled_run(sapi)
    sapi.chips[0].lose(next(iter(sapi.jobs[0]["problem"].variables)), "02bbbbbbbb")
    run("suite.toml", "runs/suite")
    assert [record["details"]["graph_id"] for record in paid()] == [
        "01aaaaaaaa",
        "01aaaaaaaa",
        "02bbbbbbbb",
    ]
    assert len(sapi.jobs) == 6


@pytest.mark.slow
def test_a_run_fetches_from_an_offline_machine_and_never_moves_to_another(sapi):
    stalled_run(sapi)
    sapi.chips[0].status = "OFFLINE"
    run("suite.toml", "runs/suite")
    assert ([record["status"] for record in paid()], len(sapi.jobs)) == (
        ["ok", "ok", "unavailable"],
        4,
    )
    assert "Advantage_test, which is offline" in paid()[2]["message"]


def test_a_receipt_of_format_1_is_honoured(sapi):
    sapi.faults[0] = "stall"
    with pytest.raises(qdp.RunError):
        solve(timeout=0.5)
    (path,) = Path("runs").glob("*/samples/*/0/*.sent.json")
    kept = (
        "program",
        "label",
        "repeat",
        "seed",
        "device",
        "graph_id",
        "source",
        "chains",
        "problem_id",
    )
    path.write_text(
        json.dumps({key: json.loads(path.read_text())[key] for key in kept}) + " " * 200
    )
    next(Path("runs").glob("*/devices/.pins")).unlink()
    sapi.stalled.clear()
    sapi.chips[0].status = "OFFLINE"
    with pytest.raises(qdp.RunError, match="which is offline"):
        solve()
    assert (path.with_name("0000.npz").exists(), len(sapi.jobs)) == (True, 1)


@pytest.mark.parametrize(
    "mishaps", [{"poll": "hang"}, {"submit": "accept and hang"}, {"poll": "empty", "fetch": "hang"}]
)
def test_the_time_out_does_not_wait_for_the_server(sapi, mishaps):
    """The server answers only when the test ends, or after a minute."""
    sapi.queued, sapi.mishap, started = True, mishaps.get, time.monotonic()
    with pytest.raises(qdp.RunError, match="timed out"):
        solve(timeout=0.5)
    assert time.monotonic() - started < 25


def test_ctrl_c_does_not_wait_for_the_server_and_no_log_holds_the_token(sapi):
    sapi.queued, sapi.mishap = True, {"poll": "hang"}.get
    command = [*QDP, "solve", "hybrid", "--backend", "qpu", "--set", "bits=2"]
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with Path("log").open("w") as log:
        process = subprocess.Popen(
            command, env=os.environ | {"DWAVE_LOG_LEVEL": "trace"}, stderr=log, **options
        )
        wait_until(lambda: any("id=job-0" in request for request in sapi.requests))
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
    said = Path("log").read_text()
    assert ("[token]" in said, TOKEN in said) == (True, False)


@pytest.mark.parametrize(
    "token", ["DEV-secret\nmore", "“DEV-secret”", "'DEV-secret'", "DEV secret"]
)
def test_a_damaged_token_is_explained_and_never_shown(sapi, monkeypatch, token):
    monkeypatch.setenv("DWAVE_API_TOKEN", token)
    result = cli("solve", "hybrid", "--backend", "qpu")
    assert (result.exit_code, "secret" in result.output, sapi.requests) == (2, False, [])
    assert "Copy it again" in result.stderr


def test_a_bad_value_in_dwaves_configuration_is_named(sapi, monkeypatch):
    Path("dwave.conf").write_text("[defaults]\nrequest_timeout = abc\n")
    monkeypatch.setenv("DWAVE_CONFIG_FILE", "dwave.conf")
    with pytest.raises(qdp.InputError, match="bad request_timeout"):
        solve()


def test_a_solver_and_a_topology_must_agree(sapi):
    with pytest.raises(qdp.InputError, match="contradicts Advantage_test"):
        solve(solver="Advantage_test", topology="zephyr")
