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
        """Its bits, its activation bit and its auxiliaries."""
        return (*self.bits, *([self.activation] if self.activation else []), *self.auxiliaries)


@dataclass(frozen=True, eq=False)
class Turns:
    """What a schedule and offsets are meant to do: anneal each group in turn.

    That is done `cycles` times in a read. `terms` and `coefficients` are the polynomial that the
    QUBO stands for.
    """

    terms: tuple[Term, ...]
    coefficients: Floats
    groups: tuple[Group, ...]
    cycles: int


@dataclass(frozen=True, eq=False)
class Program:
    """A QUBO to anneal, with the number of reads and the schedule.

    A solver returns its programs from ``programs(model)``, so that they can be checked and priced
    before anything runs. ``task.anneal(program)`` then gives an array of 0 and 1, with a row for
    each read and a column for each of `variables`.

    Parameters
    ----------
    qubo : dimod.BinaryQuadraticModel
        The function to minimise. It must be BINARY, and its variables' labels must be strings.
    reads : int
        How many times to anneal it, from 1 to 1,000,000. Each read is one candidate answer.
    schedule : tuple of (float, float), default ((0, 0), (20, 1))
        Points of time in microseconds and of s, the anneal's progress from 0 to 1. The default is
        a forward anneal of 20 µs. A schedule that starts at s = 1 is a reverse anneal, which needs
        an initial state.

    Raises
    ------
    ValueError
        If the QUBO or the number of reads is not as above.

    Notes
    -----
    The keyword-only fields describe the paper's reverse anneals and are internal.

    Examples
    --------
    Look for the two bits of the number 2, with 100 anneals of 50 µs:

    >>> import dimod
    >>> from qdp import Program
    >>> number = dimod.Binary("low") + 2 * dimod.Binary("high")
    >>> program = Program((number - 2) ** 2, reads=100, schedule=((0, 0), (50, 1)))
    >>> sorted(program.variables)
    ['high', 'low']
    >>> float(program.qubo.energy({"low": 0, "high": 1}))
    0.0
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
        has_text_labels = all(isinstance(name, str) for name in self.qubo.variables)
        if self.qubo.vartype.name != "BINARY" or not has_text_labels:
            raise ValueError("a program's qubo must be a BINARY model whose variables are strings")
        if not 1 <= self.reads <= MAX_READS:
            raise ValueError(f"a program takes from 1 to {MAX_READS:,} reads, not {self.reads}")

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The columns of the reads that come back."""
        return self.outputs or tuple(self.qubo.variables)

    @property
    def is_reverse(self) -> bool:
        """Whether the anneal starts at s = 1, from a given state."""
        return self.schedule[0][1] == 1

    @property
    def is_chained(self) -> bool:
        """Whether each read starts where the last one ended."""
        return self.is_reverse and not self.reinitialize

    @cached_property
    def edges(self) -> list[tuple[str, str]]:
        """The coupled pairs of variables, sorted."""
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
    """Return the paper's reverse schedule, with pauses of 23 µs between its cycles.

    A cycle takes 3 µs down to s = `reversal`, and `anneal_us` back.
    """
    cycle = ((0.0, 1.0), (3.0, reversal), (3.0 + anneal_us, 1.0))
    period = 26 + anneal_us
    return tuple((period * index + time, s) for index in range(cycles) for time, s in cycle)
