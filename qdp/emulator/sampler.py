"""A dimod sampler that stands in for DWaveSampler. It is a classical model and runs on the CPU."""

import copy
import math
import os
import uuid
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import dimod
import numpy as np

from qdp.devices import autoscale, choice, rules
from qdp.devices.autoscale import Ising
from qdp.devices.device import Device, from_properties, ideal_graph
from qdp.emulator import clusters, physics
from qdp.emulator.accuracy import Forecast, forecast, overview
from qdp.emulator.anneal import anneal, chains_of, laid_out
from qdp.emulator.physics import FITTED, NOISE_H, NOISE_J, SWEEPS_PER_US, Points
from qdp.emulator.request import Request
from qdp.emulator.solver import EmulatedSolver, name_from
from qdp.support.errors import InputError


class EmulatorSampler(dimod.Sampler, dimod.Structured):  # type: ignore[misc]
    """A forecast of a D-Wave machine's samples and QPU time, from a classical model fitted to real output.

    `device` is "Advantage_system6", "Advantage2", or a solver's properties as a dict or a JSON file.
    `solver` chooses one as DWaveSampler's argument does. `sample` takes DWaveSampler's parameters, and `seed`.
    """

    def __init__(
        self,
        device: str | os.PathLike[str] | Mapping[str, Any] | Device = choice.DEFAULT_DEVICE,
        *,
        solver: str | Mapping[str, Any] | None = None,
        temperature_mk: float | None = None,
        noise_h: float = NOISE_H,
        noise_j: float = NOISE_J,
        sweeps_per_us: float = SWEEPS_PER_US,
        threads: int = 1,
    ) -> None:
        if solver is not None and device is not choice.DEFAULT_DEVICE:
            raise InputError("device and solver both choose the machine. Give one of them.")
        self._device = _device(
            name_from(solver) if isinstance(solver, Mapping) else solver or device
        )
        fitted = FITTED[self._device.family]
        temperature_mk = fitted.temperature_mk if temperature_mk is None else temperature_mk
        for name, value in (
            ("temperature_mk", temperature_mk),
            ("sweeps_per_us", sweeps_per_us),
            ("threads", threads),
        ):
            if not 0 < value < math.inf:
                raise InputError(f"{name} = {value}: should be above 0.")
        if not (0 <= noise_h <= 1 and 0 <= noise_j <= 1):
            raise InputError("noise_h and noise_j should be from 0 to 1.")
        self._physics = replace(
            fitted,
            temperature_mk=temperature_mk,
            noise_h=noise_h,
            noise_j=noise_j,
            sweeps_per_us=sweeps_per_us,
        )
        self._threads = threads

    @cached_property
    def properties(self) -> dict[str, Any]:
        """This sampler's own copy. Changing it changes neither the model nor another sampler."""
        return copy.deepcopy(self._device.properties)

    @cached_property
    def solver(self) -> EmulatedSolver:
        return EmulatedSolver(self._device, self.properties)

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in (*(field.name for field in fields(Request)), "seed")}

    @property
    def accuracy(self) -> str:
        """The emulator's measured error, in words."""
        return overview(self._device)

    def forecast(self, parameters: Mapping[str, Any], qubits: int, variables: int) -> Forecast:
        """How far to trust a submission that holds this many variables on this many qubits."""
        return forecast(self._device, self._physics, Request.of(parameters), qubits, variables)

    @cached_property
    def nodelist(self) -> list[int]:
        return sorted(self._device.graph)

    @cached_property
    def edgelist(self) -> list[tuple[int, int]]:
        return sorted((min(edge), max(edge)) for edge in self._device.graph.edges)

    def to_networkx_graph(self) -> Any:
        """With the family, shape and coordinates that D-Wave's embedders and drawings look for."""
        graph, working = (
            ideal_graph(self._device.properties["topology"], data=True),
            self._device.graph,
        )
        graph.remove_nodes_from([qubit for qubit in graph if qubit not in working])
        graph.remove_edges_from([edge for edge in graph.edges if not working.has_edge(*edge)])
        return graph

    def validate_anneal_schedule(self, anneal_schedule: Points) -> None:
        """As in Ocean, this refuses a forward anneal that turns back, though `sample` takes one."""
        rules.check_schedule(anneal_schedule, self._device.properties)
        if anneal_schedule[0][1] == 0 and any(
            later[1] < point[1] for point, later in pairwise(anneal_schedule)
        ):
            raise InputError("in a forward anneal, s must never fall.")

    def close(self) -> None:
        """There is no connection to close, but programs written for DWaveSampler call this."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def sample_ising(self, h: Any, J: Any, **parameters: Any) -> dimod.SampleSet:
        """A list of biases may have zeros for qubits that do not work, as for DWaveSampler."""
        if not isinstance(h, Mapping):
            if len(h) > self._device.properties["num_qubits"]:
                raise dimod.BinaryQuadraticModelStructureError(
                    f"h is longer than {self._device.name} has qubits."
                )
            h = {qubit: bias for qubit, bias in enumerate(h) if bias}
        return super().sample_ising(h, J, **parameters)

    def sample(
        self, bqm: dimod.BinaryQuadraticModel, *, seed: int | None = None, **parameters: Any
    ) -> dimod.SampleSet:
        request, device = Request.of(parameters), self._device
        request.check(device.properties)
        ising = self._on_the_graph(bqm)
        info = {
            "timing": request.timing(len(ising.h), device.properties),
            "timing_source": "modelled",
        }

        rng = np.random.default_rng(seed)
        offsets, kinds = np.unique(
            request.offsets(ising.qubits, device.properties), return_inverse=True
        )
        offsets = offsets if len(offsets) else np.zeros(1)
        problem = laid_out(self._as_held(ising, request, rng), kinds.astype(np.int32))
        found = clusters.find(ising)
        chains, shapes = chains_of(found, problem)
        spins, updates = anneal(
            problem,
            chains,
            physics.sweeps(
                request.schedule,
                offsets,
                shapes,
                request.h_gain_schedule,
                device.profile,
                self._physics,
            ),
            request.start(ising.qubits),
            reads=request.num_reads,
            chained=request.is_reverse and not request.reinitialize_state,
            threads=self._threads,
            rng=rng,
        )

        extras = {
            "problem_label": request.label,
            "borrowed": choice.borrowed_note(device, emulated=True),
        }
        variables = len(ising.h) - int((found.sizes - 1).sum())
        extras["forecast"] = self.forecast(parameters, len(ising.h), variables).text
        extras["problem_id"] = str(uuid.UUID(bytes=rng.bytes(16), version=4))
        more = {"spin_updates": updates} | {key: value for key, value in extras.items() if value}
        rows = spins if bqm.vartype is dimod.SPIN else (spins + 1) // 2
        sampleset = dimod.SampleSet.from_samples_bqm(
            (rows, ising.qubits.tolist()), bqm, info=info | more
        )
        return sampleset if request.is_raw else sampleset.aggregate().slice(sorted_by="energy")

    def _on_the_graph(self, bqm: dimod.BinaryQuadraticModel) -> Ising:
        graph, name = self._device.graph, self._device.name
        if any(qubit not in graph for qubit in bqm.variables):
            raise dimod.BinaryQuadraticModelStructureError(
                f"a variable is no working qubit of {name}. Use EmbeddingComposite."
            )
        ising = Ising.of(bqm)
        if not all(
            map(
                graph.has_edge,
                ising.qubits[ising.rows].tolist(),
                ising.qubits[ising.columns].tolist(),
            )
        ):
            raise dimod.BinaryQuadraticModelStructureError(f"a coupling has no coupler on {name}.")
        if not (np.isfinite(ising.h).all() and np.isfinite(ising.j).all()):
            raise InputError("a bias is NaN or infinite.")
        return ising

    def _as_held(self, ising: Ising, request: Request, rng: np.random.Generator) -> Ising:
        """h and J as the chip would hold them: scaled, with control errors drawn once for the submission."""
        divisor = autoscale.divisor(ising, self._device)
        if not request.auto_scale and divisor > 1 + 1e-9:
            raise InputError("h or J is outside the device's range, and auto_scale is off.")
        divisor = divisor if request.auto_scale and divisor else 1.0
        scaled = ising._replace(h=ising.h / divisor, j=ising.j / divisor)
        bias = physics.built_up_bias(scaled, request.schedule[-1][0], self._physics)
        return scaled._replace(
            h=scaled.h + bias + rng.normal(0, self._physics.noise_h, len(ising.h)),
            j=scaled.j + rng.normal(0, self._physics.noise_j, len(ising.j)),
        )


def _device(given: str | os.PathLike[str] | Mapping[str, Any] | Device) -> Device:
    if isinstance(given, Device):
        return given
    if isinstance(given, Mapping):
        return from_properties(given)
    return choice.chosen(choice.name_or_file(os.fspath(given), Path.cwd()))
