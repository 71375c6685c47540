"""Copies, gauges and the note on noise, in the path that the emulator and the QPU share."""

import dimod
import numpy as np
import pytest

import qdp
from qdp.backends.base import Execution
from qdp.backends.emulator import Emulator
from qdp.qubo.program import Program
from tests.support.helpers import cli, suite

# Its one ground state has a = c = 1.
QUBO = dimod.BQM(
    {"a": -4, "b": 4, "c": -4, "d": 4},
    dict.fromkeys(map(tuple, ["ab", "ac", "ad", "bc", "bd", "cd"]), 1),
    0,
    "BINARY",
)


def anneal(program, state=None, **settings):
    execution = Execution(Emulator(**settings), 0)
    return execution.anneal(program, state), execution


@pytest.mark.parametrize(
    ("copies", "gauges", "anneals"), [(1, 0, 50), (7, 0, 8), (1, 3, 50), (7, 3, 9), (99, 4, 4)]
)
def test_the_solver_gets_its_reads_and_each_gauge_pays_for_programming(copies, gauges, anneals):
    program = Program(QUBO, 50)
    reads, execution = anneal(program, copies=copies, gauges=gauges)
    assert reads.shape == (50, 4)
    assert (reads == [name in "ac" for name in program.variables]).all(axis=1).mean() > 0.9
    time = execution.qpu_time()
    assert (time.reads, time.submissions) == (anneals, max(gauges, 1))
    assert time.programming_us == pytest.approx(max(gauges, 1) * 15_233.78)
    assert time == execution.backend.estimate(program)


@pytest.mark.parametrize("reinitialize", [True, False])
def test_a_gauge_transforms_the_initial_state_too(reinitialize):
    """So shallow a reversal moves nothing, and every read must be the state that was given."""
    state = {"a": 0, "b": 1, "c": 1, "d": 0}
    program = Program(QUBO, 12, ((0, 1), (1, 0.98), (2, 1)), reinitialize=reinitialize)
    reads, execution = anneal(program, state, copies=3, gauges=4)
    assert (reads == [state[name] for name in program.variables]).all()
    assert execution.details["copies"] == (3 if reinitialize else 1)
    assert any("cannot be shared" in warning for warning in execution.warnings) != reinitialize


def test_gauges_differ_and_leave_energies_as_they_were():
    backend, program = Emulator(), Program(QUBO, 1)
    placement = backend.place(program)
    qubits = placement.layout.qubits
    plain, gauged = (
        backend.ising(program, placement),
        backend.ising(program, placement, qubits[::2]),
    )
    spins = np.random.default_rng(0).choice([-1, 1], (9, len(qubits)))
    turned = spins * np.where(np.arange(len(qubits)) % 2, 1, -1)
    assert plain != gauged
    assert gauged.energies((turned, qubits)) == pytest.approx(plain.energies((spins, qubits)))


def test_saved_reads_replay_with_copies_and_gauges():
    settings = {"bits": 4, "reads": 25}
    first = qdp.solve(
        "hybrid",
        backend="emulator",
        settings=settings | {"backend.copies": 4, "backend.gauges": 2},
        out="out",
    ).to_dict()
    again = qdp.solve(
        "hybrid", backend="replay", settings=settings | {"backend.source": "out"}
    ).to_dict()
    assert (again["parameters"], again["qpu"]) == (first["parameters"], first["qpu"])
    assert again["details"]["forecast"] == first["details"]["forecast"]


@pytest.mark.parametrize(
    ("settings", "said"),
    [({"backend.gauges": 101}, "there are 100"), ({"backend.copies": 0}, "copies")],
)
def test_what_cannot_be_done_is_refused(settings, said):
    with pytest.raises(qdp.InputError, match=said):
        qdp.solve("hybrid", backend="emulator", settings=settings)


def test_the_share_under_the_noise_is_told_before_and_after():
    said = "92 % of the QUBO's couplings lie under the chip's noise"
    assert (
        said
        in cli("run", suite('[[case]]\nsolver = "one-shot"\nbackend = "qpu"'), "--dry-run").stdout
    )
    assert said in " ".join(
        qdp.solve("one-shot", backend="emulator", settings={"reads": 5}).to_dict()["warnings"]
    )
