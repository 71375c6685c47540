"""Which accuracy targets coin flips reach. Such a target decides nothing about any solver."""

import math
from collections.abc import Iterable

import numpy as np

from qdp.analysis.case_results import CaseResults
from qdp.backends.base import Role


def error_by_chance(cases: Iterable[CaseResults]) -> float:
    """Return the lowest error that coin flips typically get on the problem that these cases solve.

    That is the median error of the best `random` case. A combinatorial model's records also hold
    the error of the best of 100 guesses, so there the run need not have such a case.
    Coin flips with extra reads are a search and no guess, so they race as a classical solver.
    """
    errors = []
    for case in cases:
        if case.case.role == Role.CONTROL and not case.case.for_equal_time:
            infeasible = np.full(case.statuses["infeasible"], math.inf)
            errors.append(float(np.median(np.append(case.errors(), infeasible))))
        if case.error_of_guessing is not None:
            errors.append(case.error_of_guessing)
    return min(errors, default=math.inf)
