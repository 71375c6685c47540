"""Run a cyclic program as the paper intends it: one group anneals while the other is held still.

Classical samplers ignore schedules, offsets and initial states, so passing those on would do
nothing.
"""

from collections.abc import Callable
from functools import lru_cache

import dimod
import numpy as np

from qdp.qubo.polynomial import Term
from qdp.qubo.program import Group, Program, State, Turns
from qdp.support.arrays import Bits, Floats

Sample = Callable[[dimod.BinaryQuadraticModel, int], Bits]


class Turn:
    """One group's turn, with the polynomial laid out in arrays so that conditioning it is quick."""

    def __init__(self, terms: tuple[Term, ...], group: Group, names: list[str]) -> None:
        """Work out which terms hold the group's bits, and where each lands in its QUBO."""
        self.size = len(group.bits)
        self.free = [names.index(name) for name in group.bits]
        self.activation = names.index(group.activation) if group.activation else None
        self.members = np.array([[name in term for name in names] for term in terms], dtype=float)
        in_group = self.members[:, self.free]
        if in_group.sum(axis=1).max() > 2:
            raise ValueError(f"the polynomial is more than quadratic in the {group.name} group")
        # Where a term lands in the turn's QUBO matrix: on the diagonal if it has one free bit.
        first = in_group.argmax(axis=1)
        last = self.size - 1 - in_group[:, ::-1].argmax(axis=1)
        self.cell = first * self.size + last
        self.moves = in_group.any(axis=1)
        self.pairs = np.triu_indices(self.size, 1)
        self.others = [index for index in range(len(names)) if index not in self.free]

    def conditioned(self, coefficients: Floats, state: Bits) -> dimod.BinaryQuadraticModel:
        """Return the QUBO in this group's bits, less its constant, with the rest at `state`."""
        zeros = 1.0 - state
        zeros[self.free] = 0
        alive = self.moves & (self.members @ zeros == 0)
        cells = np.bincount(self.cell[alive], coefficients[alive], self.size**2)
        matrix = cells.reshape(self.size, -1)
        quadratic = (*self.pairs, matrix[self.pairs])
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            matrix.diagonal().copy(), quadratic, 0, "BINARY"
        )

    def take(self, coefficients: Floats, states: Bits, sample: Sample) -> None:
        """Anneal this group in every row of `states`.

        Rows that face the same QUBO share one call.
        """
        if self.activation is not None:
            states[:, self.activation] = 1
        alike: dict[bytes, list[int]] = {}
        for row, held in enumerate(states[:, self.others]):
            alike.setdefault(held.tobytes(), []).append(row)
        for rows in alike.values():
            qubo = self.conditioned(coefficients, states[rows[0]])
            states[np.ix_(rows, self.free)] = sample(qubo, len(rows))
            if self.activation is not None:
                switched = self.members[:, self.activation] == 1
                alive = (1.0 - states[rows]) @ self.members[switched].T == 0
                states[rows, self.activation] = alive @ coefficients[switched] < 0


@lru_cache(maxsize=16)
def lay_out(terms: tuple[Term, ...], groups: tuple[Group, ...]) -> tuple[list[str], list[Turn]]:
    """Return the bits that the polynomial is in, and each group's turn."""
    names = [name for group in groups for name in group.variables if name not in group.auxiliaries]
    return names, [Turn(terms, group, names) for group in groups]


def run_in_turns(program: Program, turns: Turns, initial_state: State, sample: Sample) -> Bits:
    """Return a cyclic program's reads, shape (reads, variables).

    `sample(qubo, n)` gives n reads of a small QUBO.
    """
    names, cycle = lay_out(turns.terms, turns.groups)
    side_by_side, in_sequence = (program.reads, 1) if program.reinitialize else (1, program.reads)
    start = np.array([initial_state[name] for name in names], dtype=np.int8)
    states = np.tile(start, (side_by_side, 1))
    reads = []
    for _ in range(in_sequence):
        for turn in cycle * turns.cycles:
            turn.take(turns.coefficients, states, sample)
        reads.append(states[:, [names.index(name) for name in program.variables]])
    return np.concatenate(reads)
