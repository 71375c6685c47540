import itertools

import networkx as nx
import numpy as np
import pytest
from dwave.embedding import verify_embedding

from qdp import Economy
from qdp.algorithms.merged import fit_logarithm, merged_structure
from qdp.backends import turns
from qdp.devices import embedding
from qdp.devices.device import named
from qdp.models.growth.paper_form import losses
from qdp.parametric import search_ranges
from qdp.qubo.encoding import Encoding
from qdp.qubo.polynomial import Polynomial
from qdp_baselines.exhaustive import ground_state
from tests.support.helpers import prepared


def polynomial_of(program):
    return Polynomial(dict(zip(program.turns.terms, program.turns.coefficients, strict=True)))


@pytest.fixture(scope="module")
def case():
    return prepared("one-shot", "random")


def test_it_fits_pegasus(case):
    (program,) = case.programs
    device = named("Advantage_system6")
    assert program.qubo.num_variables == 156
    assert verify_embedding(embedding.embed(program, device), program.edges, device.graph)


def test_schedule_offsets_and_groups(case):
    (program,) = case.programs
    assert program.schedule == (
        (0, 1),
        (3, 0),
        (23, 1),
        (46, 1),
        (49, 0),
        (69, 1),
        (92, 1),
        (95, 0),
        (115, 1),
    )
    for group, offset in zip(program.turns.groups, (0.09, -0.09), strict=True):
        assert {program.offsets[name] for name in group.variables} == {offset}
        assert {part for name in group.auxiliaries for part in name.split("*")} <= {
            *group.bits,
            group.activation,
        }
    assert set(program.offsets) == set(program.initial_state) == set(program.qubo.variables)
    assert program.initial_state["xp"] == program.initial_state["xv"] == 0


def test_the_logarithms_have_the_papers_coefficients():
    x1 = Encoding("x1", 7, 0.25, 0.40)
    u = np.array([0, 64 / 127, 1])
    assert fit_logarithm(x1, 2, u) == pytest.approx(
        -1.38445 + 0.57570 * u - 0.10905 * u**2, abs=2e-5
    )
    assert fit_logarithm(x1, 1, u, of_rest=True) == pytest.approx(-0.28375 - 0.22278 * u, abs=2e-5)


def test_the_polynomial_is_the_two_losses(case):
    polynomial = polynomial_of(case.programs[0])
    encodings = search_ranges(Economy(), x1=None, x2=None, x3=None).encodings(7)
    loss, grid = losses(Economy(), 100), np.linspace(0.25, 0.40, 128)
    for seed in range(10):
        levels = np.random.default_rng(seed).integers(128, size=3)
        x1, x2, x3 = values = [
            code.start + code.step * n for code, n in zip(encodings, levels, strict=True)
        ]
        state = merged_structure((7, 7, 7)).state(encodings, values)
        line, curve = (np.polyval(np.polyfit(grid, np.log(grid), degree), x1) for degree in (1, 2))
        rest = np.polyval(np.polyfit(grid, np.log(1 - grid), 1), x1)
        assert polynomial(state) == 0
        assert polynomial(state | {"xp": 1}) == pytest.approx(0.01 - rest - 0.95 / 3 * x3 * curve)
        assert polynomial(state | {"xv": 1}) == pytest.approx(
            0.01 + loss.valuation(line, rest, x2, x3)
        )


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
    (program,), structure = case.programs, merged_structure((7, 7, 7))
    polynomial = polynomial_of(program)
    rng = np.random.default_rng(0)
    for group, _ in itertools.product(structure.groups, range(15)):
        state = {name: int(rng.integers(2)) for name in program.variables} | {
            "xp": 0,
            "xv": 0,
            group.activation: 1,
        }
        state |= {
            name: int(all(state[x] for x in bits))
            for name, bits in structure.shared.products.items()
        }
        lowest = lowest_over(program.qubo, state, set(group.auxiliaries))
        assert lowest == pytest.approx(polynomial(state), abs=1e-9)


def test_a_small_program_equals_the_polynomial_in_every_state_with_all_auxiliaries_free():
    (program,) = prepared("one-shot", "random", {"bits": 2}).programs
    polynomial = polynomial_of(program)
    auxiliaries = set(program.qubo.variables) - set(polynomial.variables)
    for bits in itertools.product((0, 1), repeat=len(polynomial.variables)):
        state = dict(zip(polynomial.variables, bits, strict=True))
        assert lowest_over(program.qubo, state, auxiliaries) == pytest.approx(
            polynomial(state), abs=1e-9
        )


def test_a_turn_samples_the_conditioned_polynomial(case):
    intended = case.programs[0].turns
    names, cycle = turns.lay_out(intended.terms, intended.groups)
    polynomial, rng = polynomial_of(case.programs[0]), np.random.default_rng(1)
    for turn in cycle:
        states = np.tile(rng.integers(2, size=len(names), dtype=np.int8), (5, 1))
        states[:, turn.activation], states[:, turn.free] = 1, rng.integers(2, size=(5, turn.size))
        energies = turn.conditioned(intended.coefficients, states[0]).energies(
            (states[:, turn.free], range(turn.size))
        )
        direct = np.array([polynomial(dict(zip(names, state, strict=True))) for state in states])
        assert energies - energies[0] == pytest.approx(direct - direct[0])
