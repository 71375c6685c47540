"""Prepare a case, time one solve, and score it."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from qdp.arrays import Floats
from qdp.backends.base import Execution, cost_us
from qdp.errors import InputError, ServiceError
from qdp.harness import diagnostics
from qdp.models.growth import answers, scoring
from qdp.models.growth.answers import Answer
from qdp.models.growth.calibration import Economy
from qdp.solver import Solution, Task
from qdp.store.record import Record, Status, plain, record
from qdp.suites.case import Case, Resolved

# A classical solve shorter than the first is timed again in a loop that lasts the second, because a
# single call would mostly measure the caches that the previous case left cold.
SHORT_S, LOOP_S = 1e-3, 1e-4


@dataclass(frozen=True)
class Result:
    """What `qdp.solve` returns."""

    _record: Record
    _answer: Answer
    _economy: Economy

    def policy(self, capital: ArrayLike, z_index: int) -> float | Floats:
        """Next period's capital in productivity state `z_index`, for a number or an array."""
        states = len(self._economy.z)
        if not isinstance(z_index, int | np.integer) or not 0 <= z_index < states:
            raise InputError(f"z_index = {z_index!r}: should be a whole number from 0 to {states - 1}.")
        points = np.asarray(capital, dtype=float)
        if not (points > 0).all():
            raise InputError("capital should be above 0.")
        choice = answers.policy(self._answer, self._economy, points.ravel())[z_index]
        return choice.reshape(points.shape) if points.ndim else float(choice[0])

    def to_dict(self) -> dict[str, Any]:
        """The record, as `records.jsonl` holds it."""
        return self._record.model_dump(mode="json")

    def __repr__(self) -> str:
        made = self._record
        return f"<Result of {made.label}: {made.status}, policy_max {made.error_pct.policy_max} %>"


class Prepared:
    """A case with its set-up done and timed: compiling, building programs, connecting and embedding."""

    def __init__(self, resolved: Resolved, case: Case) -> None:
        self.resolved, self.case = resolved, case
        economy, backend = resolved.economy, resolved.backend
        for solver in resolved.stages:
            solver.check(economy)
        started = time.perf_counter()
        self.tasks = [Task(economy, 0, s.prepare(economy), s.programs(economy)) for s in resolved.stages]
        self.programs = self.tasks[0].programs
        if backend:
            for program in dict.fromkeys(self.programs):
                backend.check(program)
                backend.prepare(program)
        self.setup_s = time.perf_counter() - started
        self.pools = ThreadpoolController()
        self.threads = record(case, 0, 0, "ok").threads
        # The cold solve that a warm start is compared with. It is a measurement, so it is in neither time.
        self.cold_iterations = resolved.solver.solve(self.tasks[-1]).iterations if resolved.start else None

    def execution(self, seed: int, repeat: int = 0, folder: Path | None = None) -> Execution | None:
        backend = self.resolved.backend
        return Execution(backend, seed, repeat, folder, self.case.label) if backend else None

    def solve(self, seed: int, execution: Execution | None) -> Solution:
        """Everything that counts as wall-clock time: both stages, if there is a warm start."""
        start, solver, task = self.resolved.start, self.resolved.solver, self.tasks[0]
        task = Task(task.economy, seed, task.prepared, task.programs, None, execution)
        if start is None:
            return _checked_type(solver.solve(task))
        started = time.perf_counter()
        first = _checked_type(start.solve(task))
        first_s = time.perf_counter() - started - (execution.untimed_s if execution else 0)
        seed_answer = answers.checked(first.answer, task.economy)
        if not answers.is_finite(seed_answer):
            raise ValueError("the start's answer is not finite")
        second = _checked_type(solver.solve(replace(self.tasks[1], seed=seed, start=seed_answer)))
        saved = None
        if self.cold_iterations is not None and second.iterations is not None:
            saved = self.cold_iterations - second.iterations
        warm = {"start_s": first_s, "cold_iterations": self.cold_iterations, "iterations_saved": saved}
        return replace(
            second,
            details={**first.details, **second.details, **warm},
            warnings=[*(f"Start: {warning}" for warning in first.warnings), *second.warnings],
        )

    def measure(
        self,
        seed: int,
        repeat: int = 0,
        folder: Path | None = None,
        *,
        budget_us: float = 0,
        figures: bool = False,
        around: Callable[[], None] = lambda: None,
    ) -> Result:
        """`folder` is for saved reads, and `budget_us` is the QPU time that may still be paid for.

        `around` is called just before the solve and just after it.
        """
        execution = self.execution(seed, repeat, folder)
        if execution and execution.backend.paid:
            execution.allowance_us = sum(cost_us(execution.backend, program) for program in self.programs)
            if execution.allowance_us > budget_us + 1:
                raise ServiceError("not submitted, because it would pass --max-qpu-seconds.")
        with self.pools.limit(limits=self.threads):
            around()
            started = time.perf_counter()
            solution = self.solve(seed, execution)
            wall_s, loops = time.perf_counter() - started, 1
            if execution is None and wall_s < SHORT_S:
                wall_s, loops = self._in_a_loop(seed)
            around()
        return self._scored(solution, execution, {"wall_s": wall_s, "loops": loops}, seed, repeat, figures)

    def _in_a_loop(self, seed: int) -> tuple[float, int]:
        loops, started = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - started) < LOOP_S or not loops:
            self.solve(seed, None)
            loops += 1
        return elapsed / loops, loops

    def _scored(
        self,
        solution: Solution,
        execution: Execution | None,
        times: dict[str, Any],
        seed: int,
        repeat: int,
        figures: bool,
    ) -> Result:
        economy = self.resolved.economy
        details, warnings, qpu = dict(solution.details), list(solution.warnings), None
        times["setup_s"] = self.setup_s
        if solution.reported_s is not None:
            details |= {"process_s": times["wall_s"], "startup_s": times["wall_s"] - solution.reported_s}
            times["wall_s"] = solution.reported_s
        if execution:
            qpu = execution.qpu_time()
            details |= execution.summary() | {"qubo_variables": self.programs[0].qubo.num_variables}
            warnings += execution.warnings
            times |= {"wall_s": times["wall_s"] - execution.untimed_s, "sampling_s": execution.sampling_s}
            if execution.reused:
                details["rescoring_s"] = times["wall_s"]
                times |= {"wall_s": None, "sampling_s": None}
                warnings.append("Saved reads were used, so there is no wall-clock time.")

        answer = answers.checked(solution.answer, economy)
        status: Status = "nan"
        scores: dict[str, Any] = {"message": "the answer holds NaN or infinity."}
        if answers.is_finite(answer):
            parameters = answers.as_parameters(answer, economy)
            scores = {
                "parameters": plain(dict(zip(answers.Parameters._fields, parameters, strict=True))),
                "error_pct": plain(scoring.errors(answer, parameters, economy)),
            }
            status = "ok"
            if solution.converged is not None and not solution.converged:
                status, scores["message"] = ("not-converged", f"did not converge in {solution.iterations} iterations.")
            details |= diagnostics.of_solution(solution, self.resolved, figures)
            details |= diagnostics.of_case(answer, economy, self.programs) if figures else {}
        made = record(
            self.case,
            repeat,
            seed,
            status,
            converged=plain(solution.converged),
            iterations=plain(solution.iterations),
            time=times,
            qpu=qpu and asdict(qpu),
            warnings=list(dict.fromkeys(warnings)),
            details=plain(details),
            **scores,
        )
        return Result(made, answer, economy)


def _checked_type(solution: Solution) -> Solution:
    if not isinstance(solution, Solution):
        raise TypeError(f"solve() should return a qdp.Solution, not {type(solution).__name__}")
    return solution
