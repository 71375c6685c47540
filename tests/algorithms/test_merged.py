import itertools

import networkx as nx
import numpy as np
import pytest
from dwave.embedding import verify_embedding

from qdp import Economy
from qdp.algorithms.merged import fit_logarithm
from qdp.backends import turns
from qdp.devices import embedding, profiles
from qdp.models.growth.parametric import losses
from qdp.qubo.encoding import Encoding
from qdp_baselines.exhaustive import ground_state
from tests.support.helpers import prepared


@pytest.fixture(scope="module")
def case():
    return prepared("one-shot", "random")


def test_it_fits_pegasus(case):
    (program,) = case.programs
    device = profiles.device("Advantage_system6")
    assert program.qubo.num_variables == 156
    assert verify_embedding(embedding.embed(program, device), program.edges, device.graph)


def test_schedule_offsets_and_groups(case):
    (program,) = case.programs
    assert program.schedule == ((0, 1), (3, 0), (23, 1), (46, 1), (49, 0), (69, 1), (92, 1), (95, 0), (115, 1))
    for group, offset in zip(program.turns.groups, (0.09, -0.09), strict=True):
        assert {program.offsets[name] for name in group.variables} == {offset}
        assert {part for name in group.auxiliaries for part in name.split("*")} <= {*group.bits, group.activation}
    assert set(program.offsets) == set(program.initial_state) == set(program.qubo.variables)
    assert program.initial_state["xp"] == program.initial_state["xv"] == 0


def test_the_logarithms_have_the_papers_coefficients():
    x1 = Encoding("x1", 7, 0.25, 0.40)
    for u in (0, 64 / 127, 1):
        state = x1.encode(0.25 + 0.15 * u)
        assert fit_logarithm(x1, 2)(state) == pytest.approx(-1.38445 + 0.57570 * u - 0.10905 * u**2, abs=2e-5)
        assert fit_logarithm(x1, 1, of_rest=True)(state) == pytest.approx(-0.28375 - 0.22278 * u, abs=2e-5)


def test_the_polynomial_is_the_two_losses(case):
    merged, encodings = case.tasks[0].prepared.merged, case.tasks[0].prepared.encodings
    loss, grid = losses(Economy(), 100), np.linspace(0.25, 0.40, 128)
    for seed in range(10):
        levels = np.random.default_rng(seed).integers(128, size=3)
        x1, x2, x3 = values = [code.start + code.step * n for code, n in zip(encodings, levels, strict=True)]
        state = merged.state(encodings, values)
        line, curve = (np.polyval(np.polyfit(grid, np.log(grid), degree), x1) for degree in (1, 2))
        rest = np.polyval(np.polyfit(grid, np.log(1 - grid), 1), x1)
        assert merged.polynomial(state) == 0
        assert merged.polynomial(state | {"xp": 1}) == pytest.approx(0.01 - rest - 0.95 / 3 * x3 * curve)
        assert merged.polynomial(state | {"xv": 1}) == pytest.approx(0.01 + loss.valuation(line, rest, x2, x3))


def lowest_over(qubo, state, free):
    """The exact minimum over the free variables, by brute force on each connected piece."""
    reduced = qubo.copy()
    reduced.fix_variables({name: value for name, value in state.items() if name not in free})
    graph = nx.Graph(list(reduced.quadratic))
    graph.add_nodes_from(free)
    best = {}
    for piece in nx.connected_components(graph):
        part = reduced.copy()
        part.fix_variables({name: 0 for name in free if name not in piece})
        best |= dict(zip(part.variables, ground_state(part), strict=True))
    return reduced.energy(best)


def test_in_each_turn_the_qubo_minimised_over_its_auxiliaries_is_the_polynomial(case):
    (program,), merged = case.programs, case.tasks[0].prepared.merged
    rng = np.random.default_rng(0)
    for group, _ in itertools.product(merged.groups, range(15)):
        state = {name: int(rng.integers(2)) for name in program.variables} | {"xp": 0, "xv": 0, group.activation: 1}
        state |= {name: int(all(state[x] for x in bits)) for name, bits in merged.products.items()}
        lowest = lowest_over(program.qubo, state, set(group.auxiliaries))
        assert lowest == pytest.approx(merged.polynomial(state), abs=1e-9)


def test_a_small_program_equals_the_polynomial_in_every_state_with_all_auxiliaries_free():
    small = prepared("one-shot", "random", {"bits": 2}).tasks[0].prepared.merged
    names = small.polynomial.variables
    for bits in itertools.product((0, 1), repeat=len(names)):
        state = dict(zip(names, bits, strict=True))
        assert lowest_over(small.qubo, state, set(small.products)) == pytest.approx(small.polynomial(state), abs=1e-9)


def test_a_turn_samples_the_conditioned_polynomial(case):
    names, cycle = turns.lay_out(case.programs[0].turns)
    polynomial, rng = case.programs[0].turns.polynomial, np.random.default_rng(1)
    for turn in cycle:
        states = np.tile(rng.integers(2, size=len(names), dtype=np.int8), (5, 1))
        states[:, turn.activation], states[:, turn.free] = 1, rng.integers(2, size=(5, turn.size))
        energies = turn.conditioned(states[0]).energies((states[:, turn.free], range(turn.size)))
        direct = np.array([polynomial(dict(zip(names, state, strict=True))) for state in states])
        assert energies - energies[0] == pytest.approx(direct - direct[0])
