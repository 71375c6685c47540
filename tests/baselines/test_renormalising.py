"""Renormalisation against brute force, and each of its kernels against a plain version."""

import itertools

import dimod
import networkx as nx
import numpy as np
import pytest

from qdp.support.errors import InputError
from qdp_baselines import cooling
from qdp_baselines.renormalising import Renormaliser, cycle, search
from qdp_baselines.renormalising.cycle import LANES

sample = Renormaliser().sample


def glass(seed, size, density, vartype="SPIN"):
    rng = np.random.default_rng(seed)
    couplings = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < density), 1)
    return dimod.BQM(rng.normal(size=size), couplings, rng.normal(), vartype)


def as_lists(bqm):
    h, (rows, columns, couplings), _ = bqm.to_numpy_vectors()
    return cooling.neighbour_lists(h, rows.astype(np.uint32), columns.astype(np.uint32), couplings)


def as_matrix(ising):
    matrix = np.zeros((len(ising.h), len(ising.h)))
    owners = np.repeat(np.arange(len(ising.h)), np.diff(ising.starts))
    np.add.at(matrix, (owners, ising.neighbours), ising.bonds)
    return matrix


def energy(ising, state):
    return ising.h @ state + state @ as_matrix(ising) @ state / 2


def random_case(seed, size=30):
    rng = np.random.default_rng(seed)
    spins = rng.choice([-1, 1], (size, LANES)).astype(np.int16)
    return as_lists(glass(seed, size, rng.uniform(0.02, 0.4))), spins


def lowest(bqm):
    return dimod.ExactSolver().sample(bqm).record.energy.min()


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_it_finds_the_ground_state_of_small_problems(vartype, scale):
    for seed in range(24):
        bqm = glass(seed, 1 + seed % 12, [0, 0.15, 0.5, 1, 1][seed % 5], vartype)
        bqm.scale(scale)
        reads = sample(bqm, num_reads=2, seed=seed)
        assert reads.record.energy / scale == pytest.approx(bqm.energies(reads) / scale, abs=1e-12)
        assert reads.first.energy / scale == pytest.approx(lowest(bqm) / scale, abs=1e-12)


@pytest.mark.parametrize("kind", ["at most one", "exactly one", "equal"])
def test_small_costs_count_beside_huge_penalties(kind):
    for seed in range(20):
        bqm = glass(seed, 12, 0.4, "BINARY")
        for a, b, c in np.random.default_rng(seed).permutation(12).reshape(4, 3).tolist():
            if kind == "at most one":
                bqm.add_quadratic_from([(a, b, 1e9), (b, c, 1e9), (a, c, 1e9)])
            elif kind == "exactly one":
                bqm.add_linear_equality_constraint([(a, 1), (b, 1), (c, 1)], 1e9, -1)
            else:
                bqm.add_linear_equality_constraint([(a, 1), (b, -1)], 1e9, 0)
        reads = sample(bqm, num_reads=2, seed=seed)
        assert reads.record.energy == pytest.approx(bqm.energies(reads), abs=1e-5)
        assert reads.first.energy == pytest.approx(lowest(bqm), abs=1e-5)


def test_it_finds_the_largest_independent_set_under_huge_penalties():
    """In a bipartite graph, that leaves out one vertex for each edge of a largest matching."""
    graph = nx.bipartite.gnmk_random_graph(150, 150, 450, seed=0)
    bqm = dimod.BQM(dict.fromkeys(graph, -1), dict.fromkeys(graph.edges, 1e9), 0, "BINARY")
    largest = len(graph) - len(nx.max_weight_matching(graph))
    assert sample(bqm, cycles=16, seed=0).first.energy == -largest


def test_it_finds_the_planted_state_of_a_large_lattice():
    gauge = np.random.default_rng(0).choice([-1, 1], 1600)
    lattice = nx.convert_node_labels_to_integers(nx.grid_graph((40, 40)))
    bqm = dimod.BQM.from_ising({}, {(a, b): -gauge[a] * gauge[b] for a, b in lattice.edges})
    assert sample(bqm, cycles=2, seed=0).first.energy == -lattice.number_of_edges()


@pytest.mark.parametrize("dtype", [np.float64, np.float32, object])
def test_any_labels_are_kept(dtype):
    bqm = dimod.BQM({"a": 1, (0, 1): -2, 7: 0.5}, {("a", 7): -3}, 4, "BINARY", dtype=dtype)
    reads = sample(bqm, num_reads=3)
    bqm.add_variable("later")
    assert (reads.first.sample, reads.first.energy) == ({"a": 1, (0, 1): 1, 7: 1}, 0.5)
    assert reads.record.num_occurrences.tolist() == [1, 1, 1]


@pytest.mark.parametrize("size", [0, 5])
def test_a_problem_with_no_biases_has_its_offset(size):
    reads = sample(dimod.BQM(dict.fromkeys(range(size), 0), {}, 2.5, "SPIN"), num_reads=2)
    assert reads.record.energy.tolist() == [2.5, 2.5]
    assert np.abs(reads.record.sample).sum() == 2 * size


@pytest.mark.parametrize("reads", [1, 3])
def test_one_seed_gives_one_result_on_any_number_of_threads(reads):
    bqm = dimod.generators.ran_r(1, nx.random_regular_graph(6, 400, seed=0), seed=0)

    def run(seed, threads):
        return sample(bqm, num_reads=reads, cycles=10, threads=threads, seed=seed).record.sample

    assert all(np.array_equal(run(1, 1), run(1, threads)) for threads in (2, 5))
    assert not np.array_equal(run(1, 1), run(2, 1))


@pytest.mark.parametrize(
    "bad", [{"sweeps": 3}, {"cycles": 0}, {"threads": 1.5}, {"num_reads": True}]
)
def test_a_bad_keyword_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        sample(glass(0, 3, 1), **bad)


def test_biases_must_be_finite():
    with pytest.raises(ValueError, match="finite"):
        sample(dimod.BQM({0: np.inf}, {}, 0, "SPIN"))


def test_the_rounds_hold_each_cycle_once():
    for cycles in range(1, 200):
        assert list(itertools.chain(*search.rounds(cycles))) == list(range(cycles))


def plain_anneal(ising, start, order, temperatures, units, seed):
    def thresholds(state=seed):
        while True:
            state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
            yield cycle.THRESHOLDS[state * cycle.TABLE >> 64 :][:LANES]

    # The start takes one draw for each spin.
    draws = itertools.islice(thresholds(), len(start), None)
    matrix = as_matrix(ising)
    spins = np.repeat(start[:, None], LANES, axis=1)
    for temperature, spin in itertools.product(temperatures, order):
        field = ising.h[spin] + matrix[spin] @ spins
        flips = spins[spin] * field + temperature * units[spin] * next(draws) >= 0
        spins[spin, flips] *= -1
    return spins


@pytest.mark.parametrize("seed", range(4))
def test_the_anneal_in_integers_is_the_plain_one(seed):
    """Small whole biases are not rounded, so every flip must be the same."""
    ising, spins = random_case(seed)
    ising = ising._replace(h=np.round(3 * ising.h), bonds=np.round(3 * ising.bonds))
    start = spins[:, 0].astype(np.int8)
    problem, temperatures = cycle.rounded(ising), cycle.schedule(1.2, 0.3, 6)
    typical = np.sqrt(ising.h**2 + (as_matrix(ising) ** 2).sum(axis=1))
    plain = plain_anneal(ising, start, problem.order, temperatures, typical, seed)
    assert sorted(problem.order) == list(range(len(start)))
    assert np.array_equal(cycle.anneal(problem, start, temperatures, np.uint64(seed)), plain)


@pytest.mark.parametrize("seed", range(4))
def test_the_exact_anneal_is_the_plain_one(seed):
    ising, spins = random_case(seed)
    start = spins[:, 0].astype(np.int8)
    plain = plain_anneal(ising, start, range(30), cycle.EXACT, np.full(30, 2.0), seed)
    assert np.array_equal(cycle.anneal_exactly(ising, start, 2.0, np.uint64(seed)), plain)


@pytest.mark.parametrize("seed", range(4))
def test_no_rounded_field_can_overflow(seed):
    ising = as_lists(glass(seed, 200, 0.5))
    problem = cycle.rounded(ising._replace(h=ising.h * 10.0 ** (3 * seed)))
    largest = np.add.reduceat(np.abs(problem.bonds.astype(int)), problem.starts[:-1].astype(int))
    largest += np.abs(problem.h)
    assert 2**14 - 200 < largest.min() <= largest.max() < 2**15


@pytest.mark.parametrize("seed", range(8))
def test_blocks_are_the_connected_sets_that_move_together(seed):
    ising, spins = random_case(seed)
    state = spins[:, 0].astype(np.int8)
    lanes = np.random.default_rng(seed).permutation(LANES)[: LANES if seed == 0 else 1 + seed % 3]
    differs = spins[:, lanes] != state[:, None]
    masks = cycle.differences(spins, state, lanes)
    assert np.array_equal(masks, differs @ 2 ** np.arange(len(lanes)))

    graph = nx.from_numpy_array(as_matrix(ising) * (masks[:, None] == masks))
    expected = nx.connected_components(graph.subgraph(np.flatnonzero(masks)))
    members, bounds = cycle.find_blocks(ising, masks)
    found = [members[first:end].tolist() for first, end in itertools.pairwise(bounds)]
    assert sorted(map(sorted, found)) == sorted(map(sorted, expected))


@pytest.mark.parametrize("seed", range(8))
def test_contraction_keeps_differences_of_energy(seed):
    ising, spins = random_case(seed)
    state = spins[:, 0].astype(np.int8)
    blocks = cycle.find_blocks(ising, cycle.differences(spins, state, np.arange(3)))
    reduced = cycle.contract(ising, state, *blocks)
    constant = energy(ising, state) - energy(reduced, np.ones(len(reduced.h)))
    for choices in spins[: len(reduced.h)].T.astype(np.int8, order="C"):
        whole = cycle.expand(state, *blocks, choices)
        assert energy(ising, whole) == pytest.approx(energy(reduced, choices) + constant)


@pytest.mark.parametrize("seed", range(8))
def test_no_step_loses_ground(seed):
    ising, spins = random_case(seed)
    states = spins.T.astype(np.int8, order="C")
    plain = [energy(ising, state) for state in states]
    assert cycle.energies(ising, spins) == pytest.approx(plain)
    assert energy(ising, cycle.merge(ising, states[0], states[1])) <= min(plain[:2]) + 1e-9
    assert energy(ising, cycle.renormalise(ising, spins, 0.0, np.uint64(seed))) <= min(plain) + 1e-9
    settled = search.descend(ising, states[0])
    assert (settled * (ising.h + as_matrix(ising) @ settled) <= 0).all()
