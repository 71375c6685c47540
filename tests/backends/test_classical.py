import sys

import dimod
import pytest

import qdp
from qdp.backends.base import Execution, in_order
from qdp.backends.classical import Neal
from qdp.devices import rules, timing
from qdp.devices.device import named
from qdp.qubo.program import Group, Program, reverse_schedule
from tests.support.appendix import PROBLEMS, share_correct, turns_of

ADVANTAGE = named("Advantage_system6")


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_appendix_problems_need_two_cycles(name):
    assert share_correct(name, Neal(), cycles=1, reads=100) <= 0.05
    assert share_correct(name, Neal(), cycles=2, reads=100) >= 0.95


def test_state_is_carried_from_read_to_read_only_when_asked():
    polynomial = PROBLEMS["H_s"][0]
    turns = turns_of(polynomial, (Group("1", ("z0",)), Group("2", ("z1",))), 1)
    for reinitialize, expected in ((True, [[0, 1], [0, 1]]), (False, [[0, 1], [1, 1]])):
        program = Program(
            dimod.BQM(dict.fromkeys(polynomial.variables, 0), {}, 0, "BINARY"),
            2,
            reverse_schedule(1),
            turns=turns,
            reinitialize=reinitialize,
        )
        assert Execution(Neal(), 0).anneal(program, {"z0": 0, "z1": 0}).tolist() == expected


def test_reads_keep_their_order_weights_and_labels():
    sampleset = dimod.SampleSet.from_samples(
        ([[1, -1], [-1, 1]], "ba"), "SPIN", [5, 0], num_occurrences=[1, 2]
    )
    assert in_order(sampleset, "ab").tolist() == [[0, 1], [1, 0], [1, 0]]


@pytest.mark.parametrize(
    ("reverse", "reinitialize", "expected"),
    [(False, True, 30529.913), (True, False, 30397.413), (True, True, 30079.913)],
)
def test_the_timing_model_gives_the_values_of_dwaves_estimator(reverse, reinitialize, expected):
    data = ADVANTAGE.properties["problem_timing_data"]
    info = timing.model(
        data, qubits=100, reads=100, anneal_us=20, reverse=reverse, reinitialize=reinitialize
    )
    assert info["qpu_access_time"] == pytest.approx(expected, abs=1e-3)


def test_timing_is_totalled_and_what_is_missing_stays_missing():
    info = {
        "qpu_access_time": 46042.8,
        "qpu_programming_time": 34588.8,
        "qpu_anneal_time_per_sample": 20,
    }
    once = timing.from_info(info, 100, "measured")
    assert timing.total([once, once]) == timing.QpuTime(
        "measured", 2, 200, 92085.6, 69177.6, 4000, None, None
    )
    assert timing.total([once, timing.from_info({}, 1, "measured")]).access_us is None


def test_a_samplers_own_qpu_timing_is_read_from_its_sample_set():
    class Reporting(dimod.RandomSampler):
        def sample(self, bqm, **options):
            sampleset = super().sample(bqm, **options)
            sampleset.info["timing"] = {
                "qpu_access_time": 900.0,
                "qpu_readout_time_per_sample": 3.0,
            }
            return sampleset

    qpu = qdp.solve("hybrid", backend=Reporting()).to_dict()["qpu"]
    assert (qpu["source"], qpu["access_us"], qpu["readout_us"], qpu["delay_us"]) == (
        "measured",
        1800,
        600,
        None,
    )


def test_random_bits_have_no_qpu_time():
    assert qdp.solve("hybrid", backend="random").to_dict()["qpu"] is None


def test_any_dimod_sampler_runs_by_name():
    settings = {"bits": 3, "reads": 10, "backend.options.timeout": 5}
    record = qdp.solve("hybrid", backend="dwave.samplers:TabuSampler", settings=settings).to_dict()
    assert (
        record["parameters"]
        == qdp.solve("ppi-combinatorial", settings={"bits": 3}).to_dict()["parameters"]
    )


@pytest.mark.parametrize("name", ["dwave.system:DWaveSampler", "dwave.system:LeapHybridSampler"])
def test_a_cloud_sampler_cannot_slip_past_the_spending_limit(name):
    with pytest.raises(qdp.InputError, match="Use the backend 'qpu'"):
        qdp.solve("hybrid", backend=name)


@pytest.mark.parametrize(
    "schedule",
    [
        [(0, 0)],
        [(1, 0), (20, 1)],
        [(0, 0), (20, 0.9)],
        [(0, 1), (0.1, 0), (20, 1)],
        [(0, 0), (3000, 1)],
        [(0, 1), (5, -0.1), (9, 1)],
    ],
)
def test_schedules_that_the_device_would_refuse(schedule):
    with pytest.raises(qdp.InputError, match="anneal"):
        rules.check_schedule(schedule, ADVANTAGE.properties)


def test_the_network_guard_notices_an_attempt(connections):
    # Only the audit event is raised. No socket is opened.
    with pytest.raises(PermissionError):
        sys.audit("socket.getaddrinfo", "host.invalid", 443, 0, 0, 0)
    assert "host.invalid" in connections.read_text()
    connections.write_text("")
