"""What is left of a run, decided from stored records and with no solve."""

from pathlib import Path

import pytest

from qdp import InputError
from qdp.store import resuming
from qdp.store.record import record
from qdp.suites.suite import load_suite


def planned(timeout=5, seed=0):
    case = {"solver": "ppi", "repeats": 4, "timeout": timeout}
    return resuming.find_work(load_suite({"seed": seed, "case": [case]}), Path("out"))


def store(*statuses):
    with resuming.claim(planned()) as (work, writer):
        for repeat, status in enumerate(statuses):
            writer.append(record(work.suite.cases[0], repeat, 0, status))


def repeats_left(work):
    return [repeat for _, repeat in work.executions()]


@pytest.mark.parametrize(("timeout", "left"), [(1, [2, 3]), (5, [2, 3]), (9, [1, 2, 3])])
def test_a_time_out_is_tried_again_only_with_more_time(timeout, left):
    store("ok", "timeout", "unavailable")
    assert repeats_left(planned(timeout)) == left
    with resuming.claim(planned(timeout)) as (work, _):
        assert repeats_left(work) == left
    assert repeats_left(planned(timeout)) == left


def test_what_another_run_did_after_the_plan_is_not_done_again():
    early = planned()
    assert repeats_left(early) == [0, 1, 2, 3]
    store("ok", "error")
    with resuming.claim(early) as (work, _):
        assert repeats_left(work) == [2, 3]


def test_it_says_why_a_run_cannot_go_on():
    store("ok")
    with pytest.raises(InputError, match="seed was 0, and is now 1"):
        planned(seed=1)
