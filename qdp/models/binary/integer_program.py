"""Search for the best answer with SciPy's HiGHS, and say whether it is proven.

Each product of two bits becomes a variable of its own, which makes the problem linear. Relaxations,
in which bits may be fractions, are solved first. Branching follows only if they leave a gap.
"""

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from qdp.models.binary import cycles, descent
from qdp.models.binary.constraints import as_matrix
from qdp.models.binary.enumeration import INFEASIBLE
from qdp.models.binary.problem import EQUAL_WITHIN, Problem
from qdp.models.binary.small_coefficients import SmallRows, small_rows
from qdp.support.arrays import Bits
from qdp.support.errors import InputError

# HiGHS's tolerances are absolute, so the objective is scaled to put its largest term in this range.
LEAST_SCALE, MOST_SCALE = 100.0, 1e6
# What HiGHS may overlook, in the scaled objective: for each variable, and when it prunes a branch.
DUAL_TOLERANCE, PRUNING_TOLERANCE = 1e-7, 1e-5
# What rounding may add to its bound, as a share of the largest term.
ROUNDING = 1e-10
# More inequalities are added for as long as a round closes this share of the gap that is left.
MOST_ROUNDS, LEAST_PROGRESS = 30, 0.05
OPTIMAL, OUT_OF_TIME = 0, 1


class Found(NamedTuple):
    """The outcome of a search.

    Attributes
    ----------
    bits
        The best answer found. It may be infeasible, if the search found none that is feasible.
    bound
        A cost that no answer is below.
    proven
        Whether the bound leaves no room for a better answer.
    finished
        Whether the search ended before its time did. HiGHS's tolerances may still prevent a proof.
    nodes
        The number of branches that were searched.
    """

    bits: Bits
    bound: float
    proven: bool
    finished: bool
    nodes: int


def search(problem: Problem, seconds: float) -> Found:
    """Search for at most about this long. Raises InputError if no answer is feasible."""
    # The offset decides nothing, and a huge one would round the small costs away.
    state = _Search(replace(problem, offset=0.0), problem.offset, seconds)
    finished, nodes = True, 0
    if len(problem.weights):
        state.tighten()
    if not state.is_proven:
        result = state.solve(relaxed=False) if state.seconds_left else None
        finished = state.is_proven or (result is not None and result.status != OUT_OF_TIME)
        nodes = int((result and result.mip_node_count) or 0)
    is_exact = state.gap <= 0 or (state.is_proven and problem.step)
    bound = problem.cost(state.bits) if is_exact else problem.offset + state.bound
    return Found(state.bits, bound, state.is_proven, finished, nodes)


def _linear_constraints(problem: Problem, small: SmallRows) -> list[LinearConstraint]:
    """Return the constraints on the variables: the bits x, their products y, and the carries.

    Where a product of x and x' pays, y ≤ x and y ≤ x'. Where it costs, y ≥ x + x' − 1.
    """
    size, count, carries = problem.size, len(problem.terms), len(small.carries)
    pick = sparse.identity(count + carries, format="csr")
    x, other, y = pick[problem.first], pick[problem.second], pick[size:count]
    pays = problem.weights < 0
    squares = cycles.frustrated_squares(problem)
    rows = [(y - x)[pays], (y - other)[pays], (x + other - y)[~pays], squares.rows @ pick[:count]]
    limits = np.concatenate([np.zeros(2 * pays.sum()), np.ones((~pays).sum()), squares.limits])
    found = [LinearConstraint(sparse.vstack(rows), ub=limits)] if len(limits) else []
    if small.rows:
        own = as_matrix(small.rows, size + carries) @ sparse.vstack([pick[:size], pick[count:]])
        low, high = np.array([(row.low, row.high) for row in small.rows], dtype=float).T
        found.append(LinearConstraint(own, low, high))
    return found


class _Search:
    """The best bits and the best bound so far, for a problem whose offset has been taken out."""

    def __init__(self, problem: Problem, offset: float, seconds: float) -> None:
        """Write the linear programme, and choose the scale of its objective."""
        self.problem, self.offset, self.deadline = problem, offset, time.perf_counter() + seconds
        small = small_rows(problem.constraints, problem.size)
        self.constraints = _linear_constraints(problem, small)
        count, carries = len(problem.terms), len(small.carries)
        self.bounds = Bounds(*np.vstack([np.tile([0, 1], (count, 1)), *small.carries]).T)
        self.is_integer = np.repeat([1, 0, 1], [problem.size, len(problem.weights), carries])

        # The scale is large enough, if it can be, for the tolerances to be far below the
        # resolution.
        largest = float(np.abs(problem.terms).max()) or 1.0
        tolerance = DUAL_TOLERANCE * count + PRUNING_TOLERANCE
        wanted = 10 * tolerance / problem.resolution
        self.scale = float(np.clip(wanted * largest, LEAST_SCALE, MOST_SCALE)) / largest
        self.objective = np.append(self.scale * problem.terms, np.zeros(carries))
        self.bound_margin = tolerance / self.scale + ROUNDING * largest + problem.rounding

        self.bits = np.zeros(problem.size, dtype=np.int8)
        self.bound = problem.plain_bound

    @property
    def seconds_left(self) -> float:
        """The time until the deadline, or 0."""
        return max(self.deadline - time.perf_counter(), 0)

    @property
    def gap(self) -> float:
        """The most by which another answer could be better."""
        if not self.problem.is_feasible(self.bits):
            return math.inf
        return self.problem.cost(self.bits) - self.bound

    @property
    def is_proven(self) -> bool:
        """Whether the gap is less than one step in cost, or negligible if costs have no step."""
        allowed = self.problem.resolution
        if not self.problem.step and (cost := self.offset + self.problem.cost(self.bits)):
            allowed = min(allowed, 10 * EQUAL_WITHIN * abs(cost))
        return self.gap <= allowed

    def _call_highs(self, relaxed: bool, presolve: bool) -> Any:
        return milp(
            self.objective,
            constraints=self.constraints or None,
            integrality=None if relaxed else self.is_integer,
            bounds=self.bounds,
            options={"time_limit": self.seconds_left, "mip_rel_gap": 0, "presolve": presolve},
        )

    def solve(self, *, relaxed: bool) -> Any:
        """Call HiGHS, keep its answer and its bound if they are better, and return its result."""
        problem = self.problem
        # A relaxation has nothing for presolve to remove.
        result = self._call_highs(relaxed, presolve=not relaxed)
        if result.status > OUT_OF_TIME and not relaxed:  # Presolve can be wrong about that.
            result = self._call_highs(relaxed, presolve=False)
        if result.status > OUT_OF_TIME and not relaxed and math.isinf(self.gap):
            # SciPy gives one status both to an infeasible model and to one that HiGHS refused.
            if "infeasible" in result.message.lower():
                raise InputError(INFEASIBLE)
            raise RuntimeError(f"HiGHS failed: {result.message}")

        found = self.bits if result.x is None else result.x[: problem.size] > 0.5
        rounded = found.astype(np.int8)[None]
        self.bits = problem.best_of(
            np.vstack([rounded, descent.polished(rounded, problem), self.bits])
        )
        bound = (
            (result.fun if result.status == OPTIMAL else None) if relaxed else result.mip_dual_bound
        )
        if bound is not None and np.isfinite(bound):
            self.bound = max(self.bound, bound / self.scale - self.bound_margin)
        if self.gap < 0:  # An answer below the bound shows that HiGHS was wrong.
            self.bound = problem.plain_bound
        return result

    def tighten(self) -> None:
        """Solve relaxations, and add the cycle inequalities that they break, while that pays."""
        count, width = len(self.problem.terms), len(self.objective)
        for _ in range(MOST_ROUNDS):
            before, result = self.bound, self.solve(relaxed=True)
            if result.status != OPTIMAL or self.is_proven:
                return
            if self.bound - before < LEAST_PROGRESS * self.gap:
                return
            cuts = cycles.violated(self.problem, result.x[:count])
            if not len(cuts.limits):
                return
            rows = cuts.rows @ sparse.eye(count, width)
            self.constraints.append(LinearConstraint(rows, ub=cuts.limits))
