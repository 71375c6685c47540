"""A wait just before or after a solve is not the solve's."""

from qdp.harness.waiting import ProcessorTimes, kept_waiting_s


def test_a_solve_that_ran_all_the_time_did_not_wait():
    used = ProcessorTimes(cpu=2e-3, this_thread=2e-3, queued=5e-3, cores_idle=0, cores_busy=0)
    assert kept_waiting_s(used, 2e-3, 1, is_remote=False) == 0
    assert kept_waiting_s(used, 6e-3, 1, is_remote=False) == 4e-3
