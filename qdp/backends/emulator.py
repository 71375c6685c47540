"""The emulator as a back end."""

from dataclasses import replace
from functools import cached_property

import dimod
from pydantic import Field

from qdp.backends.archive import Header
from qdp.backends.base import Execution, Role
from qdp.backends.hardware import Hardware, Order
from qdp.devices import choice, rules
from qdp.devices.device import Device
from qdp.emulator.kernels import FEWEST
from qdp.emulator.physics import NOISE_H, NOISE_J, SWEEPS_PER_US
from qdp.emulator.sampler import EmulatorSampler
from qdp.qubo.program import Program


class Emulator(Hardware):
    """A classical model of the chip, fitted to real output: a forecast for this very submission."""

    device: choice.DeviceChoice = Field(
        default=choice.DEFAULT_DEVICE,
        description="Advantage_system6, Advantage2, or a JSON file of a solver's properties.",
    )
    temperature_mk: float | None = Field(
        default=None, gt=0, description="In millikelvin. By default the one fitted to the machine."
    )
    noise_h: float = Field(
        default=NOISE_H,
        ge=0,
        le=1,
        description="The standard deviation of control errors in each bias.",
    )
    noise_j: float = Field(default=NOISE_J, ge=0, le=1, description="The same for each coupling.")
    sweeps_per_us: float = Field(
        default=SWEEPS_PER_US,
        gt=0,
        le=1000,
        description="The most tries to flip each spin in a microsecond.",
    )
    threads: int = Field(
        default=1, ge=1, le=1024, description="Threads to anneal on. They change no read."
    )

    source = "modelled"

    @property
    def role(self) -> Role:
        """A forecast of a chip."""
        return Role.EMULATOR

    @cached_property
    def sampler(self) -> EmulatorSampler:
        """The emulator, with these settings."""
        physics = self.model_dump(
            include={"temperature_mk", "noise_h", "noise_j", "sweeps_per_us", "threads"}
        )
        return EmulatorSampler(self.target, **physics)

    @cached_property
    def target(self) -> Device:
        """The machine that is emulated."""
        return choice.chosen(self.device)

    def check(self, program: Program) -> None:
        """Raise InputError if the machine would refuse the program."""
        super().check(program)
        rules.check_program(program, self.target)

    def prepare(self, program: Program) -> None:
        """Embed the program and compile the kernels."""
        super().prepare(program)
        for reads in (1, FEWEST):  # Compiles both kernels.
            self.sampler.sample_ising({self.sampler.nodelist[0]: 1}, {}, num_reads=reads, seed=0)

    def submit(self, order: Order, execution: Execution) -> tuple[Header, dimod.SampleSet]:
        """Emulate one submission, and add to its header how far to trust the reads."""
        if note := choice.borrowed_note(self.target, emulated=True):
            execution.warnings.append(note)
        variables = sum(map(len, order.header.copies))
        forecast = self.sampler.forecast(order.parameters, len(order.ising), variables)
        sampleset = self.sampler.sample(
            order.ising, seed=execution.next_seed(), forecast=forecast, **order.parameters
        )
        header = replace(
            order.header,
            forecast=forecast.text,
            forecast_error=forecast.factor,
            forecast_checked=forecast.is_checked,
        )
        return header, sampleset
