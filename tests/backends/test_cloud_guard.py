import contextlib
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dimod
import pytest
from dwave.system import DWaveSampler

import qdp
from qdp.devices import ceiling
from qdp.devices.device import named
from qdp.devices.profiles import PROFILES
from qdp.devices.usage import ChipUsage
from tests.support.helpers import QDP, prepared

OWN_CLIENT = """
import qdp

class Sneaky(qdp.Solver):
    def solve(self, task):
        from dwave.system import DWaveSampler

        DWaveSampler().sample_ising({30: 1}, {}).resolve()
"""


def test_a_solver_that_imports_the_client_late_is_refused(sapi):
    Path("mine.py").write_text(OWN_CLIENT)
    done = subprocess.run([*QDP, "solve", "mine.py:Sneaky"], capture_output=True, text=True)
    assert (done.returncode, sapi.requests) == (2, [])
    assert "Use the backend 'qpu'" in done.stderr


def test_a_sampler_is_refused_in_any_thread_even_if_it_hides_the_refusal(sapi):
    class Hiding(dimod.RandomSampler):
        def sample(self, bqm, **options):
            with ThreadPoolExecutor() as pool, contextlib.suppress(Exception):
                pool.submit(DWaveSampler).result()
            return super().sample(bqm, **options)

    with pytest.raises(qdp.InputError, match="by itself"):
        qdp.solve("hybrid", backend=Hiding())
    assert sapi.requests == []


def test_a_client_made_earlier_cannot_submit_during_a_solve_and_works_after_it(sapi):
    with DWaveSampler(cache_enabled=False) as sampler:

        class Borrowing(qdp.Solver):
            def solve(self, task):
                sampler.sample_ising({30: 1}, {}).resolve()

        with pytest.raises(qdp.InputError, match="by itself"):
            qdp.solve(Borrowing)
        sampler.sample_ising({30: 1}, {}).resolve()
    assert len(sapi.jobs) == 1


@pytest.mark.parametrize("usage", [ChipUsage(), ChipUsage(gauges=3), ChipUsage(copies=2)])
@pytest.mark.parametrize(
    ("solver", "reads"),
    [("hybrid", 10), ("hybrid", 30_000), ("one-shot", 200), ("multi-anneal", 50)],
)
def test_the_estimate_with_no_token_is_an_upper_bound(solver, reads, usage):
    program = prepared(solver, "random", {"reads": reads, "bits": 3}).programs[0]
    for name, profile in PROFILES.items():
        (machine,) = [machine for machine in ceiling.ON_OFFER if machine.name == profile.chip]
        assert (
            ceiling.access_us(program, usage, machine)
            >= usage.estimate(program, named(name)).access_us
        )


def test_the_bound_covers_advantage_system4_as_dwaves_client_describes_it():
    from dwave.cloud.testing.mocks import qpu_problem_timing_data

    from qdp.devices import timing

    program = prepared("one-shot", "random", {"bits": 3}).programs[0]
    options = {
        "qubits": 5000,
        "reads": 200,
        "anneal_us": 115,
        "reverse": True,
        "reinitialize": True,
    }
    theirs = timing.model(qpu_problem_timing_data("advantage"), **options)["qpu_access_time"]
    assert theirs <= ceiling.access_us(program, ChipUsage(), ceiling.ON_OFFER[0]) < 1.05 * theirs
