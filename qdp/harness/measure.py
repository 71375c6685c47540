"""Prepare a case, time one solve, and score it."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from qdp.backends.base import Execution, Role, cost_us
from qdp.backends.control import RandomBits
from qdp.harness.result import Result
from qdp.harness.stopwatch import Stopwatch
from qdp.harness.waiting import Patience
from qdp.legacy.saved_reads import earlier_builds
from qdp.models.assessment import HEADLINE
from qdp.models.base import Model
from qdp.solver import BuiltIn, Solution, Solver, Task
from qdp.store.record import KEPT_WAITING, Status, plain, record
from qdp.suites.case import Case, Resolved
from qdp.suites.checking import checked_programs
from qdp.support.errors import AnotherProgramError, ServiceError

WARM_UP_SEED = 1
# One for the process, since load on the machine is no property of a case.
PATIENCE = Patience()


class Timed(NamedTuple):
    solution: Solution
    execution: Execution | None
    watch: Stopwatch

    @property
    def is_free(self) -> bool:
        """Whether solving again costs nothing."""
        return not (self.execution and self.execution.used_a_qpu)


class Prepared:
    """A case with its set-up done and timed: compiling, connecting and embedding."""

    def __init__(self, resolved: Resolved, case: Case, samples: Path | None = None) -> None:
        """`samples` is the folder of the case's saved reads."""
        self.resolved, self.case = resolved, case
        self.model, self.scorer = resolved.model, resolved.model.make_scorer()
        if resolved.backend and samples:
            resolved.backend.attach(samples)
        with resolved.running():
            self._set_up()
        self.pools = ThreadpoolController()

    def _set_up(self) -> None:
        resolved, backend = self.resolved, self.resolved.backend
        resolved.check()
        started = time.perf_counter()
        for solver in resolved.stages:
            resolved.model_for(solver).prepare_problem()
        self.prepared = [solver.prepare(resolved.model_for(solver)) for solver in resolved.stages]
        self.programs = checked_programs(resolved)
        if backend:
            for program in dict.fromkeys(self.programs):
                backend.prepare(program)
        self.setup_s = time.perf_counter() - started
        # The cold solve that a warm start is compared with. It is a measurement, so it is in neither time.
        self.cold_iterations = None
        if resolved.start:
            cold = Task(resolved.model_for(resolved.solver), prepared=self.prepared[-1])
            self.cold_iterations = resolved.solver.solve(cold).iterations

    def warm_up(self, tell: Callable[[bool], None]) -> None:
        """Solve once as set-up, since a plug-in may do anything on its first call. Random bits serve as reads."""
        backend, watch = self.resolved.backend, Stopwatch(tell)
        if backend and backend.paid:
            return
        # What it raises, the solves that count will raise too.
        with self.resolved.running(), contextlib.suppress(Exception), watch.timing():
            self.solve(WARM_UP_SEED, Execution(RandomBits(), WARM_UP_SEED) if backend else None)
        self.setup_s += watch.wall_s
        self.pools = ThreadpoolController()  # It may have loaded a library that has threads.

    def execution(self, seed: int, repeat: int = 0, folder: Path | None = None) -> Execution | None:
        backend = self.resolved.backend
        return (
            Execution(backend, seed, repeat, folder, self.case.label, self._namesakes)
            if backend
            else None
        )

    @cached_property
    def _namesakes(self) -> frozenset[str]:
        source = self.resolved.backend and self.resolved.backend.saved_run
        if not source or not (source / "manifest.json").exists():
            return frozenset()
        from qdp.store import run_folder

        return frozenset(
            case.label for case in run_folder.read_cases(source) if case.stem == self.case.stem
        )

    def solve(self, seed: int, execution: Execution | None) -> Solution:
        """Everything that counts as wall-clock time: both stages, if there is a warm start."""
        start, solver = self.resolved.start, self.resolved.solver
        # They depend on the calibration, so a solve that uses them builds them on its own clock.
        programs = self.resolved.programs if execution else ()
        task = Task(
            self.resolved.model_for(start or solver),
            seed,
            self.prepared[0],
            programs,
            None,
            execution,
        )
        if start is None:
            return self._solved(solver, task)
        started = time.perf_counter()
        first = self._solved(start, task)
        first_s = time.perf_counter() - started - (execution.untimed_s if execution else 0)
        seed_answer = self.model.checked_answer(first.answer)
        if not self.model.is_finite_answer(seed_answer):
            raise ValueError("the start's answer is not finite")
        if self.resolved.model_for(solver) is not self.resolved.model:
            seed_answer = self.model.answer_to_standard(seed_answer)
        second = self._solved(
            solver, Task(self.resolved.model_for(solver), seed, self.prepared[1], start=seed_answer)
        )
        saved = None
        if self.cold_iterations is not None and second.iterations is not None:
            saved = self.cold_iterations - second.iterations
        warm = {
            "start_s": first_s,
            "cold_iterations": self.cold_iterations,
            "iterations_saved": saved,
        }
        return replace(
            second,
            details={**first.details, **second.details, **warm},
            warnings=[*(f"Start: {warning}" for warning in first.warnings), *second.warnings],
        )

    def _solved(self, solver: Solver, task: Task) -> Solution:
        """With the answer in the user's units."""
        solution, model = solver.solve(task), self.resolved.model
        if not isinstance(solution, Solution):
            raise TypeError(f"solve() should return a qdp.Solution, not {type(solution).__name__}")
        if task.model is model:
            return solution
        return replace(
            solution,
            answer=self.model.answer_from_standard(self.model.checked_answer(solution.answer)),
        )

    def measure(
        self,
        seed: int,
        repeat: int = 0,
        folder: Path | None = None,
        *,
        budget_us: float = 0,
        figures: bool = False,
        tell: Callable[[bool], None] = lambda solving: None,
    ) -> Result:
        """`folder` is for saved reads, and `budget_us` is the QPU time that may still be paid for.

        Every solve is timed as one call, however short: a paid one cannot be repeated in a loop, and both
        sides of a ratio must be taken in the same way. A call that compiled or imported counts as set-up and is
        made again, unless a QPU ran it. Then only the time spent compiling is moved. A free call that was kept
        waiting for a processor is made again too.
        """
        solve = partial(self._timed_as_saved, seed, repeat, folder, budget_us, tell)
        with self.resolved.running():
            timed = solve()
            if timed.is_free:
                if timed.watch.was_first:
                    self.setup_s += timed.watch.wall_s
                    self.pools = ThreadpoolController()
                    timed = solve()
                if self.case.role != Role.SAVED:
                    timed = PATIENCE.least_disturbed(
                        timed, solve, lambda each: each.watch.share_waited
                    )
                timed.watch.compiling_s = 0  # What compiles at every call is part of the solve.
            self.setup_s += timed.watch.compiling_s
            return self._scored(timed, seed, repeat, figures)

    @cached_property
    def _earlier(self) -> list[tuple["Prepared", str]]:
        found = []
        for earlier, change in earlier_builds(self.resolved):
            with contextlib.suppress(AnotherProgramError):
                found.append((Prepared(earlier, self.case), change))
        return found

    def _timed_as_saved(self, *how: Any) -> Timed:
        """Saved reads may answer the program that an earlier release built from the same settings."""
        try:
            return self._timed(*how)
        except AnotherProgramError:
            for earlier, change in self._earlier:
                with contextlib.suppress(AnotherProgramError):
                    solution, execution, watch = earlier._timed(*how)
                    said = f"The reads are from a release that {change}. Their answer is scored by today's model."
                    return Timed(
                        replace(solution, warnings=[*solution.warnings, said]), execution, watch
                    )
            raise

    def _timed(
        self,
        seed: int,
        repeat: int,
        folder: Path | None,
        budget_us: float,
        tell: Callable[[bool], None],
    ) -> Timed:
        execution, watch = self.execution(seed, repeat, folder), Stopwatch(tell)
        if execution and execution.backend.paid:
            execution.allowance_us = sum(
                cost_us(execution.backend, program) for program in self.programs
            )
            if execution.allowance_us > budget_us + 1:
                raise ServiceError("not submitted, because it would pass --max-qpu-seconds.")
        with (
            self.pools.limit(limits=self.case.threads),
            watch.timing(self.case.threads, is_remote=self.case.paid),
        ):
            solution = self.solve(seed, execution)
        return Timed(solution, execution, watch)

    def _scored(self, timed: Timed, seed: int, repeat: int, figures: bool) -> Result:
        solution, execution, _ = timed
        model: Model = self.resolved.model
        times, of_time = _times(timed)
        times["setup_s"] = self.setup_s
        details, warnings, qpu = dict(solution.details) | of_time, list(solution.warnings), None
        if (
            KEPT_WAITING not in of_time
        ):  # A solver's own detail of that name must not pass for the harness's.
            details.pop(KEPT_WAITING, None)
        if execution:
            qpu = execution.qpu_time()
            details |= execution.summary() | {"qubo_variables": self.programs[0].qubo.num_variables}
            warnings += execution.warnings
            if execution.reused:
                warnings.append("Saved reads were used, so there is no wall-clock time.")

        answer = self.model.checked_answer(solution.answer)
        status: Status = "nan"
        scores: dict[str, Any] = {"message": "the answer holds NaN or infinity."}
        scoring, broken = self.scorer, model.broken_constraint(answer)
        is_scored = not broken and self.model.is_finite_answer(answer)
        assessed = scoring.assess(answer, solution.trace, figures) if is_scored else None
        broken = broken or (assessed and assessed.broken)
        if broken or (
            assessed and assessed.errors[HEADLINE] == math.inf and scoring.infinity_is_infeasible
        ):
            status, scores["message"] = (
                "infeasible",
                broken or "the model's score for the answer is infinite.",
            )
        elif assessed and not math.isfinite(assessed.errors[HEADLINE]):
            scores["message"] = "the answer's error is NaN or infinite."
        elif assessed:
            status, scores = (
                "ok",
                {"parameters": plain(assessed.parameters), "error_pct": plain(assessed.errors)},
            )
            scores["standing"] = assessed.standing
            if solution.converged is not None and not solution.converged:
                status, scores["message"] = (
                    "not-converged",
                    f"did not converge in {solution.iterations} iterations.",
                )
            details |= assessed.details
            warnings += [*assessed.warnings, *_misses(self.resolved.solver, assessed.errors)]
            if figures and self.programs and self.case.role != Role.RIVAL:
                from qdp.harness import program_facts

                details |= program_facts.of_program(self.programs[0], self.resolved.backend)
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


def _times(timed: Timed) -> tuple[dict[str, Any], dict[str, float]]:
    """A record's `time`, and the details that go with it."""
    solution, execution, watch = timed
    wall_s, cpu_s, details = watch.wall_s - watch.compiling_s, watch.cpu_s - watch.compiling_s, {}
    if solution.reported_s is not None:
        details = {"process_s": wall_s, "startup_s": wall_s - solution.reported_s}
        wall_s = solution.reported_s
    if execution:
        wall_s, cpu_s = wall_s - execution.untimed_s, cpu_s - execution.untimed_cpu_s
        if execution.reused:
            return {"loops": 1}, details | {"rescoring_s": wall_s}
    times = {
        "wall_s": wall_s,
        "cpu_s": max(cpu_s, 0),
        "sampling_s": execution and execution.sampling_s,
        "loops": 1,
    }
    if watch.share_waited:
        details[KEPT_WAITING] = watch.share_waited * wall_s
    return times, details


def _misses(solver: Solver, errors: Mapping[str, Any]) -> list[str]:
    """A solver cannot know its own error, so the harness holds it to its word. Other settings make no promise."""
    stated = solver.stated_accuracy if isinstance(solver, BuiltIn) else {}
    if not stated or solver.model_dump(exclude_defaults=True).keys() - {"start", "threads"}:
        return []
    missed = [
        f"{limit:g} % in {name}"
        for name, limit in stated.items()
        if not errors.get(name, 0) <= limit
    ]
    return (
        [f"The answer is not within this solver's stated accuracy of {' and '.join(missed)}."]
        if missed
        else []
    )
