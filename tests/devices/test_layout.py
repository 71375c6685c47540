import dimod
import dimod.testing
import numpy as np
import pytest
from dwave.embedding import embed_bqm
from dwave.embedding.chain_breaks import majority_vote

from qdp.backends import archive
from qdp.backends.base import Execution
from qdp.qubo.program import Program
from tests.support.helpers import draws, prepared


@pytest.mark.parametrize("strength", [None, 3.5])
@pytest.mark.parametrize("solver", ["hybrid", "one-shot", "uncoupled"])
def test_biases_are_spread_as_ocean_spreads_them(solver, strength):
    case = prepared(
        solver.replace("uncoupled", "hybrid"),
        "emulator",
        {"bits": 4, "backend.chain_strength": strength},
    )
    backend = case.resolved.backend
    program = (
        Program(dimod.BQM({"b": 1, "a": -2}, {}, 3, "BINARY"), 1)
        if solver == "uncoupled"
        else case.programs[0]
    )
    placement = backend.place(program)
    spins = program.qubo.change_vartype("SPIN", inplace=False)
    theirs = embed_bqm(
        spins, placement.layout.copies[0], backend.target.graph.adj, chain_strength=strength
    )
    dimod.testing.assert_bqm_almost_equal(backend.ising(program, placement), theirs, places=9)


def test_chains_are_decoded_as_ocean_decodes_them(tmp_path):
    case = prepared("hybrid", "emulator", {"bits": 16, "backend.temperature_mk": 1000})
    program = case.programs[0]
    ours = Execution(case.resolved.backend, 0, folder=tmp_path).anneal(program)
    saved = archive.load(tmp_path / "0000.npz")
    chains = [
        np.searchsorted(saved.header.qubits, saved.header.chains[name])
        for name in program.variables
    ]
    spins = 2 * saved.reads - 1
    assert any((spins[:, chain].sum(axis=1) == 0).any() for chain in chains)
    assert (ours == (majority_vote(spins, chains)[0] > 0)).all()


@pytest.mark.parametrize("seed", draws(6))
def test_any_biases_are_spread_as_ocean_spreads_them(seed):
    rng, size = np.random.default_rng(seed), [1, 2, 7][seed % 3]
    matrix = np.triu(rng.normal(size=(size, size)) * 10 ** rng.uniform(-6, 6, (size, size)))
    program = Program(
        dimod.BQM(matrix, "BINARY").relabel_variables({n: f"v{-n}" for n in range(size)}), 1
    )
    backend = prepared("hybrid", "emulator", {"bits": 2}).resolved.backend
    placement, spins = backend.place(program), program.qubo.change_vartype("SPIN", inplace=False)
    theirs = embed_bqm(spins, placement.layout.copies[0], backend.target.graph.adj)
    dimod.testing.assert_bqm_almost_equal(backend.ising(program, placement), theirs, places=6)
