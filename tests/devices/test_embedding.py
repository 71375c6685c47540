import itertools
import time

import dimod
import pytest
from dwave.embedding import verify_embedding

import qdp
from qdp.algorithms.all_qpu import OneShot
from qdp.devices import embedding, search
from qdp.devices.device import Device, named
from qdp.devices.usage import ChipUsage
from qdp.qubo.program import Program
from qdp.support import heartbeat

ADVANTAGE = named("Advantage_system6")


def merged(bits):
    return OneShot(bits=bits).programs(qdp.Economy())[0]


def clique(size, reads=1):
    return Program(
        dimod.BQM.from_qubo(dict.fromkeys(itertools.combinations(map(str, range(size)), 2), 1)),
        reads,
    )


@pytest.mark.parametrize(
    ("device", "bits", "most"),
    [
        ("Advantage_system6", 7, 850),
        ("Advantage2", 7, 930),
        ("Advantage_system6", 8, 5612),
        ("Advantage2", 8, 4578),
    ],
)
def test_the_merged_qubo_fits_with_no_search(monkeypatch, device, bits, most):
    monkeypatch.setattr(search, "by_heuristic", None)
    program = merged(bits)
    chains = embedding.embed(program, named(device))
    assert verify_embedding(chains, program.edges, named(device).graph)
    assert search.size(chains)[0] <= most


def test_a_shipped_embedding_is_what_the_search_finds_however_slow_the_clock(monkeypatch):
    program = merged(3)
    shipped = embedding.embed(program, ADVANTAGE, "heuristic")
    monkeypatch.setattr(time, "perf_counter", itertools.count(0, 100).__next__)
    assert search.by_heuristic(embedding.problem_graph(program), ADVANTAGE) == shipped


@pytest.mark.parametrize("program", [clique(12), merged(4)])
def test_the_default_is_the_better_of_the_two(program):
    best, *both = (
        search.size(embedding.embed(program, ADVANTAGE, way))
        for way in ("best", "clique", "heuristic")
    )
    assert best == min(both)


def test_a_refusal_names_what_was_tried():
    with pytest.raises(qdp.UnsupportedError, match="does not fit Advantage2 as a clique"):
        embedding.embed(merged(7), named("Advantage2"), "clique")


def test_a_cached_embedding_is_used_only_on_its_own_graph(tmp_path, monkeypatch):
    monkeypatch.setenv("QDP_CACHE_DIR", str(tmp_path))

    def on(graph):
        return embedding.embed(
            clique(6), Device(ADVANTAGE.name, ADVANTAGE.graph_id, graph, ADVANTAGE.properties)
        )

    chains = on(ADVANTAGE.graph)
    with monkeypatch.context() as patch:
        patch.setattr(search, "by_clique", None)
        patch.setattr(search, "by_heuristic", None)
        assert on(ADVANTAGE.graph) == chains
    damaged = ADVANTAGE.graph.copy()
    damaged.remove_node(chains["0"][0])
    assert verify_embedding(on(damaged), clique(6).edges, damaged)


@pytest.mark.parametrize("device", ["Advantage_system6", "Advantage2"])
def test_copies_share_no_qubit(device):
    program = clique(10, reads=12)
    copies = ChipUsage(copies="max").place(program, named(device))
    qubits = [qubit for chains in copies for chain in chains.values() for qubit in chain]
    assert (len(copies), len(set(qubits))) == (12, len(qubits))
    assert all(verify_embedding(chains, program.edges, named(device).graph) for chains in copies)


def test_jobs_are_split_at_both_caps():
    def anneals(program):
        return [part.anneals for part in ChipUsage().parts(program, ADVANTAGE, [{"a": [30]}])]

    qubo = dimod.BQM({"a": 1}, {}, 0, "BINARY")
    assert anneals(Program(qubo, 25_000)) == [10_000, 10_000, 5000]
    parts = anneals(Program(qubo, 1000, ((0, 0), (2000, 1))))
    assert (len(parts), sum(parts)) == (3, 1000)
    assert max(parts) * (2000 + 24.2) + 1000 <= 1e6


def test_a_long_search_says_so(capfd, monkeypatch):
    monkeypatch.setattr(heartbeat, "FIRST_S", 0)
    said = ""
    with heartbeat.heartbeat("Searching"):
        for _ in range(3000):
            if said := capfd.readouterr().err:
                break
            time.sleep(0.01)
    assert said.startswith("Searching: 0 s so far.")
