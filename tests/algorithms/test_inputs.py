import json
import pickle
from pathlib import Path

import pytest

import qdp
from qdp.devices.device import named
from tests.support.helpers import prepared

NAMES = [f"x{parameter}{index}" for parameter in (1, 2, 3) for index in range(7)]
LEVELS = {"1": 54, "2": 65, "3": 61}


def write_inputs(prefix="oneshot", first_qubit=None):
    """A submission in the authors' format whose ground state has the bits of LEVELS."""
    qubits = sorted(named("Advantage_system6").graph)[:21]
    qubits[0] = first_qubit or qubits[0]
    offsets = [0.0] * 5760
    for index, qubit in enumerate(qubits):
        offsets[qubit] = 0.05 - index / 200
    files = {
        "quantum_qubo.pickle": {(x, x): 1.0 - 2 * (LEVELS[x[1]] >> int(x[2]) & 1) for x in NAMES},
        "offsets.pickle": offsets,
        "quantum_embedding.json": {
            name: [qubit] for name, qubit in zip(NAMES, qubits, strict=True)
        },
        "quantum_initialization.json": dict.fromkeys(NAMES, 0),
        "schedule.json": [[0, 1], [3, 0], [23, 1]],
    }
    Path("inputs").mkdir()
    for name, data in files.items():
        dump = pickle.dumps if name.endswith("pickle") else lambda x: json.dumps(x).encode()
        Path("inputs", f"{prefix}_{name}").write_bytes(dump(data))
    return offsets


@pytest.mark.parametrize(
    ("solver", "prefix"), [("one-shot", "oneshot"), ("multi-anneal", "multi_anneal")]
)
def test_bits_are_decoded_lowest_first_with_x2_counting_down(solver, prefix):
    offsets = write_inputs(prefix)
    case = prepared(solver, "emulator", {"inputs": "inputs"})
    record = case.measure(0).to_dict()
    assert list(record["parameters"].values()) == pytest.approx(
        [0.25 + 0.15 * 54 / 127, -36 * 65 / 127, 3 * 61 / 127]
    )
    assert case.resolved.backend.place(case.programs[0]).parameters["anneal_offsets"] == offsets
    assert record["warnings"] == []


def test_an_embedding_on_a_dead_qubit_is_replaced_and_keeps_the_offsets():
    write_inputs(first_qubit=727)
    case = prepared("one-shot", "emulator", {"inputs": "inputs"})
    job = case.resolved.backend.place(case.programs[0])
    assert "embedded again" in case.measure(0).to_dict()["warnings"][0]
    for index, name in enumerate(NAMES):
        assert 727 not in job.layout.copies[0][name]
        assert {
            job.parameters["anneal_offsets"][qubit] for qubit in job.layout.copies[0][name]
        } == {0.05 - index / 200}


class MakesAFolder:
    def __reduce__(self):
        return Path.mkdir, (Path("ran"),)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pickle.dumps(MakesAFolder()), "only plain data"),
        (pickle.dumps([1, 2]), "wrong data"),
        (pickle.dumps({("x10", "x10"): 1.0}), "lacks the variable 'x11'"),
        (b"", "cannot read"),
    ],
)
def test_a_bad_pickle_is_refused_and_runs_nothing(data, message):
    write_inputs()
    Path("inputs/oneshot_quantum_qubo.pickle").write_bytes(data)
    with pytest.raises(qdp.InputError, match=message):
        qdp.solve("one-shot", backend="emulator", settings={"inputs": "inputs"})
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("backend", "settings", "message"),
    [
        ("neal", {}, "emulator, qpu"),
        ("emulator", {"bits": 5}, "files fix it"),
        ("emulator", {"model.beta": 0.9}, "calibration"),
    ],
)
def test_what_the_files_cannot_honour_is_refused(backend, settings, message):
    write_inputs()
    with pytest.raises(qdp.InputError, match=message):
        qdp.solve("one-shot", backend=backend, settings={"inputs": "inputs", **settings})
