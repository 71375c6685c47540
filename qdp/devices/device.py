"""A machine's working graph and properties, from a profile, a live solver or a saved file."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import dwave.graphs
import networkx as nx
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from qdp.devices.profiles import (
    PARAMETERS,
    PROFILES,
    SHARED_LIMITS,
    SHARED_TIMING,
    DeviceName,
    Profile,
)
from qdp.support.errors import InputError
from qdp.support.settings import digest

PROFILE_GRAPH = "profile"
SUMMED_COUPLING = ("per_qubit_coupling_range", "per_group_coupling_range")


@dataclass(frozen=True, eq=False)
class Device:
    """A machine that problems can be placed on.

    Attributes
    ----------
    name, graph_id : str
        The machine's name, and the identifier of its working graph.
    graph : networkx.Graph
        The qubits and couplers that work.
    properties : dict
        As D-Wave's service gives them.
    borrowed : tuple of str
        The properties that its file lacked, which come from the profile of its family.
    """

    name: str
    graph_id: str
    graph: nx.Graph
    properties: dict[str, Any]
    borrowed: tuple[str, ...] = ()

    @cached_property
    def graph_digest(self) -> str:
        """A digest that is the same for the same working graph, whatever it is called."""
        return digest([sorted(self.graph), sorted(sorted(edge) for edge in self.graph.edges)])

    @property
    def family(self) -> DeviceName:
        """The profile of the same topology.

        No solver's properties hold its schedule or temperature.
        """
        return (
            "Advantage2" if self.properties["topology"]["type"] == "zephyr" else "Advantage_system6"
        )

    @property
    def profile(self) -> Profile:
        """The published figures of its family."""
        return PROFILES[self.family]

    @property
    def is_calibrated(self) -> bool:
        """Whether this is the very machine that the profile describes, in any of its versions."""
        return (
            re.fullmatch(rf"{self.profile.chip}(\.\d+)?", self.properties.get("chip_id", ""))
            is not None
        )


def ideal_graph(topology: Mapping[str, Any], *, data: bool = False) -> nx.Graph:
    """Return the graph of a chip with no faults. With `data`, its qubits have coordinates."""
    make = getattr(dwave.graphs, f"{topology['type']}_graph")
    return make(*topology["shape"], data=data)


def prune(graph: nx.Graph, qubits: Iterable[int], couplers: Iterable[Iterable[int]]) -> nx.Graph:
    """Remove all but these qubits and couplers from a graph, in place, and return it."""
    working_qubits = set(qubits)
    working_couplers = set(map(frozenset, couplers))
    graph.remove_nodes_from([qubit for qubit in graph if qubit not in working_qubits])
    dead_couplers = [edge for edge in graph.edges if frozenset(edge) not in working_couplers]
    graph.remove_edges_from(dead_couplers)
    return graph


@cache
def named(name: DeviceName) -> Device:
    """Return a built-in machine, in the form that a live solver has."""
    profile = PROFILES[name]
    graph = ideal_graph(profile.topology)
    graph.remove_nodes_from(profile.dead_qubits)
    graph.remove_edges_from(profile.dead_couplers)
    return Device(
        name,
        PROFILE_GRAPH,
        graph,
        _usual_properties(profile, graph, profile.num_qubits) | profile.extras,
    )


def _usual_properties(profile: Profile, graph: nx.Graph, num_qubits: int) -> dict[str, Any]:
    """Return the properties of a machine that has this graph and a profile's figures."""
    return {
        **SHARED_LIMITS,
        **profile.limits,
        "chip_id": profile.chip,
        "topology": profile.topology,
        "num_qubits": num_qubits,
        "qubits": sorted(graph),
        "couplers": sorted(sorted(edge) for edge in graph.edges),
        "anneal_offset_ranges": [
            list(profile.offset_range) if q in graph else [0.0, 0.0] for q in range(num_qubits)
        ],
        "parameters": dict.fromkeys(PARAMETERS, ""),
        "problem_timing_data": {**SHARED_TIMING, **profile.timing},
    }


class _Topology(BaseModel):
    type: Literal["chimera", "pegasus", "zephyr"]
    shape: list[Annotated[int, Field(ge=1, le=64)]] = Field(min_length=1, max_length=3)


Span = tuple[float, float] | None
Limits = tuple[Annotated[float, Field(lt=0)], Annotated[float, Field(gt=0)]] | None


class _Properties(BaseModel):
    """What a file must hold, and the form of what else qdp reads from it."""

    model_config = ConfigDict(allow_inf_nan=False)

    topology: _Topology
    qubits: list[int] = Field(min_length=1)
    couplers: list[tuple[int, int]]
    chip_id: str | None = None
    num_qubits: int | None = Field(default=None, le=1_000_000)
    h_range: Limits = None
    j_range: Limits = None
    extended_j_range: Limits = None
    per_qubit_coupling_range: Limits = None
    per_group_coupling_range: Limits = None
    annealing_time_range: Span = None
    num_reads_range: Span = None
    problem_run_duration_range: Span = None
    max_anneal_schedule_points: int | None = None
    anneal_offset_ranges: list[tuple[float, float]] | None = None
    parameters: dict[str, Any] | None = None
    problem_timing_data: dict[str, float | str | list[float]] | None = None


def from_file(path: Path) -> Device:
    """Read a device from a JSON file of a solver's properties, or raise InputError."""
    try:
        return _from_text(path.read_bytes(), path.stem)
    except OSError as error:
        raise InputError(f"the device file {path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(
            f"{path} does not hold a QPU's properties as JSON: {str(error).rstrip('.')}."
        ) from None


@lru_cache(maxsize=8)
def _from_text(text: bytes, name: str) -> Device:
    data = json.loads(text)
    if not isinstance(data, dict):
        raise InputError("it should be one object, as json.dump(sampler.properties, file) writes")
    return from_properties(data.get("properties", data), name)


def from_properties(given: Mapping[str, Any], name: str = "device") -> Device:
    """Make a device from a solver's properties, with its family's in place of any that it lacks.

    `name` serves if the properties have no `chip_id`.
    """
    try:
        read = _Properties.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    graph = ideal_graph(read.topology.model_dump())
    size = max(read.num_qubits or 0, max(graph) + 1)
    prune(graph, read.qubits, read.couplers)
    couplers = set(map(frozenset, read.couplers))
    if len(graph) < len(set(read.qubits)) or graph.number_of_edges() < len(couplers):
        raise InputError(
            f"some of its qubits or couplers are not in a {read.topology.type} graph of that shape"
        )
    if read.anneal_offset_ranges is not None and len(read.anneal_offset_ranges) != size:
        raise InputError(f"anneal_offset_ranges should have a pair for each of {size} qubits")

    own = {key: value for key, value in given.items() if value is not None}
    own |= {"chip_id": read.chip_id or name, "num_qubits": size}
    profile = Device(name, "", graph, own).profile
    usual = _usual_properties(profile, graph, size)
    if any(key in own for key in SUMMED_COUPLING):
        usual = {key: value for key, value in usual.items() if key not in SUMMED_COUPLING}
    timing = own.get("problem_timing_data", {})
    borrowed = [key for key in usual if key not in own and key in _Properties.model_fields]
    borrowed += [
        f"problem_timing_data.{key}"
        for key in usual["problem_timing_data"]
        if timing and key not in timing
    ]
    properties = usual | own | {"problem_timing_data": usual["problem_timing_data"] | timing}
    graph_id = str(own.get("graph_id") or digest([usual["qubits"], usual["couplers"]])[:10])
    return Device(own["chip_id"], graph_id, graph, properties, tuple(borrowed))


def to_json(device: Device) -> bytes:
    """Return a device in the form that `from_file` reads."""
    return json.dumps(
        {**device.properties, "chip_id": device.name, "graph_id": device.graph_id}
    ).encode()
