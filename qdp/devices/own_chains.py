"""An embedding that the user gives: the qubits of each variable, as a table or a JSON file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx

from qdp.devices.device import Device
from qdp.qubo.program import Chains
from qdp.support.errors import InputError
from qdp.support.text_files import read_text


def from_table(given: Any) -> dict[str, list[int]]:
    """Return the chains in a mapping, or raise ValueError. Labels become text, as in a program."""
    if not isinstance(given, Mapping) or not given:
        raise ValueError("should map each variable to a list of qubits")
    chains = {}
    for name, chain in given.items():
        chain = [chain] if isinstance(chain, int) else chain  # As MATLAB writes a list of one.
        is_list = isinstance(chain, list | tuple | set | frozenset) or hasattr(chain, "__array__")
        qubits = list(chain) if is_list else []
        are_numbers = all(hasattr(x, "__index__") and not isinstance(x, bool) for x in qubits)
        if not qubits or not are_numbers:
            raise ValueError(
                f"the chain of {name!r} should be a list of one or more qubits' numbers"
            )
        chains[str(name)] = sorted(set(map(int, qubits)))
    return chains


def from_file(path: Path) -> dict[str, list[int]]:
    """Return the chains in a JSON file, or raise ValueError."""
    try:
        return from_table(json.loads(read_text(path)))
    except json.JSONDecodeError as error:
        raise ValueError(f"is not JSON ({error})") from None


def checked(chains: Chains, problem: nx.Graph, device: Device | None) -> Chains:
    """Return the chains of the problem's variables, or raise InputError if they are no embedding.

    With no device yet, only what holds on any machine is checked.
    """
    if fault := _fault(chains, problem, device):
        raise InputError(f"backend.embedding: {fault}.")
    return {name: chains[name] for name in problem}


def _fault(chains: Chains, problem: nx.Graph, device: Device | None) -> str | None:
    """Describe the first reason why the chains are no embedding, or return None."""
    owners: dict[int, str] = {}
    for name in problem:
        if name not in chains:
            return (
                f"the variable {name!r} has no chain. The QUBO's variables begin "
                f"{list(problem)[:3]}"
            )
        for qubit in chains[name]:
            if owners.setdefault(qubit, name) != name:
                return f"qubit {qubit} is in the chains of both {owners[qubit]!r} and {name!r}"
            if device and qubit not in device.graph:
                return (
                    f"qubit {qubit}, in the chain of {name!r}, is no working qubit of {device.name}"
                )
        if device and not nx.is_connected(device.graph.subgraph(chains[name])):
            return f"the chain of {name!r} is not connected on {device.name}"
    for u, v in problem.edges:
        if device and not any(device.graph.has_edge(p, q) for p in chains[u] for q in chains[v]):
            return (
                f"{u!r} and {v!r} are coupled, and no coupler of {device.name} joins their chains"
            )
    return None
