"""What is on the clock, shown with a clock that moves only when told to."""

import dimod
import pytest

import qdp
from qdp.backends.archive import Submission
from qdp.devices.layout import Layout
from qdp.emulator.sampler import EmulatorSampler
from qdp.qubo.products import SharedProducts
from tests.support.helpers import prepared

pytestmark = pytest.mark.fresh_workers


@pytest.fixture
def costing(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: now[0])

    def charge(owner, name, seconds):
        original = getattr(owner, name)

        def slow(*arguments, **options):
            now[0] += seconds
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, slow)

    return charge


def test_building_embedding_and_decoding_are_the_cpus_share(costing):
    case = prepared("one-shot", "emulator", {"bits": 2, "reads": 5})
    costing(SharedProducts, "qubo", 1)
    costing(Layout, "ising", 10)
    costing(
        Submission, "_ones", 100
    )  # Once to decode, and once, off the clock, to count broken chains.
    costing(EmulatorSampler, "sample", 1000)
    for seed in (0, 1):
        time = case.measure(seed).to_dict()["time"]
        assert (time["wall_s"], time["sampling_s"]) == (1111, 1000)


@pytest.mark.parametrize(("reuses", "seconds"), [(True, 7), (False, 0)])
def test_a_plug_in_that_submits_its_declared_program_pays_for_building_it(costing, reuses, seconds):
    def program():
        return qdp.Program(dimod.BQM({"a": 1}, {}, 0, "BINARY"), reads=2)

    class Mine(qdp.Solver):
        def programs(self, economy):
            return [program()]

        def solve(self, task):
            task.anneal(task.programs[0] if reuses else program())
            return qdp.Solution(qdp.Parameters(0.3, -18, 1.4))

    costing(Mine, "programs", 7)
    assert qdp.solve(Mine).to_dict()["time"]["wall_s"] == seconds


def test_a_short_classical_solve_is_timed_as_one_call_like_an_annealers():
    assert [qdp.solve(name).to_dict()["time"]["loops"] for name in ("ppi", "hybrid")] == [1, 1]
