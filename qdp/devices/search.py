"""Search for embeddings with minorminer.

Effort is limited by counts and never by the clock, so a slow machine finds the same chains as a
fast one. The one exception is the search for a direct fit, whose solver takes only a time limit.
minorminer's builds differ, though: on Windows the same seed gives other chains than on Linux.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import dwave.graphs
import minorminer
import networkx as nx
import numpy as np
from minorminer import busclique, subgraph
from minorminer.utils.parallel_embeddings import find_multiple_embeddings

from qdp.devices import lattice
from qdp.devices.device import Device
from qdp.devices.minors import REPEATABLE, Found, plain
from qdp.support.heartbeat import heartbeat

# Rounds without a gain, after which the heuristic stops shortening chains.
PATIENCE = 10
LARGEST_SMALL = 32
# A further copy is of no use if its chains are much longer than the first one's.
MOST_GROWTH = 1.5
# Up to this size, searching for one clique is quicker than listing them all.
QUICK_CLIQUE = 64
DIRECT_FIT_S = 10
# With more couplings, a search that fails takes minutes, so one round of it is tried first.
MANY_COUPLINGS = 2000
# Later rounds shorten the chains of the first by far less than this factor.
MOST_OVERFILL = 2


def size(chains: Found) -> tuple[int, int]:
    """Return the number of qubits and the longest chain, by which embeddings are ranked."""
    return sum(map(len, chains.values())), max(map(len, chains.values()))


def is_large_clique(variables: int, couplings: int) -> bool:
    """Say whether a graph is large and nearly complete.

    On such a graph the heuristic takes minutes, and loses to the clique embedder.
    """
    return variables > LARGEST_SMALL and couplings > 0.9 * variables * (variables - 1) / 2


def _shortest_chains(degrees: Sequence[int], device: Device) -> Any:
    """Return the fewest qubits that variables with these numbers of couplings can have.

    A chain of n qubits with d couplers each can reach at most n(d − 2) + 2 others.
    """
    couplers = max(3, *(degree for _, degree in device.graph.degree))
    return np.maximum(np.ceil((np.array(degrees) - 2) / (couplers - 2)), 1)


def shortage(problem: nx.Graph, device: Device) -> str | None:
    """Return what a device has too few of, if counting proves that a problem cannot fit."""
    qubits = int(_shortest_chains([degree for _, degree in problem.degree], device).sum())
    couplers = problem.number_of_edges() + qubits - len(problem)
    for what, needed, there in (
        ("qubits", qubits, len(device.graph)),
        ("couplers", couplers, device.graph.number_of_edges()),
    ):
        if needed > there:
            return f"it needs at least {needed:,} {what}, and there are {there:,}"
    return None


def may_fit_as_clique(variables: int, device: Device) -> bool:
    """Say whether counting leaves room for this many variables with every pair coupled."""
    return bool(variables * _shortest_chains([variables - 1], device)[0] <= len(device.graph))


def is_hopeless(problem: nx.Graph, device: Device) -> bool:
    """Say whether a problem needs too many qubits for the heuristic to be worth trying.

    Where chains are needed, the heuristic takes over twice the fewest qubits that would do, and
    many minutes to find that it cannot.
    """
    lengths = _shortest_chains([degree for _, degree in problem.degree], device)
    return bool(np.where(lengths > 1, 2 * lengths, 1).sum() > len(device.graph))


def _overfills(problem: nx.Graph, device: Device) -> bool:
    """Say whether the heuristic's first chains, which may overlap, far outgrow the chip."""
    edges = sorted(tuple(sorted(edge)) for edge in device.graph.edges)
    options = REPEATABLE | {"inner_rounds": 1, "chainlength_patience": 0, "return_overlap": True}
    chains, _ = minorminer.find_embedding(problem, edges, **options)
    return sum(map(len, chains.values())) > MOST_OVERFILL * len(device.graph)


def directly(problem: nx.Graph, device: Device) -> Found:
    """Embed a part of the chip's own graph, with one qubit for each variable.

    The result is empty if no such fit is found.
    """
    as_named = {name: [int(name)] for name in problem if name.isascii() and name.isdigit()}
    named_qubits = {chain[0] for chain in as_named.values()}
    is_numbered = len(named_qubits & device.graph.nodes) == len(problem)
    if is_numbered and all(
        device.graph.has_edge(*as_named[u], *as_named[v]) for u, v in problem.edges
    ):
        return as_named
    ours = sorted((degree for _, degree in problem.degree), reverse=True)
    theirs = sorted((degree for _, degree in device.graph.degree), reverse=True)
    if len(ours) > len(theirs) or any(a > b for a, b in zip(ours, theirs, strict=False)):
        return {}
    with heartbeat(f"Looking for a direct fit of {len(problem):,} variables on {device.name}"):
        found = subgraph.find_subgraph(
            problem, device.graph, timeout=DIRECT_FIT_S, as_embedding=True
        )
    return plain(found) if len(found) == len(problem) else {}


def by_lattice(problem: nx.Graph, device: Device) -> Found:
    """Embed a cubic lattice. The result is empty if the problem is none, or does not fit."""
    with heartbeat(f"Placing a lattice of {len(problem):,} variables on {device.name}"):
        return lattice.by_lattice(problem, device.graph)


def by_clique(problem: nx.Graph, device: Device) -> Found:
    """Embed a problem as if every pair were coupled. The result is empty if that does not fit."""
    if not may_fit_as_clique(len(problem), device):
        return {}
    if _is_pegasus(device) and len(problem) <= QUICK_CLIQUE:
        return _one_clique(problem, device.graph)
    with heartbeat(f"Listing the cliques of {device.name}"):
        return plain(_cliques(device).find_clique_embedding(list(problem)))


def _is_pegasus(device: Device) -> bool:
    return bool(device.properties["topology"]["type"] == "pegasus")


def _one_clique(problem: nx.Graph, graph: nx.Graph) -> Found:
    """Search for one clique on Pegasus. On Zephyr, this uncached search exhausts the memory."""
    return plain(busclique.find_clique_embedding(list(problem), graph, seed=0, use_cache=False))


def by_heuristic(problem: nx.Graph, device: Device, patience: int = PATIENCE) -> Found:
    """Embed a problem with minorminer's heuristic. The result is empty if it fails.

    The middle of the chip is tried first, since the search slows down with every qubit that it may
    use.
    """
    if is_hopeless(problem, device):
        return {}
    places = _places(device)
    qubits = _nearest(list(places), np.mean(list(places.values()), axis=0), places)
    window = _window(problem)
    with heartbeat(f"Searching for an embedding of {len(problem):,} variables on {device.name}"):
        if problem.number_of_edges() > MANY_COUPLINGS and _overfills(problem, device):
            return {}
        chains = _heuristic(problem, device.graph.subgraph(qubits[:window]), patience)
        if not chains and window < len(qubits):
            chains = _heuristic(problem, device.graph, patience)
    return chains


def more_copies(
    problem: nx.Graph, device: Device, taken: list[Found], wanted: int, cliques: bool
) -> list[Found]:
    """Return up to `wanted` embeddings that share no qubit with those taken, or with each other.

    `cliques` allows the clique and lattice searches as well as the heuristic.
    """
    free = device.graph.copy()
    free.remove_nodes_from(
        qubit for chains in taken for chain in chains.values() for qubit in chain
    )
    places = _places(device)
    most = MOST_GROWTH * size(taken[0])[0]
    as_lattice = cliques and lattice.is_solid(problem) and _is_pegasus(device)
    as_clique = cliques and _is_pegasus(device) and nx.density(problem) > 0.9
    row_by_row = sorted(places, key=lambda qubit: places[qubit][::-1])
    spacing = max(1, _window(problem) // 8)
    corners = row_by_row[::spacing]

    def another(problem: nx.Graph, free: nx.Graph) -> Found:
        """Find one more embedding among the free qubits, or return an empty one."""
        if as_clique or as_lattice:
            chains = _one_clique(problem, free) if as_clique else lattice.by_lattice(problem, free)
            return chains if chains and size(chains)[0] <= most else {}
        while corners:
            nearby = _nearest(list(free), places[corners[0]], places)[: _window(problem)]
            chains = _heuristic(problem, free.subgraph(nearby), patience=2)
            if chains and size(chains)[0] <= most:
                return chains
            del corners[:4]
        return {}

    with heartbeat(f"Placing copies of {len(problem):,} variables on {device.name}"):
        return list(
            find_multiple_embeddings(
                problem, free, max_num_emb=wanted, embedder=another, one_to_iterable=True
            )
        )


def largest_clique(device: Device) -> int:
    """Return the most variables that fit on a device with every pair coupled."""
    return len(_cliques(device).largest_clique())


def _window(problem: nx.Graph) -> int:
    """Return how many qubits to search among: a few times what the problem is likely to need."""
    return int(5 * len(problem) + problem.number_of_edges())


def _heuristic(problem: nx.Graph, target: nx.Graph, patience: int) -> Found:
    edges = sorted(tuple(sorted(edge)) for edge in target.edges)
    options = REPEATABLE | {"chainlength_patience": patience}
    room = len({qubit for edge in edges for qubit in edge})
    return (
        plain(minorminer.find_embedding(problem, edges, **options)) if room >= len(problem) else {}
    )


def _nearest(qubits: list[int], centre: Any, places: dict[int, tuple[int, int]]) -> list[int]:
    distances = np.abs(np.array([places[qubit] for qubit in qubits]) - centre).max(axis=1)
    return [qubits[index] for index in np.lexsort((qubits, distances))]


@lru_cache(maxsize=4)
def _places(device: Device) -> dict[int, tuple[int, int]]:
    """Return where each qubit lies, in whole numbers so that every computer orders them alike."""
    layout = getattr(dwave.graphs, f"{device.properties['topology']['type']}_layout")(device.graph)
    return {
        qubit: (round(1e4 * layout[qubit][0]), round(1e4 * layout[qubit][1]))
        for qubit in sorted(device.graph)
    }


class _Cliques(busclique.busgraph_cache):  # type: ignore[misc]
    """minorminer keeps its cliques inside the virtual environment, which may be read-only."""

    def _fetch_cache(
        self, dirname: str, compute: Callable[[], Any], force_write: bool = False
    ) -> Any:
        try:
            return super()._fetch_cache(dirname, compute, force_write)
        except OSError:
            return compute()


@lru_cache(maxsize=4)
def _cliques(device: Device) -> _Cliques:
    return _Cliques(device.graph, seed=0)
