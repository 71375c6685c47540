"""Put a cubic lattice, such as markets by periods, on Pegasus with two qubits for each site."""

import contextlib
import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any

import dwave.graphs
import minorminer
import networkx as nx
import numpy as np

from qdp.devices.minors import REPEATABLE, Found, plain

Site = tuple[int, int, int]

DEPTH = 12
# The placements to try to mend, and how far from a fault chains may be moved, in steps along the
# lattice.
MOST_PLACEMENTS, REACHES = 12, (0, 1, 2)


def sites_of(problem: nx.Graph) -> dict[str, Site] | None:
    """Return each variable's coordinates, or None if the graph is no box of up to three dimensions.

    Labels play no part. Walking straight along each edge from a corner finds the next corners.
    Distances to the corners give coordinates.
    """
    if len(problem) < 2 or not nx.is_connected(problem):
        return None
    corner = min(problem, key=problem.degree)
    from_corner = nx.single_source_shortest_path_length(problem, corner)
    axes = []
    for neighbour in list(problem[corner])[:4]:
        end = _next_corner(problem, corner, neighbour, from_corner)
        from_end = nx.single_source_shortest_path_length(problem, end)
        length = from_corner[end]
        axes.append({name: (from_corner[name] - from_end[name] + length) // 2 for name in problem})
    sites: dict[str, Any] = {name: (*(axis[name] for axis in axes), 0, 0)[:3] for name in problem}
    is_lattice = all(
        sum(abs(a - b) for a, b in zip(sites[u], sites[v], strict=True)) == 1
        for u, v in problem.edges
    )
    return sites if is_lattice and len(set(sites.values())) == len(sites) else None


def _next_corner(problem: nx.Graph, before: str, here: str, from_corner: dict[str, int]) -> str:
    """Walk straight on from `before` through `here`, and return the site where the line ends."""
    while True:
        further = [site for site in problem[here] if from_corner[site] > from_corner[here]]
        # After a turn, a site would share two neighbours with the one two steps back.
        behind = problem[before].keys()
        ahead = [site for site in further if len(problem[site].keys() & behind) == 1]
        if not ahead:
            return here
        before, here = here, ahead[0]


def is_solid(problem: nx.Graph) -> bool:
    """Say whether a graph is a lattice of at least three sites in every direction.

    No other search packs such a lattice as tightly.
    """
    sites = sites_of(problem)
    return sites is not None and bool(np.max(list(sites.values()), axis=0).min() >= 2)


@cache
def _pairs(size: int) -> Any:
    """Return the two qubits of every site on a Pegasus chip, shape (size − 1, size − 1, 12, 2)."""
    number = dwave.graphs.pegasus_coordinates(size).pegasus_to_linear

    def pair(x: int, y: int, z: int) -> list[int]:
        ends = (
            ((0, x, z + 4, y), (1, y + 1, 7 - z, x))
            if z < 8
            else ((0, x + 1, z - 8, y), (1, y, 19 - z, x))
        )
        return [number(end) for end in ends]

    return np.array(
        [[[pair(x, y, z) for z in range(DEPTH)] for y in range(size - 1)] for x in range(size - 1)]
    )


def _placements(sites: Any, pairs: Any, graph: nx.Graph) -> Iterator[Any]:
    """Yield the chains for ways to turn and shift the box, fewest dead sites first."""
    lacks_coupler = [not graph.has_edge(*pair) for pair in pairs.reshape(-1, 2).tolist()]
    is_dead = np.array(lacks_coupler).reshape(pairs.shape[:3])
    ways = []
    for turn in itertools.permutations(range(3)):
        box = tuple(sites.max(axis=0)[list(turn)] + 1)
        if all(side <= room for side, room in zip(box, is_dead.shape, strict=True)):
            dead = np.lib.stride_tricks.sliding_window_view(is_dead, box).sum(axis=(3, 4, 5))
            ways += [(count, shift, turn) for shift, count in np.ndenumerate(dead)]
    for count, shift, turn in sorted(ways)[:MOST_PLACEMENTS]:
        if count <= 0.05 * len(sites):
            yield pairs[tuple((sites[:, list(turn)] + shift).T)]


def _mended(problem: nx.Graph, chains: Found, graph: nx.Graph) -> Found:
    """Return chains that avoid dead qubits and couplers, or none if that fails.

    minorminer moves the chains that meet a fault, and then those near them too.
    """
    loose = {name for name, pair in chains.items() if not graph.has_edge(*pair)}
    for u, v in problem.edges:
        if not ({u, v} & loose or any(graph.has_edge(p, q) for p in chains[u] for q in chains[v])):
            loose.add(u)
    if not loose:
        return chains
    for reach in REACHES:
        moved = set(nx.multi_source_dijkstra_path_length(problem, loose, cutoff=reach))
        options: dict[str, Any] = {
            **REPEATABLE,
            "max_no_improvement": 10,
            "chainlength_patience": 5,
            "fixed_chains": {name: pair for name, pair in chains.items() if name not in moved},
            "initial_chains": {name: chains[name] for name in sorted(moved - loose)},
        }
        # The error is minorminer's way to say that the fixed chains wall a variable in.
        with contextlib.suppress(RuntimeError):
            if found := minorminer.find_embedding(problem, graph, **options):
                return plain(found)
    return {}


def by_lattice(problem: nx.Graph, graph: nx.Graph) -> Found:
    """Embed a lattice in the qubits of `graph`.

    The result is empty if it is none, or does not fit.
    """
    sites = sites_of(problem) if graph.graph.get("family") == "pegasus" else None
    if sites is None:
        return {}
    for placed in _placements(np.array(list(sites.values())), _pairs(graph.graph["rows"]), graph):
        if found := _mended(problem, dict(zip(sites, placed.tolist(), strict=True)), graph):
            return found
    return {}
