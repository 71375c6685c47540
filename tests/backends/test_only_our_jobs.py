"""Redirects, other people's jobs, jobs that a token cannot see, and connections that never open."""

import json
import socket
import threading
from pathlib import Path

import pytest
import urllib3.util.connection

import qdp
from qdp.backends import archive
from qdp.backends.cloud import jobs
from tests.support import sapi as server

SETTINGS = {"reads": 5, "bits": 2, "iterations": 1}


def solve(out="out", timeout=20):
    settings = SETTINGS | {"backend.timeout": timeout}
    return qdp.solve("hybrid", backend="qpu", settings=settings, out=out).to_dict()["status"]


def next_submission_gets(sapi, mishap):
    waiting = [mishap]
    sapi.mishap = lambda kind: waiting.pop() if waiting and kind == "submit" else None


def saved_jobs():
    return [archive.load(path).header.problem_id for path in Path("out").rglob("*.npz")]


def receipt():
    (path,) = Path("out").rglob("*.sent.json")
    return path


@pytest.mark.parametrize(
    ("mishap", "said"),
    [(301, "not submitted"), (302, "status 302"), (303, "status 303"), ("stranger", "not name")],
)
def test_an_old_job_is_never_taken_for_ours(sapi, mishap, said):
    solve("old")
    next_submission_gets(sapi, mishap)
    with pytest.raises(qdp.RunError, match=said):
        solve()
    assert (saved_jobs(), len(sapi.jobs)) == ([], 1)
    assert (solve(), saved_jobs(), len(sapi.jobs)) == ("ok", ["job-1"], 2)


@pytest.mark.parametrize(
    "mishap",
    [307, 308, "accept and 302", "accept and 303", "accept and stranger"],
)
def test_a_job_that_arrives_despite_a_redirect_is_billed_once(sapi, mishap):
    solve("old")
    next_submission_gets(sapi, mishap)
    assert (solve(), saved_jobs(), len(sapi.jobs)) == ("ok", ["job-1"], 2)


def test_a_job_is_not_sent_on_to_another_host(sapi):
    sapi.moved_to = sapi.moved_to.replace("127.0.0.1", "localhost")  # Still the test's server.
    next_submission_gets(sapi, 307)
    with pytest.raises(qdp.RunError, match=r"localhost.*not submitted"):
        solve()
    assert sapi.jobs == []


def test_a_circle_of_redirects_is_named(sapi):
    sapi.mishap = {"submit": 308}.get
    with pytest.raises(qdp.RunError, match="in a circle"):
        solve()


def leave_a_paid_job(sapi):
    sapi.queued, sapi.mishap = True, {"poll": 403}.get
    with pytest.raises(qdp.RunError, match="403"):
        solve()
    sapi.mishap = lambda kind: None


def test_a_receipt_that_notes_the_id_of_another_job_does_not_get_its_reads(sapi):
    solve("old")
    leave_a_paid_job(sapi)
    receipt().write_text(json.dumps(json.loads(receipt().read_text()) | {"problem_id": "job-0"}))
    assert (solve(), saved_jobs(), len(sapi.jobs)) == ("ok", ["job-1"], 2)


def test_a_job_that_this_token_cannot_see_is_kept_until_one_can(sapi):
    leave_a_paid_job(sapi)
    hidden, sapi.finished = sapi.finished, {}
    for _ in range(2):
        with pytest.raises(qdp.RunError, match=r"404.*token, its project"):
            solve()
    sapi.finished = hidden
    assert (solve(), len(sapi.jobs)) == ("ok", 1)


def test_deleting_the_receipt_that_the_message_names_pays_anew(sapi):
    leave_a_paid_job(sapi)
    sapi.finished.clear()
    with pytest.raises(qdp.RunError) as raised:
        solve()
    assert str(receipt()) in str(raised.value)
    assert sapi.jobs[0]["label"] in str(raised.value)
    receipt().unlink()
    assert (solve(), len(sapi.jobs)) == ("ok", 2)


def test_a_job_whose_reply_was_lost_is_not_sent_again_with_another_token(sapi, monkeypatch):
    sapi.mishap = {"submit": "accept and drop", "label": 403}.get
    with pytest.raises(qdp.RunError, match="403"):
        solve()
    assert server.TOKEN not in receipt().read_text()
    with monkeypatch.context() as other_project:
        other_project.setattr(server, "TOKEN", "DEV-other")
        other_project.setenv("DWAVE_API_TOKEN", "DEV-other")
        sapi.mishap = {"label": "empty"}.get
        with pytest.raises(qdp.RunError, match="another token"):
            solve()
    sapi.mishap = lambda kind: None
    assert (solve(), len(sapi.jobs)) == ("ok", 1)


def before_the_job_connects(monkeypatch, action):
    """Call `action` once, as the first job's connection is being made."""
    encode, connect = jobs.encoded, urllib3.util.connection.create_connection
    waiting = []

    def encode_and_arm(*arguments):
        monkeypatch.setattr(jobs, "encoded", encode)
        waiting.append(action)
        return encode(*arguments)

    def act_and_connect(*arguments, **options):
        if waiting:
            waiting.pop()()
        return connect(*arguments, **options)

    monkeypatch.setattr(jobs, "encoded", encode_and_arm)
    monkeypatch.setattr(urllib3.util.connection, "create_connection", act_and_connect)


@pytest.mark.parametrize(
    "error",
    [TimeoutError(), OSError(113, "No route"), ConnectionRefusedError(), socket.gaierror()],
    ids=repr,
)
def test_a_job_that_got_no_connection_is_sent_again_at_once(sapi, monkeypatch, error):
    def fail():
        raise error

    before_the_job_connects(monkeypatch, fail)
    assert (solve(), len(sapi.jobs)) == ("ok", 1)
    assert not any("label=" in request for request in sapi.requests)


def test_a_connection_that_opens_after_the_time_out_sends_no_job(sapi, monkeypatch):
    opens, threads = threading.Event(), []

    def hang():
        threads.append(threading.current_thread())
        opens.wait(60)

    before_the_job_connects(monkeypatch, hang)
    with pytest.raises(qdp.RunError, match="timed out"):
        solve(timeout=1)
    opens.set()
    threads[0].join()
    assert json.loads(receipt().read_text())["sent_at"] == 0
    assert (solve(), len(sapi.jobs)) == ("ok", 1)
