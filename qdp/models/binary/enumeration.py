"""Find a small problem's best answer by trying every one."""

from collections.abc import Callable

import numpy as np

from qdp.models.binary.exact import EPSILON
from qdp.models.binary.problem import Problem
from qdp.support.arrays import Bits
from qdp.support.errors import InputError

# Each of these sizes takes about a second.
MOST_BITS, MOST_BITS_WITH_CONSTRAINTS = 25, 20
BITS_AT_ONCE = 13
SHORTLIST = 256
INFEASIBLE = "qubo(): no answer meets all of the constraints."


def best_answer(problem: Problem, exact_cost: Callable[[Bits], float]) -> Bits | None:
    """Return the best answer, or None if the problem is too large or rounding leaves it in doubt.

    Floats pick a shortlist, and `exact_cost` decides among those that are within rounding of its
    first. Raises InputError if no answer is feasible.
    """
    if problem.size > (MOST_BITS_WITH_CONSTRAINTS if problem.constraints else MOST_BITS):
        return None
    answers, costs = _shortlist(problem)
    if not len(answers):
        raise InputError(INFEASIBLE)
    rounding = problem.rounding + problem.size * EPSILON * np.abs(problem.terms).sum()
    close = answers[costs <= costs[0] + 2 * rounding]
    if len(close) == SHORTLIST and 2 * rounding > problem.resolution:
        return None
    return np.asarray(min(close, key=exact_cost))


def _every_setting(count: int) -> Bits:
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(np.int8)


def _shortlist(problem: Problem) -> tuple[Bits, np.ndarray]:
    """Return the cheapest feasible answers and their costs without the offset, cheapest first.

    An answer is a head and a tail. For each tail, the costs of all heads are one matrix product.
    """
    cut = min(problem.size, BITS_AT_ONCE)
    matrix = problem.couplings.toarray() + np.diag(problem.linear)
    heads = _every_setting(cut).astype(float)
    head_costs = ((heads @ matrix[:cut, :cut]) * heads).sum(axis=1)
    across = matrix[:cut, cut:] + matrix[cut:, :cut].T

    answers, costs = np.zeros((0, problem.size), dtype=np.int8), np.zeros(0)
    for tail in _every_setting(problem.size - cut):
        whole_costs = head_costs + heads @ (across @ tail) + tail @ matrix[cut:, cut:] @ tail
        cheap = np.flatnonzero(whole_costs < (costs[-1] if len(costs) == SHORTLIST else np.inf))
        if len(cheap):
            found = np.hstack([heads[cheap].astype(np.int8), np.tile(tail, (len(cheap), 1))])
            feasible = problem.violations(found) == 0
            answers = np.vstack([answers, found[feasible]])
            costs = np.append(costs, whole_costs[cheap][feasible])
            kept = np.argsort(costs, kind="stable")[:SHORTLIST]
            answers, costs = answers[kept], costs[kept]
    return answers, costs
