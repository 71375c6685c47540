import json
from pathlib import Path

import dwave.graphs
import pytest
from dwave.system import EmbeddingComposite

import qdp
from qdp.devices import search
from qdp.devices.device import named, to_json
from tests.support.helpers import run, suite


@pytest.mark.parametrize(
    ("name", "qubits", "couplers"),
    [("Advantage_system6", 5612, 40_088), ("Advantage2", 4578, 41_531)],
)
def test_working_graphs_have_dwaves_published_sizes(name, qubits, couplers):
    sampler = qdp.EmulatorSampler(name)
    assert (len(sampler.nodelist), len(sampler.edgelist)) == (qubits, couplers)


@pytest.mark.parametrize(("name", "size"), [("Advantage_system6", 175), ("Advantage2", 106)])
def test_the_largest_cliques_are_those_of_the_real_graphs(name, size):
    assert search.largest_clique(named(name)) == named(name).profile.largest_clique == size


def small(**changes):
    graph = dwave.graphs.zephyr_graph(3)
    properties = {"chip_id": "Little", "topology": {"type": "zephyr", "shape": [3, 4]}}
    Path("chip.json").write_text(
        json.dumps(properties | {"qubits": list(graph), "couplers": list(graph.edges)} | changes)
    )
    return "chip.json"


def test_any_machine_can_be_modelled_and_says_what_it_borrows():
    device = small(problem_timing_data={"typical_programming_time": 7000.0})
    for backend in ("emulator", "neal"):
        record = qdp.solve(
            "hybrid", backend=backend, settings={"bits": 4, "backend.device": device}
        ).to_dict()
        assert (record["details"]["device"], record["qpu"]["programming_us"]) == ("Little", 16_000)
        (note,) = [
            warning
            for warning in record["warnings"]
            if "borrows from Advantage2_system1" in warning
        ]
        assert ("h_range" in note, "typical_programming" in note) == (True, False)
        assert ("temperature" in note) == (backend == "emulator")


def test_a_calibrated_machines_own_file_borrows_nothing():
    Path("own.json").write_bytes(to_json(named("Advantage_system6")))
    ours, theirs = (
        qdp.EmulatorSampler(name).sample_ising({30: 0}, {}, num_reads=99, seed=0)
        for name in ("advantage system6", Path("own.json"))
    )
    assert (ours, "borrowed" in theirs.info) == (theirs, False)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"qubits": None}, "qubits"),
        ({"couplers": [[0, 300]]}, "not in a zephyr"),
        ({"h_range": [0, 0]}, "h_range"),
    ],
)
def test_a_bad_file_is_explained(changes, said):
    with pytest.raises(qdp.InputError, match=said):
        qdp.solve("hybrid", backend="emulator", settings={"backend.device": small(**changes)})


def test_a_run_does_not_resume_on_a_changed_file():
    path = suite(
        f'repeats = 1\n[[case]]\nsolver = "hybrid"\n'
        f'settings = {{ bits = 3, backend.device = "{small()}" }}'
    )
    assert run(path, "out")[0]["label"] == "hybrid on neal, bits=3, backend.device=chip.json"
    small(chip_id="Another")
    with pytest.raises(qdp.InputError, match="cannot be resumed"):
        run(path, "out")


def test_it_stands_where_dwavesampler_stood():
    with qdp.EmulatorSampler(small()) as sampler:
        options = {
            "num_reads": 50,
            "label": "mine",
            "readout_thermalization": 100,
            "return_embedding": True,
        }
        reads = EmbeddingComposite(sampler).sample_ising(
            {}, dict.fromkeys([("a", "b"), ("b", "c"), ("a", "c")], 1), **options
        )
    assert (
        reads.first.energy,
        reads.record.num_occurrences.sum(),
        reads.info["problem_label"],
    ) == (-1, 50, "mine")
    assert reads.info["timing"]["qpu_delay_time_per_sample"] == pytest.approx(160.57)
    assert "chain_break_fraction" in reads.record.dtype.names
