"""Split an error into what the basis, the bits and the sampler each lose.

The solver offers two reference answers, and they are scored here, on no clock:

    basis   = the error without bits
    bits    = the error without the sampler, less the error without bits
    sampler = the solver's own error, less the error without the sampler
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qdp.models.assessment import HEADLINE, Scorer
from qdp.qubo.exact_least_squares import OutOfReachError
from qdp.solver import ERROR_PARTS, ERROR_PARTS_NOTE, BuiltIn, Solution
from qdp.suites.case import Resolved
from qdp.support.errors import describe

NOT_CONVERGED = (
    "Exact policy iteration did not converge in this basis, so the basis part is the error of its "
    "last policy."
)


@dataclass(frozen=True)
class ReferenceErrors:
    """The headline errors of a case's reference answers. `note` says why any is None."""

    without_bits: float | None = None
    without_sampler: float | None = None
    note: str = ""

    def details(self, error: float) -> dict[str, Any]:
        """Return what a record with this headline error says about its parts."""
        details: dict[str, Any] = {ERROR_PARTS_NOTE: self.note} if self.note else {}
        if self.without_bits is None:
            return details
        parts = {"basis": self.without_bits}
        if self.without_sampler is not None:
            parts["bits"] = self.without_sampler - self.without_bits
            parts["sampler"] = error - self.without_sampler
        return details | {ERROR_PARTS: parts}


def reference_errors(resolved: Resolved, scorer: Scorer) -> ReferenceErrors:
    """Work out and score the solver's reference answers, if it offers any.

    A failure only leaves a note. It may come from a user's own model, and must not cost a record
    whose reads were paid for.
    """
    solver = resolved.solver
    if not isinstance(solver, BuiltIn):
        return ReferenceErrors()
    offered = solver.reference_answers(resolved.model_for(solver))
    if offered is None:
        return ReferenceErrors()

    def scored(solve: Callable[[], Solution]) -> tuple[float, bool | None]:
        solution = solve()
        return _headline(solution.answer, resolved, scorer), solution.converged

    try:
        without_bits, converged = scored(offered.without_bits)
    except Exception as error:
        return ReferenceErrors(note=f"The error is not split: {_reason(error)}.")
    note = "" if converged else NOT_CONVERGED
    try:
        without_sampler, _ = scored(offered.without_sampler)
    except Exception as error:
        note = f"Only the basis part is given: {_reason(error)}. {note}".strip()
        return ReferenceErrors(without_bits, note=note)
    return ReferenceErrors(without_bits, without_sampler, note)


def _reason(error: Exception) -> str:
    if isinstance(error, OutOfReachError):
        return str(error)
    return f"a reference answer failed ({describe(error)[:200].rstrip('.')})"


def _headline(answer: Any, resolved: Resolved, scorer: Scorer) -> float:
    """Return the headline error of an answer in the solver's units, or raise ValueError."""
    model = resolved.model
    if resolved.model_for(resolved.solver) is not model:
        answer = model.answer_from_standard(model.checked_answer(answer))
    answer = model.checked_answer(answer)
    if not model.broken_constraint(answer) and model.is_finite_answer(answer):
        assessment = scorer.assess(answer)
        if not assessment.broken and math.isfinite(assessment.errors[HEADLINE]):
            return float(assessment.errors[HEADLINE])
    raise ValueError("it is infeasible or not finite")
