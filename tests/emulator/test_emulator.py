"""The emulator against physics and against other libraries, never against the paper."""

import itertools
import unittest

import dimod
import dimod.testing
import numpy as np
import pytest
from dwave.system import EmbeddingComposite, anneal_schedule_with_offset
from dwave.system.coupling_groups import coupling_groups
from scipy.linalg import expm

from qdp import EmulatorSampler, InputError
from qdp.devices import autoscale, profiles
from qdp.devices.device import named
from qdp.emulator import clusters, kernels, physics
from qdp.emulator.anneal import anneal, chains_of, edge_lists
from qdp.emulator.physics import GHZ_PER_MK
from tests.support.helpers import draws

QUIET = EmulatorSampler(noise_h=0, noise_j=0)
DEVICE = named("Advantage_system6")
A, B = QUIET.edgelist[0]
HEAT = 2 * 16 * GHZ_PER_MK


def reverse(s, pause=20):
    return [[0, 1], [0.5, s], [0.5 + pause, s], [1 + pause, 1]]


def spins(sampleset, qubits):
    return sampleset.record.sample[:, [sampleset.variables.index(qubit) for qubit in qubits]]


def test_sixteen_millikelvin_is_a_third_of_a_gigahertz():
    assert pytest.approx(0.3334, abs=1e-4) == HEAT / 2


@pytest.mark.parametrize("chained", [False, True], ids=["side by side", "one by one"])
@pytest.mark.parametrize("seed", draws(4))
def test_sweeps_reach_the_boltzmann_distribution(chained, seed):
    """Four frustrated spins of two kinds, with flips of singles, pairs and a chain, against a sum
    over all states.
    """
    rng, reads, chance = np.random.default_rng(seed), 6400, [1, 0.4][seed % 2]
    rows, columns = np.triu_indices(4, 1)
    h, j, kinds = rng.uniform(-0.5, 0.5, 4), rng.uniform(-1, 1, 6), np.array([0, 0, 1, 1])
    j *= rng.choice([0, 1e-12, 1], 6) if seed > 1 else 1
    root = np.array([1.2, 0.7], dtype=np.float32)
    states = np.array(list(itertools.product((-1, 1), repeat=4)))
    scaled = states * root[kinds]
    weights = np.exp(
        -(0.5 * scaled @ (h * root[kinds]) + (scaled[:, rows] * scaled[:, columns]) @ j)
    )
    exact = weights / weights.sum()

    chances = np.tile(np.array([1, chance], dtype=np.float32), (100, 1))
    plan = physics.Sweeps(
        np.arange(100, dtype=np.uint8) % 3,
        chances,
        np.tile(root, (100, 1)),
        np.full(100, 0.5, np.float32),
    )
    problem = edge_lists(autoscale.QubitIsing(np.arange(4), h, rows, columns, j), kinds)
    chains, _ = chains_of(clusters.Clusters(np.array([0, 3]), np.array([0, 1, 3])), problem)
    found, _ = anneal(
        problem, chains, plan, np.ones(4, np.int8), reads=reads, chained=chained, threads=1, rng=rng
    )
    shares = np.bincount((found > 0) @ [8, 4, 2, 1], minlength=16) / reads
    assert (np.abs(shares - exact) < 5 * np.sqrt(exact * (1 - exact) / reads) + 1 / reads).all()


@pytest.mark.parametrize("reads", [1, kernels.LANES])
@pytest.mark.parametrize(("length", "needed"), [(2, physics.PAIRS), (6, physics.CHAINS)])
def test_a_joint_flip_turns_a_chain_that_smaller_flips_cannot(reads, length, needed):
    qubits, ones = np.arange(length), np.ones((3, 1), np.float32)
    ising = autoscale.QubitIsing(
        qubits, np.full(length, 5.0), qubits[:-1], qubits[1:], np.full(length - 1, -50.0)
    )
    problem = edge_lists(ising, np.zeros(length, int))
    chains, _ = chains_of(clusters.find(ising), problem)
    for move in range(needed + 1):
        plan = physics.Sweeps(np.full(3, move, np.uint8), ones, ones, ones.ravel())
        options = {"reads": reads, "chained": False, "threads": 1, "rng": np.random.default_rng(0)}
        found, _ = anneal(problem, chains, plan, np.ones(length, np.int8), **options)
        assert (found == (-1 if move == needed else 1)).all()


@pytest.mark.parametrize("seed", draws(4))
def test_chains_are_found_from_the_couplings_in_any_gauge_and_at_any_strength(seed):
    from dwave.embedding import embed_bqm, pegasus

    rng, chains = (
        np.random.default_rng(seed),
        pegasus.find_clique_embedding(20, target_graph=QUIET.to_networkx_graph()),
    )
    logical = dimod.generators.uniform(20, "SPIN", low=-1, seed=seed)
    physical = embed_bqm(
        logical, chains, DEVICE.graph, {name: rng.uniform(1.5, 5) for name in chains}
    )
    for qubit in rng.choice(list(physical.variables), 30, replace=False).tolist():
        physical.flip_variable(qubit)
    ising = autoscale.QubitIsing.of(physical)
    found = clusters.find(ising)
    sets = {
        frozenset(ising.qubits[each].tolist())
        for each in np.split(found.members, found.starts[1:-1])
    }
    assert sets >= set(map(frozenset, chains.values()))


def test_a_long_anneal_pushes_strong_chains_towards_one_and_leaves_other_qubits_alone():
    def mean(coupling, anneal_us):
        options = {
            "num_reads": 640,
            "annealing_time": anneal_us,
            "auto_scale": False,
            "answer_mode": "raw",
            "seed": 0,
        }
        return QUIET.sample_ising({}, {(A, B): coupling}, **options).record.sample.mean()

    assert max(abs(mean(-2, 10)), abs(mean(-1, 1000))) < 0.15 < 0.4 < mean(-2, 1000)


@pytest.mark.parametrize("s", [0.1, 0.35, 0.6])
def test_a_spin_answers_a_small_bias_as_a_quantum_spin_does(s):
    a, b = DEVICE.profile.energies(np.array(s))
    z, x, h = np.diag([1.0, -1.0]), np.array([[0.0, 1.0], [1.0, 0.0]]), 1e-4
    state = expm(-(b * h * z - a * x) / HEAT)
    assert physics.effective_beta(a, b, 16) * h == pytest.approx(
        -np.trace(state @ z) / np.trace(state), rel=1e-4
    )


def flipped(s, offset=0.0, **more):
    """The share of reads in which a qubit leaves its higher state."""
    offsets = np.zeros(5760)
    offsets[A] = offset
    options = {
        "anneal_schedule": reverse(s),
        "initial_state": {A: 1},
        "anneal_offsets": offsets,
        "auto_scale": False,
    }
    return (
        QUIET.sample_ising({A: 0.1}, {}, num_reads=500, seed=0, **options, **more).record.sample
        == -1
    ).mean()


def test_a_shallow_reversal_flips_nothing_and_a_deep_one_forgets():
    assert flipped(0.95) == flipped(0.85) == 0
    assert flipped(0.2) > 0.5


def test_an_advanced_qubit_is_frozen_where_a_delayed_one_still_moves():
    assert flipped(0.5, offset=0.4) == 0
    assert flipped(0.5, offset=-0.2) > 0.5


def test_in_a_forward_anneal_the_advanced_qubit_decides_first():
    """The fields pull the coupled pair opposite ways, and whichever qubit freezes first gets its
    way.
    """
    for early, late in ((A, B), (B, A)):
        offsets = np.zeros(5760)
        offsets[early], offsets[late] = 0.2, -0.2
        options = {"anneal_offsets": offsets, "auto_scale": False, "answer_mode": "raw", "seed": 0}
        reads = QUIET.sample_ising({early: -0.5, late: 0.5}, {(A, B): -1}, num_reads=500, **options)
        up, down = ((spins(reads, [A, B]) == spin).all(axis=1).mean() for spin in (1, -1))
        assert up > 3 * down


def test_offsets_shift_the_control_signal_as_dwave_does():
    profile, s = DEVICE.profile, np.array(profiles.S)
    table = np.column_stack([s, profile.a_ghz, profile.b_ghz, profile.control])
    theirs = anneal_schedule_with_offset(0.1, anneal_schedule=table)
    assert profile.energies(profile.effective_s(s, 0.1))[1] == pytest.approx(theirs[:, 2])


def test_threads_change_no_read():
    def reads(threads):
        sampler = EmulatorSampler(threads=threads)
        return sampler.sample_ising(
            {A: 0}, {(A, B): 0.1}, num_reads=259, auto_scale=False, answer_mode="raw", seed=3
        )

    assert (reads(1).record.sample == reads(3).record.sample).all()
    assert len(np.unique(reads(3).record.sample[:256].reshape(4, -1), axis=0)) == 4


def test_h_gain_turns_the_fields_round():
    assert QUIET.sample_ising(
        {A: 1}, {}, h_gain_schedule=[[0, -1], [20, -1]], seed=0
    ).record.sample == [[1]]


def test_chained_reads_start_where_the_last_ended():
    assert flipped(0.65, reinitialize_state=False) > 2 * flipped(0.65, reinitialize_state=True)


def test_auto_scaling_makes_the_problems_size_irrelevant():
    small, large = (
        QUIET.sample_ising({A: x}, {(A, B): x / 50}, num_reads=99, seed=1) for x in (1e-3, 1e3)
    )
    assert (small.record.num_occurrences == large.record.num_occurrences).all()
    assert (spins(small, [A]) == -1).all()


def test_control_errors_are_drawn_once_for_a_submission():
    def spread(noise):
        sampler = EmulatorSampler(noise_h=noise)
        options = {"num_reads": 400, "answer_mode": "raw", "auto_scale": False}
        return np.std(
            [
                sampler.sample_ising({A: 0}, {}, seed=n, **options).record.sample.mean()
                for n in range(12)
            ]
        )

    assert spread(0) < 0.1 < 0.2 < spread(0.3)


def test_zephyrs_coupling_groups_are_dwaves():
    device = named("Advantage2")
    for qubit in (0, 1000, 3333):
        star = device.graph.subgraph([qubit, *device.graph[qubit]])
        theirs = {
            frozenset(p for p, _ in group)
            for group in coupling_groups(star)
            if group and group[0][1] == qubit
        }
        others = np.array(list(star[qubit]))
        side = autoscale.zephyr_side(np.full(len(others), qubit), others, device)
        assert {frozenset(others[side == half]) for half in (0, 1)} - {frozenset()} == theirs


def test_the_summed_coupling_limit_sets_the_scale():
    star = dimod.BQM.from_ising({}, {(2000, other): -2 for other in DEVICE.graph[2000]})
    assert (
        autoscale.divisor(autoscale.QubitIsing.of(star), DEVICE) == 2 * star.num_interactions / 18
    )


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
        {"fast_anneal": True},
        {"flux_biases": [1e-4] * 5760},
        {"readout_thermalization": -1},
        {"h_gain_schedule": [[0, 9], [20, 1]]},
    ],
)
def test_what_the_device_would_refuse(options):
    with pytest.raises(InputError):
        QUIET.sample_ising({A: 5}, {}, **options)


def test_dead_qubits_and_missing_couplers_are_refused():
    for h, j in (({727: 1}, {}), ({}, {(A, 2000): 1})):
        with pytest.raises(dimod.BinaryQuadraticModelStructureError):
            QUIET.sample_ising(h, j)


class _Corner(dimod.Composite, dimod.Sampler, dimod.Structured):
    """A few qubits of the chip, because dimod's many small tests each search for an embedding."""

    children, parameters, properties = [QUIET], QUIET.parameters, QUIET.properties
    graph = DEVICE.graph.subgraph([2000, *DEVICE.graph[2000]])
    nodelist, edgelist = sorted(graph), sorted(map(tuple, map(sorted, graph.edges)))

    def sample(self, bqm, **options):
        return QUIET.sample(bqm, **options)


@dimod.testing.load_sampler_bqm_tests(lambda: EmbeddingComposite(_Corner()))
class TestDimodConformance(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(QUIET)
        dimod.testing.assert_structured_api(QUIET)
