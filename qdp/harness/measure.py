"""Prepare a case, time one solve, and score it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from qdp.backends.base import Execution, cost_us
from qdp.backends.cloud.guard import no_cloud
from qdp.errors import ServiceError
from qdp.harness import diagnostics
from qdp.models.base import HEADLINE, Model
from qdp.qubo.program import Program
from qdp.solver import Solution, Solver, Task
from qdp.store.record import Record, Status, plain, record
from qdp.suites.case import Case, Resolved


@dataclass(frozen=True)
class Result:
    """What `qdp.solve` returns."""

    _record: Record
    _answer: Any
    _model: Model

    def policy(self, *where: Any, **named: Any) -> Any:
        """For the growth model, `policy(capital, z_index)` is next period's capital, for a number or an array."""
        return self._model._policy(self._answer, *where, **named)

    def to_dict(self) -> dict[str, Any]:
        """The record, as `records.jsonl` holds it."""
        return self._record.model_dump(mode="json")

    def __repr__(self) -> str:
        made = self._record
        return f"<Result of {made.label}: {made.status}, error {made.error_pct[HEADLINE]} %>"


class _BuiltOnUse(Sequence[Program]):
    """`task.programs`. They depend on the calibration, so a solve that uses them builds them on its own clock."""

    def __init__(self, solver: Solver, model: Model) -> None:
        self._solver, self._model = solver, model

    @cached_property
    def _programs(self) -> Sequence[Program]:
        return self._solver.programs(self._model)

    def __getitem__(self, index: Any) -> Any:
        return self._programs[index]

    def __len__(self) -> int:
        return len(self._programs)


class Prepared:
    """A case with its set-up done and timed: compiling, connecting and embedding."""

    @no_cloud()
    def __init__(self, resolved: Resolved, case: Case, samples: Path | None = None) -> None:
        """`samples` is the folder of the case's saved reads."""
        self.resolved, self.case = resolved, case
        model, backend = resolved.model, resolved.backend
        if backend and samples:
            backend.attach(samples)
        for solver in resolved.stages:
            solver.check(model)
        started = time.perf_counter()
        self.prepared = [solver.prepare(model) for solver in resolved.stages]
        self.programs = resolved.stages[0].programs(model)
        if backend:
            for program in dict.fromkeys(self.programs):
                backend.check(program)
                backend.prepare(program)
        self.setup_s = time.perf_counter() - started
        self.pools = ThreadpoolController()
        self.threads = record(case, 0, 0, "ok").threads
        # The cold solve that a warm start is compared with. It is a measurement, so it is in neither time.
        self.cold_iterations = None
        if resolved.start:
            self.cold_iterations = resolved.solver.solve(Task(model, prepared=self.prepared[-1])).iterations

    def execution(self, seed: int, repeat: int = 0, folder: Path | None = None) -> Execution | None:
        backend = self.resolved.backend
        return Execution(backend, seed, repeat, folder, self.case.label) if backend else None

    def solve(self, seed: int, execution: Execution | None) -> Solution:
        """Everything that counts as wall-clock time: both stages, if there is a warm start."""
        start, solver, model = self.resolved.start, self.resolved.solver, self.resolved.model
        programs = _BuiltOnUse(start or solver, model) if execution else ()
        task = Task(model, seed, self.prepared[0], programs, None, execution)
        if start is None:
            return _checked_type(solver.solve(task))
        started = time.perf_counter()
        first = _checked_type(start.solve(task))
        first_s = time.perf_counter() - started - (execution.untimed_s if execution else 0)
        seed_answer = model._checked(first.answer)
        if not model._is_finite(seed_answer):
            raise ValueError("the start's answer is not finite")
        second = _checked_type(solver.solve(Task(model, seed, self.prepared[1], start=seed_answer)))
        saved = None
        if self.cold_iterations is not None and second.iterations is not None:
            saved = self.cold_iterations - second.iterations
        warm = {"start_s": first_s, "cold_iterations": self.cold_iterations, "iterations_saved": saved}
        return replace(
            second,
            details={**first.details, **second.details, **warm},
            warnings=[*(f"Start: {warning}" for warning in first.warnings), *second.warnings],
        )

    @no_cloud()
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

        Every solve is timed as one call, however short: a paid one cannot be repeated in a loop, and both
        sides of a ratio must be taken in the same way. `around` is called just before and just after it.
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
            wall_s = time.perf_counter() - started
            around()
        return self._scored(solution, execution, {"wall_s": wall_s, "loops": 1}, seed, repeat, figures)

    def _scored(
        self,
        solution: Solution,
        execution: Execution | None,
        times: dict[str, Any],
        seed: int,
        repeat: int,
        figures: bool,
    ) -> Result:
        model: Model = self.resolved.model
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

        answer = model._checked(solution.answer)
        status: Status = "nan"
        scores: dict[str, Any] = {"message": "the answer holds NaN or infinity."}
        if model._is_finite(answer):
            assessed = model._assess(answer, solution.trace, figures)
            status, scores = "ok", {"parameters": plain(assessed.parameters), "error_pct": plain(assessed.errors)}
            if solution.converged is not None and not solution.converged:
                status, scores["message"] = "not-converged", f"did not converge in {solution.iterations} iterations."
            details |= assessed.details
            warnings += assessed.warnings
            if figures and self.programs:
                details |= diagnostics.of_program(self.programs[0], self.resolved.backend)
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
        return Result(made, answer, model)


def _checked_type(solution: Solution) -> Solution:
    if not isinstance(solution, Solution):
        raise TypeError(f"solve() should return a qdp.Solution, not {type(solution).__name__}")
    return solution
