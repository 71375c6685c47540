"""The emulator against physics and against other libraries, never against the paper."""

import unittest

import dimod
import dimod.testing
import numpy as np
import pytest
from dwave.samplers import RotorModelAnnealingSampler
from dwave.system import EmbeddingComposite, anneal_schedule_with_offset
from dwave.system.coupling_groups import coupling_groups

from qdp import InputError
from qdp.devices import profiles
from qdp.emulator.sampler import GHZ_PER_MK, EmulatorSampler

QUIET = EmulatorSampler(noise_h=0, noise_j=0)
A, B = QUIET.edgelist[0]
HEAT = 2 * 16 * GHZ_PER_MK


def reverse(s, pause=20):
    return [[0, 1], [0.5, s], [0.5 + pause, s], [1 + pause, 1]]


def spins(sampleset, qubits):
    return sampleset.record.sample[:, [sampleset.variables.index(qubit) for qubit in qubits]]


def test_sixteen_millikelvin_is_a_third_of_a_gigahertz():
    assert pytest.approx(0.3334, abs=1e-4) == HEAT / 2


@pytest.mark.parametrize("reinitialize", [True, False], ids=["side by side", "one by one"])
def test_two_qubits_reach_the_boltzmann_distribution_at_fixed_s(reinitialize):
    """With one sweep a microsecond, the half-microsecond ramps fall between sweeps and are an instant quench."""
    h, j, s, reads = (0.3, -0.15), -0.5, 0.35, 4000
    a, b = QUIET.profile.energies(np.array(s))
    x, y = np.meshgrid(*[np.linspace(-np.pi, np.pi, 400, endpoint=False) + np.pi / 400] * 2, indexing="ij")
    energy = b * (h[0] * np.cos(x) + h[1] * np.cos(y) + j * np.cos(x) * np.cos(y)) - a * (np.sin(x) + np.sin(y))
    weights = np.exp(-energy / HEAT)
    exact = np.bincount((2 * (np.cos(x) > 0) + (np.cos(y) > 0)).ravel(), weights.ravel()) / weights.sum()

    sampleset = EmulatorSampler(noise_h=0, noise_j=0, sweeps_per_us=1).sample_ising(
        {A: h[0], B: h[1]},
        {(A, B): j},
        num_reads=reads,
        anneal_schedule=reverse(s, 180),
        initial_state={A: 1, B: -1},
        reinitialize_state=reinitialize,
        auto_scale=False,
        seed=0,
    )
    found = np.bincount((spins(sampleset, [A, B]) > 0) @ [2, 1]) / reads
    assert (np.abs(found - exact) < 4 * np.sqrt(exact * (1 - exact) / reads)).all()


def flipped(s, offset=0.0, **more):
    """The share of reads in which a qubit leaves its higher state."""
    offsets = np.zeros(5760)
    offsets[A] = offset
    options = {"anneal_schedule": reverse(s), "initial_state": {A: 1}, "anneal_offsets": offsets, "auto_scale": False}
    return (QUIET.sample_ising({A: 0.1}, {}, num_reads=500, seed=0, **options, **more).record.sample == -1).mean()


def test_a_shallow_reversal_flips_nothing_and_a_deep_one_forgets():
    assert flipped(0.95) == flipped(0.7) == 0
    assert flipped(0.2) > 0.5


def test_an_advanced_qubit_is_frozen_where_a_delayed_one_still_moves():
    assert flipped(0.5, offset=0.2) == 0
    assert flipped(0.5, offset=-0.2) > 0.5


def test_in_a_forward_anneal_the_advanced_qubit_decides_first():
    """The fields pull the coupled pair opposite ways, and whichever qubit freezes first gets its way."""
    for early, late in ((A, B), (B, A)):
        offsets = np.zeros(5760)
        offsets[early], offsets[late] = 0.2, -0.2
        options = {"anneal_offsets": offsets, "auto_scale": False, "answer_mode": "raw", "seed": 0}
        reads = QUIET.sample_ising({early: -0.5, late: 0.5}, {(A, B): -1}, num_reads=500, **options)
        up, down = ((spins(reads, [A, B]) == spin).all(axis=1).mean() for spin in (1, -1))
        assert up > 3 * down


def test_offsets_shift_the_control_signal_as_dwave_does():
    profile, s = QUIET.profile, np.array(profiles.S)
    table = np.column_stack([s, profile.a_ghz, profile.b_ghz, profile.control])
    theirs = anneal_schedule_with_offset(0.1, anneal_schedule=table)
    assert profile.energies(profile.effective_s(s, 0.1))[1] == pytest.approx(theirs[:, 2])


def test_without_offsets_it_agrees_with_dwaves_rotor_sampler():
    rng, graph = np.random.default_rng(0), QUIET.device.graph
    qubits = [2000, *sorted(graph[2000])[:9]]
    edges = list(graph.subgraph(qubits).edges)
    bqm = dimod.BQM.from_ising({q: rng.uniform(-0.3, 0.3) for q in qubits}, {e: rng.uniform(-0.6, 0.6) for e in edges})
    reads = 3000
    ours = spins(QUIET.sample(bqm, num_reads=reads, auto_scale=False, answer_mode="raw", seed=0), qubits)
    a, b = QUIET.profile.energies((np.arange(200) + 0.5) / 200)
    theirs = RotorModelAnnealingSampler().sample(
        bqm,
        num_reads=reads,
        beta_schedule_type="custom",
        Hp_field=b / HEAT,
        Hd_field=a / HEAT,
        proposal_acceptance_criteria="MetropolisTF",
        project_states=(False, False),
        seed=0,
    )
    # Its own spins are drawn at random from the angles, which are in 256ths of a turn. Ours are their signs.
    angles = theirs.info["rotor_states"][:, [theirs.variables.index(q) for q in qubits]].astype(np.uint8)
    theirs = np.where(np.cos(np.pi * angles / 128) >= 0, 1, -1)
    tolerance = 4 * np.sqrt(2 / reads)
    assert np.abs(ours.mean(axis=0)).max() > 3 * tolerance
    assert ours.mean(axis=0) == pytest.approx(theirs.mean(axis=0), abs=tolerance)
    assert np.cov(ours.T) == pytest.approx(np.cov(theirs.T), abs=tolerance)


def test_chained_reads_start_where_the_last_ended():
    assert flipped(0.52, reinitialize_state=False) > 2 * flipped(0.52, reinitialize_state=True)


def test_auto_scaling_makes_the_problems_size_irrelevant():
    small, large = (QUIET.sample_ising({A: x}, {(A, B): x / 50}, num_reads=99, seed=1) for x in (1e-3, 1e3))
    assert (small.record.num_occurrences == large.record.num_occurrences).all()
    assert (spins(small, [A]) == -1).all()


def test_control_errors_are_drawn_once_for_a_submission():
    def spread(noise):
        sampler = EmulatorSampler(noise_h=noise)
        options = {"num_reads": 400, "answer_mode": "raw", "auto_scale": False}
        return np.std([sampler.sample_ising({A: 0}, {}, seed=n, **options).record.sample.mean() for n in range(12)])

    assert spread(0) < 0.1 < 0.2 < spread(0.3)


def test_zephyrs_coupling_groups_are_dwaves():
    sampler = EmulatorSampler("Advantage2")
    for qubit in (0, 1000, 3333):
        star = sampler.device.graph.subgraph([qubit, *sampler.device.graph[qubit]])
        theirs = {frozenset(p for p, _ in group) for group in coupling_groups(star) if group and group[0][1] == qubit}
        others = np.array(list(star[qubit]))
        side = sampler._zephyr_side(np.full(len(others), qubit), others)
        assert {frozenset(others[side == half]) for half in (0, 1)} - {frozenset()} == theirs


def test_the_summed_coupling_limit_sets_the_scale():
    count = len(QUIET.device.graph[2000])
    ends, others = np.array([0] * count + list(range(1, count + 1))), np.array([*range(1, count + 1)] + [0] * count)
    assert QUIET.scale(None, np.zeros(count + 1), ends, others, np.full(2 * count, -2.0)) == 2 * count / 18


@pytest.mark.parametrize(
    "options",
    [
        {"anneal_schedule": reverse(0.3)},
        {"initial_state": {A: 1}},
        {"anneal_schedule": reverse(0.3), "initial_state": {B: 1}},
        {"anneal_offsets": [0.9] * 5760},
        {"anneal_offsets": [0]},
        {"num_reads": 10_001},
        {"num_reads": 1000, "annealing_time": 2000},
        {"auto_scale": False},
        {"beta_range": (1, 2)},
    ],
)
def test_what_the_device_would_refuse(options):
    with pytest.raises(InputError):
        QUIET.sample_ising({A: 5}, {}, **options)


def test_dead_qubits_and_missing_couplers_are_refused():
    assert len(QUIET.nodelist) == 5612
    for h, j in (({727: 1}, {}), ({}, {(A, 2000): 1})):
        with pytest.raises(dimod.BinaryQuadraticModelStructureError):
            QUIET.sample_ising(h, j)


class _Corner(dimod.Composite, dimod.Sampler, dimod.Structured):
    """A few qubits of the chip, because dimod's many small tests each search for an embedding."""

    children, parameters, properties = [QUIET], QUIET.parameters, QUIET.properties
    graph = QUIET.device.graph.subgraph([2000, *QUIET.device.graph[2000]])
    nodelist, edgelist = sorted(graph), sorted(map(tuple, map(sorted, graph.edges)))

    def sample(self, bqm, **options):
        return QUIET.sample(bqm, **options)


@dimod.testing.load_sampler_bqm_tests(lambda: EmbeddingComposite(_Corner()))
class TestDimodConformance(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(QUIET)
        dimod.testing.assert_structured_api(QUIET)
