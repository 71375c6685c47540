"""Choose an embedding once for each problem structure and device graph, and keep it."""

import contextlib
import json
from collections.abc import Callable
from functools import partial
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

# What the search finds for the built-in programs that take it longest. `make embeddings` writes
# these.
SHIPPED = Path(__file__).with_name("embeddings")
# Raise this when the search changes, so that what is cached is what a new search would find.
SEARCH_VERSION = 1

_verified: dict[tuple[str, Device], list[Found]] = {}
_chosen: dict[tuple[str, Device, Method, bool], Found | None] = {}


def fits(chains: Chains, program: Program, device: Device) -> bool:
    """Say whether every chain is connected and every coupling has a coupler, on this device."""
    return set(chains) == set(program.qubo.variables) and bool(
        is_valid_embedding(chains, problem_graph(program), device.graph)
    )


def embed(
    program: Program, device: Device, method: Method | Chains = "best", *, hurried: bool = False
) -> Chains:
    """Return the qubits that stand for each of a program's variables.

    Parameters
    ----------
    program, device
        What to embed, and where.
    method : "best", "clique", "heuristic", or the user's chains
        "best" takes the program's own chains if they fit, and else those with the fewest qubits.
    hurried : bool
        Spares the time to list the device's cliques for a small problem, to shorten chains, and
        to search long.

    Returns
    -------
    Chains
        The qubits of each variable.

    Raises
    ------
    UnsupportedError
        If no embedding is found.
    """
    if not isinstance(method, str):
        return own_chains.checked(method, problem_graph(program), device)
    if method == "best" and program.chains is not None and fits(program.chains, program, device):
        return program.chains
    key = (program.structure, device, method, hurried)
    if key not in _chosen:
        candidates = _candidates(program, device, method, hurried)
        _chosen[key] = min(candidates, key=search.size, default=None)
    if (chains := _chosen[key]) is None:
        raise UnsupportedError(_why_unfit(program, device, method, hurried))
    return chains


def _why_unfit(program: Program, device: Device, method: Method, hurried: bool) -> str:
    """Say that a program does not fit, and whether that is proven or only a search that failed."""
    variables = program.qubo.num_variables
    start = f"the QUBO has {variables} variables and does not fit {device.name}"
    advice = "Use fewer bits, or a smaller problem."
    if shortage := search.shortage(problem_graph(program), device):
        return f"{start}: {shortage}. {advice}"
    if search.may_fit_as_clique(variables, device):
        largest = device.profile.largest_clique if hurried else search.largest_clique(device)
        advice = f"Its largest clique has {largest}. {advice}"
    tried = {"best": "", "clique": " as a clique", "heuristic": " by the heuristic"}[method]
    return f"{start}{tried}, as far as is known: no embedding was found. {advice}"


def _candidates(program: Program, device: Device, method: Method, hurried: bool) -> list[Found]:
    """Return the embeddings that `method` finds, skipping searches that could not do better."""
    problem = problem_graph(program)
    if search.shortage(problem, device):
        return []

    def by(kind: str, find: Callable[[nx.Graph, Device], Found]) -> list[Found]:
        return _cached(kind, program, device, lambda: [find(problem, device)])

    def has_time_for(kind: str) -> bool:
        return not hurried or _is_cached(kind, program, device)

    def by_heuristic() -> list[Found]:
        if has_time_for("heuristic"):
            return by("heuristic", search.by_heuristic)
        return by("hurried", partial(search.by_heuristic, patience=0))

    if method == "clique":
        return by("clique", search.by_clique)
    if method == "heuristic":
        return by_heuristic()

    found = list(by("lattice", search.by_lattice))
    if lattice.is_solid(problem):
        if found or not has_time_for("heuristic"):
            return found
    elif has_time_for("direct") and (direct := by("direct", search.directly)):
        return direct
    if not hurried or len(problem) > search.LARGEST_SMALL:
        found += by("clique", search.by_clique)
    if not search.is_large_clique(program.qubo.num_variables, program.qubo.num_interactions):
        found += by_heuristic()
    return found


def _is_cached(kind: str, program: Program, device: Device) -> bool:
    return any(path.exists() for path in _paths(file_name(kind, program, device)))


def copies(program: Program, device: Device, method: Method | Chains, most: int) -> list[Chains]:
    """Return up to `most` disjoint embeddings. The first is the one that `embed` gives."""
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
    return [
        first,
        *_cached(f"{wanted} {kind} copies beside {digest(taken)}", program, device, find),
    ]


def problem_graph(program: Program) -> nx.Graph:
    """Return the graph of a program's variables and couplings."""
    graph = nx.Graph()
    graph.add_nodes_from(sorted(program.qubo.variables))
    graph.add_edges_from(program.edges)
    return graph


def file_name(kind: str, program: Program, device: Device) -> str:
    """Return the name of the file that caches one kind of search for this structure and graph."""
    return f"{digest([SEARCH_VERSION, kind, program.structure, device.graph_digest])}.json"


def _paths(name: str) -> tuple[Path, Path]:
    return SHIPPED / name, cache_folder() / "embeddings" / name


def _cached(
    kind: str, program: Program, device: Device, find: Callable[[], list[Found]]
) -> list[Found]:
    """Return the cached embeddings if they still fit, or else call `find` and cache its result.

    A failure to find any is cached too.
    """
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
