"""The lattice embedding, the direct fit and the user's own chains, against D-Wave's own check of an
embedding.
"""

import json
import random
from pathlib import Path

import dimod
import networkx as nx
import pytest
from dwave.embedding import verify_embedding

import qdp
from qdp.devices import embedding, lattice, search
from qdp.devices.device import named
from qdp.suites.suite import load_suite
from tests.support.helpers import draws, run

DEVICE = named("Advantage_system6")


def disguised(graph, seed=0):
    nodes = list(graph)
    random.Random(seed).shuffle(nodes)
    names = {node: f"v{number}" for number, node in enumerate(nodes)}
    return qdp.Program(
        dimod.BQM({}, {(names[u], names[v]): 1 for u, v in graph.edges}, 0, "BINARY"), 1
    )


def embedded(program):
    chains = embedding.embed(program, DEVICE)
    assert verify_embedding(chains, list(program.qubo.quadratic), DEVICE.graph)
    return search.size(chains)[0]


@pytest.mark.parametrize(
    ("box", "most"), [((7, 7, 10), 1000), ((3, 14, 5), 430), ((13, 13, 10), 3450)]
)
def test_a_lattice_takes_about_two_qubits_a_site_whatever_its_labels(box, most):
    assert embedded(disguised(nx.grid_graph(box))) <= most


@pytest.mark.parametrize("seed", draws(10))
def test_what_is_taken_for_a_lattice_is_one(seed):
    rng = random.Random(seed)
    graph = nx.grid_graph([rng.randint(1, 4), rng.randint(2, 4), rng.randint(1, 4)])
    assert lattice.sites_of(graph)
    graph.add_edge(*rng.sample(list(graph), 2))
    assert lattice.sites_of(graph) is None or nx.is_bipartite(graph)


def test_a_piece_of_the_chip_takes_one_qubit_a_variable():
    assert (
        embedded(disguised(DEVICE.graph.subgraph(list(nx.bfs_tree(DEVICE.graph, 2000))[:128])))
        == 128
    )


SMALL = {"model.name": "entry", "model.width": 1, "model.periods": 2, "reads": 2}
OWN = {"t0_m0": [30, 31], "t1_m0": [32]}


def test_own_chains_are_used_from_a_table_or_a_file_and_reach_a_worker():
    Path("chains.json").write_text(json.dumps(OWN))
    cases = [
        {"solver": "path", "backend": "emulator", "settings": SMALL | {"backend.embedding": x}}
        for x in (OWN, "chains.json")
    ]
    made = run({"repeats": 1, "controls": False, "case": cases}, "out")
    assert [(record["status"], record["details"]["qubits"]) for record in made] == [("ok", 3)] * 2


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"t1_m0": [31]}, "chains of both"),
        ({"t1_m0": [727]}, "no working qubit"),
        ({"t0_m0": [30, 2000]}, "not connected"),
        ({"t1_m0": [2000]}, "no coupler"),
        ({"t1_m0": []}, "one or more"),
        ({"t1_m0": None}, "has no chain"),
    ],
)
def test_a_fault_in_own_chains_stops_the_suite_before_it_runs(change, said):
    chains = {name: chain for name, chain in (OWN | change).items() if chain is not None}
    with pytest.raises(qdp.InputError, match=said):
        load_suite(
            {
                "case": [
                    {
                        "solver": "path",
                        "backend": "emulator",
                        "settings": SMALL | {"backend.embedding": chains},
                    }
                ]
            }
        )
