"""Cycle inequalities (Barahona and Mahjoub 1986), which tighten a QUBO's linear relaxation.

Write z = x + x' − 2y for the two bits of a coupling and their product, so that z is 1 where they
differ. Around any cycle an even number of z are 1. So for an odd subset F of a cycle's edges, Σ_F z
− Σ_rest z ≤ |F| − 1.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from qdp.models.binary.problem import Problem
from qdp.support.arrays import Floats

# In a dense problem there are too many squares to list, and most are of no use.
MOST_SQUARES_PER_EDGE = 8
MOST_STARTS, LEAST_VIOLATION = 400, 1e-4


class Cuts(NamedTuple):
    """Inequalities on the bits x and their products y: rows @ (x, y) ≤ limits."""

    rows: Any
    limits: Floats


def _cuts(problem: Problem, cycle: Any, edge: Any, is_odd: Any) -> Cuts:
    """Write cycles as inequalities.

    Entry n of the three arrays puts `edge[n]` in cycle number `cycle[n]`, and in F if `is_odd[n]`.
    """
    count, edges = int(cycle.max(initial=-1)) + 1, len(problem.weights)
    signs = np.where(is_odd, 1.0, -1.0)
    columns = np.concatenate([problem.first[edge], problem.second[edge], problem.size + edge])
    entries = (np.concatenate([signs, signs, -2 * signs]), (np.tile(cycle, 3), columns))
    rows = sparse.csr_matrix(entries, (count, problem.size + edges))
    rows.eliminate_zeros()
    return Cuts(rows, np.bincount(cycle, is_odd, count).astype(float) - 1)


def _pairs_within(keys: Any) -> tuple[Any, Any]:
    """Return every two places in a sorted array that hold the same key."""
    later = np.searchsorted(keys, keys, side="right") - np.arange(len(keys)) - 1
    first = np.repeat(np.arange(len(keys)), later)
    return first, first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)


def frustrated_squares(problem: Problem) -> Cuts:
    """Return an inequality for each cycle of four couplings that no answer can all satisfy.

    F is the couplings that favour different bits.
    """
    ends, others = (
        np.append(problem.first, problem.second).astype(np.int64),
        np.append(problem.second, problem.first),
    )
    edges, none = np.tile(np.arange(len(problem.weights)), 2), np.zeros(0, dtype=int)
    if (np.bincount(ends) ** 2).sum() > 8 * MOST_SQUARES_PER_EDGE * len(edges):
        return _cuts(problem, none, none, none)
    order = np.lexsort((others, ends))
    ends, others, edges = ends[order], others[order].astype(np.int64), edges[order]
    # Two paths of two edges between the same bits make a square. Each is listed once, from its
    # lowest bit.
    left, right = _pairs_within(ends)
    from_lowest = others[left] < ends[left]
    left, right = left[from_lowest], right[from_lowest]
    between = others[left] * problem.size + others[right]
    order = np.argsort(between, kind="stable")
    one, other = (order[each] for each in _pairs_within(between[order]))
    squares = edges[np.column_stack([left[one], right[one], left[other], right[other]])]
    squares = squares[(problem.weights[squares] > 0).sum(axis=1) % 2 == 1]
    if len(squares) > MOST_SQUARES_PER_EDGE * len(problem.weights):
        return _cuts(problem, none, none, none)
    return _cuts(
        problem,
        np.repeat(np.arange(len(squares)), 4),
        squares.ravel(),
        problem.weights[squares.ravel()] > 0,
    )


def violated(problem: Problem, relaxed: Floats) -> Cuts:
    """Return inequalities that a solution of the relaxation breaks, near its least decided bits.

    Take two copies of the graph. An edge within a copy has length z, and one across, which puts it
    in F, has 1 − z. A path shorter than 1 from a bit to its own copy is a broken inequality.
    """
    size, u, v = problem.size, problem.first, problem.second
    x = relaxed[:size]
    z = np.clip(x[u] + x[v] - 2 * relaxed[size:], 0, 1)
    tails, heads = (
        np.concatenate([u, u + size, u, u + size]),
        np.concatenate([v, v + size, v + size, v]),
    )
    # The small extra length keeps an edge of length 0 in the matrix, and prefers short cycles.
    graph = sparse.csr_matrix(
        (np.concatenate([z, z, 1 - z, 1 - z]) + 1e-6, (tails, heads)), (2 * size, 2 * size)
    )
    starts = np.argsort(np.abs(x - 0.5), kind="stable")[:MOST_STARTS]
    starts = starts[np.abs(x[starts] - 0.5) < 0.5 - LEAST_VIOLATION]
    lengths, before = dijkstra(
        graph, False, starts, return_predecessors=True, limit=1 - LEAST_VIOLATION
    )
    edge_of = {
        (min(pair), max(pair)): n for n, pair in enumerate(zip(u.tolist(), v.tolist(), strict=True))
    }
    found = set()
    for row in np.flatnonzero(np.isfinite(lengths[np.arange(len(starts)), starts + size])):
        steps, here = [], int(starts[row] + size)
        while here != starts[row]:
            there = int(before[row, here])
            a, b = sorted((here % size, there % size))
            steps.append((edge_of[a, b], (here < size) != (there < size)))
            here = there
        found.add(tuple(sorted(steps)))
    entries = [(number, *step) for number, steps in enumerate(sorted(found)) for step in steps]
    return _cuts(problem, *np.array(entries, dtype=int).reshape(-1, 3).T)
