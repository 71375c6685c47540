"""What a solver hands to a back end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from qdp.qubo.polynomial import Term
from qdp.support.arrays import Floats
from qdp.support.settings import digest

if TYPE_CHECKING:
    import dimod

Schedule = tuple[tuple[float, float], ...]
State = Mapping[str, int]
Chains = Mapping[str, Sequence[int]]

MAX_READS = 1_000_000


@dataclass(frozen=True)
class Group:
    """Bits that anneal together. The activation bit switches their part of the objective on."""

    name: str
    bits: tuple[str, ...]
    activation: str | None = None
    auxiliaries: tuple[str, ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.bits, *([self.activation] if self.activation else []), *self.auxiliaries)


@dataclass(frozen=True, eq=False)
class Turns:
    """What a schedule and offsets are meant to do: anneal each group in turn, `cycles` times a read.

    `terms` and `coefficients` are the polynomial that the QUBO stands for.
    """

    terms: tuple[Term, ...]
    coefficients: Floats
    groups: tuple[Group, ...]
    cycles: int


@dataclass(frozen=True, eq=False)
class Program:
    """A QUBO with string labels, a number of reads, and a schedule of (µs, s) points.

    The keyword-only fields describe the paper's reverse anneals and are internal.
    """

    qubo: dimod.BinaryQuadraticModel
    reads: int
    schedule: Schedule = ((0.0, 0.0), (20.0, 1.0))
    _: KW_ONLY
    outputs: tuple[str, ...] = ()
    turns: Turns | None = None
    initial_state: State | None = None
    reinitialize: bool = True
    offsets: Mapping[str, float] = field(default_factory=dict)
    # An embedding and per-qubit offsets made elsewhere, to be used where they still fit.
    chains: Chains | None = None
    qubit_offsets: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if self.qubo.vartype.name != "BINARY" or not all(
            isinstance(v, str) for v in self.qubo.variables
        ):
            raise ValueError("a program's qubo must be a BINARY model whose variables are strings")
        if not 1 <= self.reads <= MAX_READS:
            raise ValueError(f"a program takes from 1 to {MAX_READS:,} reads, not {self.reads}")

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The columns of the reads that come back."""
        return self.outputs or tuple(self.qubo.variables)

    @property
    def is_reverse(self) -> bool:
        return self.schedule[0][1] == 1

    @property
    def is_chained(self) -> bool:
        """Whether each read starts where the last one ended."""
        return self.is_reverse and not self.reinitialize

    @cached_property
    def edges(self) -> list[tuple[str, str]]:
        return sorted((min(pair), max(pair)) for pair in self.qubo.quadratic)

    @cached_property
    def structure(self) -> str:
        """A digest of the problem graph, which is all that an embedding depends on."""
        return digest([sorted(self.qubo.variables), self.edges])

    @cached_property
    def identity(self) -> tuple[str, Floats]:
        """A digest of what must match exactly, and the biases, which may differ by rounding."""
        schedule = np.array(self.schedule, dtype=float).tolist()
        exact = [
            self.structure,
            self.reads,
            schedule,
            self.reinitialize,
            dict(self.initial_state or {}),
        ]
        names = sorted(self.qubo.variables)
        biases = [self.qubo.linear[name] for name in names]
        biases += [self.qubo.get_quadratic(*edge) for edge in self.edges]
        offsets = {name: round(offset, 9) for name, offset in self.offsets.items()}
        return digest([*exact, offsets]), np.array(biases)


def reverse_schedule(cycles: int, reversal: float = 0.0, anneal_us: float = 20.0) -> Schedule:
    """The paper's cycle, 3 µs down to s = `reversal` and `anneal_us` back, with 23 µs pauses between cycles."""
    cycle = ((0.0, 1.0), (3.0, reversal), (3.0 + anneal_us, 1.0))
    return tuple(
        ((26 + anneal_us) * index + time, s) for index in range(cycles) for time, s in cycle
    )
