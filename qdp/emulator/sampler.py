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
from qdp.devices.autoscale import QubitIsing
from qdp.devices.device import Device, from_properties, ideal_graph, prune
from qdp.emulator import clusters, physics
from qdp.emulator.accuracy import Forecast, forecast, overview
from qdp.emulator.anneal import anneal, chains_of, edge_lists
from qdp.emulator.physics import FITTED, NOISE_H, NOISE_J, SWEEPS_PER_US, Points
from qdp.emulator.request import Request
from qdp.emulator.solver import EmulatedSolver, name_from
from qdp.support.arrays import Bits
from qdp.support.errors import InputError


class EmulatorSampler(dimod.Sampler, dimod.Structured):  # type: ignore[misc]
    """A dimod sampler that forecasts a D-Wave machine's samples and QPU time.

    It is a classical model, fitted to real output, and runs on the CPU. Use it in the place of
    ``DWaveSampler``. As there, a problem's variables must be qubits of the chip, so wrap the
    sampler in ``EmbeddingComposite`` for any other problem.

    Parameters
    ----------
    device : str, path or dict, default "Advantage_system6"
        "Advantage_system6", "Advantage2", or a solver's properties as a dict or a JSON file.
    solver : str or dict, optional
        Chooses the machine by name or by features, as DWaveSampler's argument does. Give either
        this or `device`.
    temperature_mk : float, optional
        The temperature in millikelvin. By default the one fitted to the machine.
    noise_h, noise_j : float, default 0.01 and 0.0095
        The standard deviations of the control errors in each bias and coupling, after scaling.
    sweeps_per_us : float, default 10
        The most tries to flip each spin in a microsecond.
    threads : int, default 1
        Threads to anneal on. The reads are the same for any number.

    Raises
    ------
    InputError
        If the device is unknown or a number is out of range.

    Examples
    --------
    Two coupled qubits that prefer to agree, the first of which prefers −1:

    >>> from qdp import EmulatorSampler
    >>> sampler = EmulatorSampler("Advantage_system6")
    >>> p, q = sampler.edgelist[0]
    >>> reads = sampler.sample_ising({p: 1}, {(p, q): -1}, num_reads=100, seed=0)
    >>> float(reads.first.energy)
    -2.0
    >>> reads.info["timing_source"]
    'modelled'

    A QUBO with labels of your own:

    >>> from dwave.system import EmbeddingComposite
    >>> qubo = {("x", "x"): -1, ("y", "y"): -2, ("x", "y"): 3}
    >>> best = EmbeddingComposite(sampler).sample_qubo(qubo, num_reads=100, seed=0).first
    >>> int(best.sample["x"]), int(best.sample["y"])
    (0, 1)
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
        """Choose the machine, and check the model's parameters."""
        if solver is not None and device is not choice.DEFAULT_DEVICE:
            raise InputError("device and solver both choose the machine. Give one of them.")
        chosen = name_from(solver) if isinstance(solver, Mapping) else solver or device
        self._device = _device(chosen)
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
        """The machine's properties, as a copy. Changing it changes no sampler's reads."""
        return copy.deepcopy(self._device.properties)

    @cached_property
    def solver(self) -> EmulatedSolver:
        """What programs written for DWaveSampler read from `sampler.solver`."""
        return EmulatedSolver(self._device, self.properties)

    @property
    def parameters(self) -> dict[str, list[str]]:
        """The keyword arguments that `sample` takes."""
        return {name: [] for name in (*(field.name for field in fields(Request)), "seed")}

    @property
    def accuracy(self) -> str:
        """The emulator's measured error, in words."""
        return overview(self._device)

    def forecast(self, parameters: Mapping[str, Any], qubits: int, variables: int) -> Forecast:
        """Return how far to trust a submission of this many variables on this many qubits."""
        return forecast(self._device, self._physics, Request.of(parameters), qubits, variables)

    @cached_property
    def nodelist(self) -> list[int]:
        """The working qubits, in order."""
        return sorted(self._device.graph)

    @cached_property
    def edgelist(self) -> list[tuple[int, int]]:
        """The working couplers, in order."""
        return sorted((min(edge), max(edge)) for edge in self._device.graph.edges)

    def to_networkx_graph(self) -> Any:
        """Return the working graph, with the attributes that D-Wave's embedders look for."""
        graph = ideal_graph(self._device.properties["topology"], data=True)
        return prune(graph, self._device.graph.nodes, self._device.graph.edges)

    def validate_anneal_schedule(self, anneal_schedule: Points) -> None:
        """Raise InputError if the machine would refuse a schedule.

        As in Ocean, this refuses a forward anneal that turns back, though `sample` takes one.
        """
        rules.check_schedule(anneal_schedule, self._device.properties)
        turns_back = any(later[1] < point[1] for point, later in pairwise(anneal_schedule))
        if anneal_schedule[0][1] == 0 and turns_back:
            raise InputError("in a forward anneal, s must never fall.")

    def close(self) -> None:
        """Do nothing. There is no connection, but programs written for DWaveSampler call this."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def sample_ising(self, h: Any, J: Any, **parameters: Any) -> dimod.SampleSet:
        """Sample the biases `h` and couplings `J`, with the parameters of `sample`.

        A list of biases may have zeros for qubits that do not work, as for DWaveSampler.
        """
        if not isinstance(h, Mapping):
            if len(h) > self._device.properties["num_qubits"]:
                raise dimod.BinaryQuadraticModelStructureError(
                    f"h is longer than {self._device.name} has qubits."
                )
            h = {qubit: bias for qubit, bias in enumerate(h) if bias}
        return super().sample_ising(h, J, **parameters)

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        seed: int | None = None,
        forecast: Forecast | None = None,
        **parameters: Any,
    ) -> dimod.SampleSet:
        """Emulate one submission.

        Parameters
        ----------
        bqm : dimod.BinaryQuadraticModel
            A problem whose variables are working qubits, and whose couplings are couplers.
        seed : int, optional
            The same seed gives the same reads.
        forecast : Forecast, optional
            What the method `forecast` gave, from a caller that knows the chains. By default it
            is worked out here, with chains guessed from the couplings.
        **parameters
            DWaveSampler's, such as `num_reads` (1 by default), `annealing_time` (20 µs),
            `anneal_schedule` and `initial_state`. The property `parameters` lists them all.
            `fast_anneal` and `flux_biases` cannot be emulated.

        Returns
        -------
        dimod.SampleSet
            The reads. ``info["timing"]`` has the modelled times in microseconds, and
            ``info["forecast"]`` says how far off the emulator was on similar real jobs.

        Raises
        ------
        InputError
            If the machine would refuse a parameter.
        dimod.BinaryQuadraticModelStructureError
            If the problem is not on the working graph.
        """
        request = Request.of(parameters)
        request.check(self._device.properties)
        ising = self._on_the_graph(bqm)
        qubits = len(ising.h)
        timing = request.timing(qubits, self._device.properties)

        rng = np.random.default_rng(seed)
        found = clusters.find(ising)
        spins, updates = self._anneal(ising, found, request, rng)
        if forecast is None:
            variables = qubits - int((found.sizes - 1).sum())
            forecast = self.forecast(parameters, qubits, variables)

        info = {"timing": timing, "timing_source": "modelled", "spin_updates": updates}
        extras = {
            "problem_label": request.label,
            "borrowed": choice.borrowed_note(self._device, emulated=True),
            "forecast": forecast.text,
            "problem_id": str(uuid.UUID(bytes=rng.bytes(16), version=4)),
        }
        info |= {key: value for key, value in extras.items() if value}
        rows = spins if bqm.vartype is dimod.SPIN else (spins + 1) // 2
        sampleset = dimod.SampleSet.from_samples_bqm((rows, ising.qubits.tolist()), bqm, info=info)
        return sampleset if request.is_raw else sampleset.aggregate().slice(sorted_by="energy")

    def _anneal(
        self,
        ising: QubitIsing,
        found: clusters.Clusters,
        request: Request,
        rng: np.random.Generator,
    ) -> tuple[Bits, int]:
        """Return the spins of every read, and the number of spin updates made."""
        each_offset = request.offsets(ising.qubits, self._device.properties)
        offsets, kinds = np.unique(each_offset, return_inverse=True)
        if not len(offsets):  # A problem with no qubits.
            offsets = np.zeros(1)
        problem = edge_lists(self._as_held(ising, request, rng), kinds.astype(np.int32))
        chains, shapes = chains_of(found, problem)
        gains = request.h_gain_schedule
        profile = self._device.profile
        plan = physics.sweeps(request.schedule, offsets, shapes, gains, profile, self._physics)
        return anneal(
            problem,
            chains,
            plan,
            request.start(ising.qubits),
            reads=request.num_reads,
            chained=request.is_reverse and not request.reinitialize_state,
            threads=self._threads,
            rng=rng,
        )

    def _on_the_graph(self, bqm: dimod.BinaryQuadraticModel) -> QubitIsing:
        """Return a problem as arrays, after checking that it lies on the working graph."""
        graph, name = self._device.graph, self._device.name
        if any(qubit not in graph for qubit in bqm.variables):
            raise dimod.BinaryQuadraticModelStructureError(
                f"a variable is no working qubit of {name}. Use EmbeddingComposite."
            )
        ising = QubitIsing.of(bqm)
        firsts = ising.qubits[ising.rows].tolist()
        seconds = ising.qubits[ising.columns].tolist()
        if not all(map(graph.has_edge, firsts, seconds)):
            raise dimod.BinaryQuadraticModelStructureError(f"a coupling has no coupler on {name}.")
        if not (np.isfinite(ising.h).all() and np.isfinite(ising.j).all()):
            raise InputError("a bias is NaN or infinite.")
        return ising

    def _as_held(self, ising: QubitIsing, request: Request, rng: np.random.Generator) -> QubitIsing:
        """Return h and J as the chip would hold them: scaled, and with control errors.

        The errors are drawn once for the submission.
        """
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
