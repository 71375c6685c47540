"""Find an embedding once for each problem structure and device graph, and keep it."""

import contextlib
import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import minorminer
import networkx as nx
from dwave.embedding import is_valid_embedding
from minorminer import busclique

from qdp.devices.profiles import Device
from qdp.errors import UnsupportedError
from qdp.machine import cache_folder, write_atomically
from qdp.qubo.program import Chains, Program
from qdp.settings import digest

_verified: dict[tuple[str, Device], Chains] = {}


def fits(chains: Chains, program: Program, device: Device) -> bool:
    """Whether every chain is connected and every coupling has a coupler, on this very graph."""
    return set(chains) == set(program.qubo.variables) and bool(
        is_valid_embedding(chains, _problem_graph(program), device.graph)
    )


def embed(program: Program, device: Device) -> Chains:
    """The program's own chains if they fit, else ones from the cache if they fit, else new ones."""
    if program.chains is not None and fits(program.chains, program, device):
        return program.chains
    key = (program.structure, device)
    if key not in _verified:
        name = digest([program.structure, device.name, device.graph_id])
        path = cache_folder() / "embeddings" / f"{name}.json"
        try:
            chains = {variable: list(chain) for variable, chain in json.loads(path.read_text()).items()}
        except (OSError, ValueError, TypeError, AttributeError):
            chains = {}
        if not fits(chains, program, device):
            chains = _search(program, device)
            with contextlib.suppress(OSError):  # A cache that cannot be written only costs time.
                write_atomically(path, json.dumps(chains).encode())
        _verified[key] = chains
    return _verified[key]


def largest_clique(device: Device) -> int:
    return len(_cliques(device).largest_clique())


def _problem_graph(program: Program) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(sorted(program.qubo.variables))
    graph.add_edges_from(program.edges)
    return graph


def _search(program: Program, device: Device) -> dict[str, list[int]]:
    graph = _problem_graph(program)
    # The heuristic finds short chains for sparse problems. On dense ones it takes minutes and loses.
    if nx.density(graph) < 0.1 and graph.number_of_edges() <= 5 * len(graph):
        target = sorted(tuple(sorted(edge)) for edge in device.graph.edges)
        chains = minorminer.find_embedding(graph, target, random_seed=0, timeout=120)
    else:
        chains = {}
    chains = chains or _cliques(device).find_clique_embedding(list(graph))
    if not chains:
        raise UnsupportedError(
            f"the QUBO has {len(graph)} variables and does not fit {device.name}, whose largest clique has "
            f"{largest_clique(device)}. Use fewer bits."
        )
    return {name: [int(qubit) for qubit in chains[name]] for name in graph}


class _Cliques(busclique.busgraph_cache):  # type: ignore[misc]
    """minorminer keeps its cliques inside the virtual environment, which may be read-only.

    Its uncached search is no way out: on Zephyr it exhausts the machine's memory.
    """

    def _fetch_cache(self, dirname: str, compute: Callable[[], Any], force_write: bool = False) -> Any:
        try:
            return super()._fetch_cache(dirname, compute, force_write)
        except OSError:
            return compute()


@lru_cache(maxsize=4)
def _cliques(device: Device) -> _Cliques:
    return _Cliques(device.graph, seed=0)
