"""Make the record of a timed solve: its status, its error, its times and its warnings.

A record gets its error in three steps, which `Recorder.result` takes in turn:

1. The model checks the answer: its type, the constraints, and that it is finite.
2. The model's scorer, from `Model.make_scorer`, compares it with a reference in `Scorer.assess`.
3. The assessment's `errors` become the record's `error_pct`. Reports rank by its `headline`.

None of this is on the solver's clock.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from qdp.backends.base import Role
from qdp.harness.error_split import ReferenceErrors, reference_errors
from qdp.harness.result import Result
from qdp.harness.stopwatch import TimedSolve
from qdp.models.assessment import HEADLINE, Assessment, Scorer
from qdp.qubo.program import Program
from qdp.solver import BuiltIn, Solution, Solver
from qdp.store.record import KEPT_WAITING, Status, plain, record
from qdp.suites.case import Case, Resolved


@dataclass(frozen=True)
class _Score:
    """An answer's status, the reason if it is not "ok", and its assessment if it has an error."""

    status: Status
    message: str | None = None
    assessment: Assessment | None = None


@dataclass(frozen=True)
class Recorder:
    """Makes the records of one case.

    Attributes
    ----------
    case, resolved
        The case as it is stored, and its live model, solver and back end.
    scorer
        The model's scorer. It is kept between solves, since its reference may be slow to find.
    programs
        The case's annealing programs. A classical solver has none.
    """

    case: Case
    resolved: Resolved
    scorer: Scorer
    programs: Sequence[Program]

    def result(
        self, timed: TimedSolve, seed: int, repeat: int, *, setup_s: float, figures: bool
    ) -> Result:
        """Score a solve's answer, and return it with its record.

        With `figures`, the record's details also hold what the report's figures need.
        """
        solution, execution, _ = timed
        times, time_details = _times(timed)
        details = dict(solution.details) | time_details
        if KEPT_WAITING not in time_details:
            # A solver's own detail of that name must not pass for the harness's.
            details.pop(KEPT_WAITING, None)
        warnings = [*self.case.warnings, *solution.warnings]

        qpu_time = None
        if execution:
            qpu_time = execution.qpu_time()
            details |= execution.summary()
            details["qubo_variables"] = self.programs[0].qubo.num_variables
            warnings += execution.warnings
            if execution.reused:
                warnings.append("Saved reads were used, so there is no wall-clock time.")

        answer = self.resolved.model.checked_answer(solution.answer)
        score = self._score(answer, solution, figures)
        scores: dict[str, Any] = {}
        if assessment := score.assessment:
            scores = {
                "parameters": plain(assessment.parameters),
                "error_pct": plain(assessment.errors),
                "standing": assessment.standing,
            }
            details |= assessment.details
            details |= self._reference_errors.details(assessment.errors[HEADLINE])
            warnings += assessment.warnings
            warnings += _accuracy_warnings(self.resolved.solver, assessment.errors)
            if figures:
                details |= self._program_details()

        made = record(
            self.case,
            repeat,
            seed,
            score.status,
            message=score.message,
            converged=plain(solution.converged),
            iterations=plain(solution.iterations),
            time=times | {"setup_s": setup_s},
            qpu=asdict(qpu_time) if qpu_time else None,
            warnings=list(dict.fromkeys(warnings)),
            details=plain(details),
            **scores,
        )
        return Result(made, answer, self.resolved.model)

    @cached_property
    def _reference_errors(self) -> ReferenceErrors:
        """The errors of the solver's reference answers, which are the same for every seed."""
        return reference_errors(self.resolved, self.scorer)

    def _score(self, answer: Any, solution: Solution, figures: bool) -> _Score:
        """Return the answer's status, with its errors if it is feasible and finite."""
        model = self.resolved.model
        if broken := model.broken_constraint(answer):
            return _Score("infeasible", broken)
        if not model.is_finite_answer(answer):
            return _Score("nan", "the answer holds NaN or infinity.")

        assessment = self.scorer.assess(answer, solution.trace, figures)
        if assessment.broken:
            return _Score("infeasible", assessment.broken)
        error = assessment.errors[HEADLINE]
        if error == math.inf and self.scorer.infinity_is_infeasible:
            return _Score("infeasible", "the model's score for the answer is infinite.")
        if not math.isfinite(error):
            return _Score("nan", "the answer's error is NaN or infinite.")

        if solution.converged is not None and not solution.converged:
            message = f"did not converge in {solution.iterations} iterations."
            return _Score("not-converged", message, assessment)
        return _Score("ok", None, assessment)

    def _program_details(self) -> dict[str, Any]:
        """Return what a report shows of the case's first program, if a chip could run it."""
        if not self.programs or self.case.role == Role.RIVAL:
            return {}
        # Imported here, since the embedding libraries are slow to load.
        from qdp.harness import program_facts

        return program_facts.of_program(self.programs[0], self.resolved.backend)


def _times(timed: TimedSolve) -> tuple[dict[str, Any], dict[str, float]]:
    """Return a record's `time`, less compiling and the harness's own work, and its details."""
    solution, execution, watch = timed
    wall_s = watch.wall_s - watch.compiling_s
    cpu_s = watch.cpu_s - watch.compiling_s
    details = {}
    if solution.reported_s is not None:  # An outside program timed itself.
        details = {"process_s": wall_s, "startup_s": wall_s - solution.reported_s}
        wall_s = solution.reported_s
    if execution:
        wall_s -= execution.untimed_s
        cpu_s -= execution.untimed_cpu_s
        if execution.reused:
            return {"loops": 1}, details | {"rescoring_s": wall_s}
    times = {
        "wall_s": wall_s,
        "cpu_s": max(cpu_s, 0),
        "sampling_s": execution.sampling_s if execution else None,
        "loops": 1,
    }
    if watch.share_waited:
        details[KEPT_WAITING] = watch.share_waited * wall_s
    return times, details


def _accuracy_warnings(solver: Solver, errors: Mapping[str, Any]) -> list[str]:
    """Return a warning if a built-in solver missed the accuracy that it states.

    A solver cannot know its own error, so the harness checks. Only the defaults make a promise.
    """
    stated = solver.stated_accuracy if isinstance(solver, BuiltIn) else {}
    if not stated:
        return []
    changed_settings = solver.model_dump(exclude_defaults=True).keys() - {"start", "threads"}
    if changed_settings:
        return []
    missed = [
        f"{limit:g} % in {name}"
        for name, limit in stated.items()
        if not errors.get(name, 0) <= limit  # NaN misses too.
    ]
    if not missed:
        return []
    return [f"The answer is not within this solver's stated accuracy of {' and '.join(missed)}."]
