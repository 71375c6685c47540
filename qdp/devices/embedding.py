"""Choose an embedding once for each problem structure and device graph, and keep it."""

import contextlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import networkx as nx
from dwave.embedding import is_valid_embedding

from qdp.devices import lattice, own_chains, search
from qdp.devices.device import Device
from qdp.devices.minors import Found
from qdp.qubo.program import Chains, Program
from qdp.support.errors import UnsupportedError
from qdp.support.machine import cache_folder, write_atomically
from qdp.support.settings import digest

Method = Literal["best", "clique", "heuristic"]

# What the search finds for the built-in programs that take it longest. `make embeddings` writes these.
SHIPPED = Path(__file__).with_name("embeddings")
# Raise this when the search changes, so that what is cached is what a new search would find.
SEARCH_VERSION = 1

_verified: dict[tuple[str, Device], list[Found]] = {}
_chosen: dict[tuple[str, Device, Method, bool], Found | None] = {}


def fits(chains: Chains, program: Program, device: Device) -> bool:
    """Whether every chain is connected and every coupling has a coupler, on this very graph."""
    return set(chains) == set(program.qubo.variables) and bool(
        is_valid_embedding(chains, problem_graph(program), device.graph)
    )


def embed(
    program: Program, device: Device, method: Method | Chains = "best", *, hurried: bool = False
) -> Chains:
    """The user's chains, or the program's own if they fit, or else the best of those that `method` allows.

    `hurried` spares the time to list the device's cliques for a small problem, to shorten chains, and to search long.
    """
    if not isinstance(method, str):
        return own_chains.checked(method, problem_graph(program), device)
    if method == "best" and program.chains is not None and fits(program.chains, program, device):
        return program.chains
    key = (program.structure, device, method, hurried)
    if key not in _chosen:
        _chosen[key] = min(
            _candidates(program, device, method, hurried), key=search.size, default=None
        )
    if (chains := _chosen[key]) is None:
        tried = {"best": "", "clique": " as a clique", "heuristic": " by the heuristic"}[method]
        largest = device.profile.largest_clique if hurried else search.largest_clique(device)
        raise UnsupportedError(
            f"the QUBO has {program.qubo.num_variables} variables and does not fit {device.name}{tried}. Its largest "
            f"clique has {largest}. Use fewer bits, or a smaller problem."
        )
    return chains


def _candidates(program: Program, device: Device, method: Method, hurried: bool) -> list[Found]:
    problem, found = problem_graph(program), []
    if method == "best":
        found += _kept("lattice", program, device, lambda: [search.by_lattice(problem, device)])
        is_solid = lattice.is_solid(problem)
        if is_solid and (found or (hurried and not _is_kept("heuristic", program, device))):
            return found
        may_fit = not is_solid and (not hurried or _is_kept("direct", program, device))
        if may_fit and (
            direct := _kept("direct", program, device, lambda: [search.directly(problem, device)])
        ):
            return direct
    if method == "clique" or (
        method == "best" and not (hurried and len(problem) <= search.LARGEST_SMALL)
    ):
        found += _kept("clique", program, device, lambda: [search.by_clique(problem, device)])
    return found if method == "clique" else found + _by_heuristic(program, device, method, hurried)


def _is_kept(kind: str, program: Program, device: Device) -> bool:
    return any(path.exists() for path in _paths(file_name(kind, program, device)))


def _by_heuristic(program: Program, device: Device, method: Method, hurried: bool) -> list[Found]:
    if method == "best" and search.is_large_clique(
        program.qubo.num_variables, program.qubo.num_interactions
    ):
        return []
    if hurried and not _is_kept("heuristic", program, device):
        return _kept(
            "hurried",
            program,
            device,
            lambda: [search.by_heuristic(problem_graph(program), device, 0)],
        )
    return _kept(
        "heuristic", program, device, lambda: [search.by_heuristic(problem_graph(program), device)]
    )


def copies(program: Program, device: Device, method: Method | Chains, most: int) -> list[Chains]:
    """As many disjoint embeddings as are found, up to `most`. The first is the one that `embed` gives."""
    first = embed(program, device, method)
    if most == 1:
        return [first]
    taken = {name: list(chain) for name, chain in first.items()}
    wanted = min(most, len(device.graph) // len(first)) - 1

    def find() -> list[Found]:
        return search.more_copies(
            problem_graph(program), device, [taken], wanted, method != "heuristic"
        )

    kind = method if isinstance(method, str) else "best"
    return [first, *_kept(f"{wanted} {kind} copies beside {digest(taken)}", program, device, find)]


def problem_graph(program: Program) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(sorted(program.qubo.variables))
    graph.add_edges_from(program.edges)
    return graph


def file_name(kind: str, program: Program, device: Device) -> str:
    return f"{digest([SEARCH_VERSION, kind, program.structure, device.graph_digest])}.json"


def _paths(name: str) -> tuple[Path, Path]:
    return SHIPPED / name, cache_folder() / "embeddings" / name


def _kept(
    kind: str, program: Program, device: Device, find: Callable[[], list[Found]]
) -> list[Found]:
    """What `find` gave before, if it is still sound, or else what it gives now. A failure is kept too."""
    name = file_name(kind, program, device)
    if (name, device) not in _verified:
        shipped, cached = _paths(name)
        found = _read(shipped if shipped.exists() else cached)
        if found is None or not all(fits(chains, program, device) for chains in found):
            found = [chains for chains in find() if chains]
            with contextlib.suppress(OSError):  # A cache that cannot be written only costs time.
                write_atomically(cached, json.dumps(found).encode())
        _verified[name, device] = found
    return _verified[name, device]


def _read(path: Path) -> list[Found] | None:
    try:
        return [
            {name: list(chain) for name, chain in chains.items()}
            for chains in json.loads(path.read_text())
        ]
    except (OSError, ValueError, TypeError, AttributeError):
        return None
