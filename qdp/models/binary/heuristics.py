"""Search for a very good answer, for when the MILP cannot prove one.

No one method is best on every kind of problem, so several share the time equally. Each turn of
a method has twice the effort of its last.

This is the one place where qdp calls the samplers of `qdp_baselines`.
"""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np
from dwave.samplers import TabuSampler

from qdp.models.binary import descent, penalties
from qdp.models.binary.problem import Problem
from qdp.support.arrays import Bits
from qdp.support.errors import InputError
from qdp_baselines.annealing import SimulatedAnnealer
from qdp_baselines.renormalising import Renormaliser

# Weights of the constraints. Weak ones find better answers, and strong ones find feasible ones.
PENALTIES = (2.0, 0.2, 0.02)
# Tabu search keeps a dense matrix.
MOST_FOR_TABU = 1000
MOST_TURNS = 22

Method = Callable[[Any, int, int], Any]


def _anneal(qubo: Any, effort: int, seed: int) -> Any:
    return SimulatedAnnealer().sample(qubo, num_reads=16, num_sweeps=16 * effort, seed=seed)


def _renormalise(qubo: Any, effort: int, seed: int) -> Any:
    return Renormaliser().sample(qubo, cycles=effort, seed=seed)


def _tabu(qubo: Any, effort: int, seed: int) -> Any:
    return TabuSampler().sample(qubo, timeout=effort, seed=seed)


@dataclass(eq=False)
class _Turns:
    """One method on one QUBO: how many turns it has had, and the time of the last and of all."""

    method: Method
    qubo: Any
    taken: int = 0
    last_s: float = 0.0
    total_s: float = 0.0

    def take(self, size: int) -> Bits:
        """Take a turn, and return the first `size` bits of each read."""
        started = time.perf_counter()
        found = self.method(self.qubo, 2**self.taken, self.taken)
        self.taken, self.last_s = self.taken + 1, time.perf_counter() - started
        self.total_s += self.last_s
        return np.asarray(
            found.record.sample[:, list(map(found.variables.index, range(size)))], dtype=np.int8
        )


def search(problem: Problem, start: Bits, seconds: float) -> Bits:
    """Return the best answer found in about this long. It is no worse than `start`."""
    entrants: list[_Turns] = []
    with contextlib.suppress(InputError):  # The penalties may not fit in memory.
        for penalty in PENALTIES if problem.constraints else PENALTIES[:1]:
            qubo = penalties.penalised(problem, list(map(str, range(problem.size))), penalty).qubo
            qubo.relabel_variables_as_integers()
            methods = [_anneal, _renormalise, *([_tabu] if len(qubo) <= MOST_FOR_TABU else [])]
            entrants += [_Turns(method, qubo) for method in methods]
    _compile()

    best, deadline = start, time.perf_counter() + seconds
    while entrants:
        entrant = min(entrants, key=lambda each: each.total_s)
        is_out_of_time = entrant.taken and time.perf_counter() + 2 * entrant.last_s > deadline
        if is_out_of_time or entrant.taken == MOST_TURNS:
            entrants.remove(entrant)
            continue
        reads = entrant.take(problem.size)
        best = problem.best_of(np.vstack([best, reads, descent.polished(reads, problem)]))
    return best


def _compile() -> None:
    """Compile the kernels, which would otherwise use up the time of a method's turns."""
    descent.compile_it()
    for method in (_anneal, _renormalise):
        method(dimod.generators.ran_r(1, 30, seed=0), 4, 0)
