"""The emulator as a back end."""

from functools import cached_property
from pathlib import Path
from typing import Any

import dimod
from pydantic import Field

from qdp.backends.archive import Header
from qdp.backends.base import Execution
from qdp.backends.hardware import Hardware
from qdp.devices import profiles, rules
from qdp.emulator import rotors
from qdp.emulator.sampler import NOISE_H, NOISE_J, SWEEPS_PER_US, EmulatorSampler
from qdp.qubo.program import Program


class Emulator(Hardware):
    """A classical model of the chip: what hardware is likely to give for this very submission."""

    device: profiles.DeviceName = "Advantage_system6"
    temperature_mk: float | None = Field(default=None, gt=0)
    noise_h: float = Field(default=NOISE_H, ge=0, le=1)
    noise_j: float = Field(default=NOISE_J, ge=0, le=1)
    sweeps_per_us: float = Field(default=SWEEPS_PER_US, gt=0, le=1000)

    source = "modelled"

    @cached_property
    def sampler(self) -> EmulatorSampler:
        physics = self.model_dump(include={"temperature_mk", "noise_h", "noise_j", "sweeps_per_us"})
        return EmulatorSampler(self.device, **physics)

    @property
    def target(self) -> profiles.Device:
        return profiles.device(self.device)

    def check(self, program: Program) -> None:
        rules.check_program(program, self.target)

    def prepare(self, program: Program) -> None:
        super().prepare(program)
        for reads in (1, rotors.FEWEST):  # Compiles both kernels.
            self.sampler.sample_ising({self.sampler.nodelist[0]: 1}, {}, num_reads=reads, seed=0)

    def submit(
        self,
        ising: dimod.BinaryQuadraticModel,
        parameters: dict[str, Any],
        header: Header,
        path: Path | None,
        execution: Execution,
    ) -> tuple[Header, dimod.SampleSet]:
        return header, self.sampler.sample(ising, seed=execution.next_seed(), **parameters)
