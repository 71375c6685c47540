"""Set a case up, and time its solves. `recording` then scores each and makes its record."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from threadpoolctl import ThreadpoolController

from qdp.backends.base import Execution, Role, cost_us
from qdp.backends.control import RandomBits
from qdp.harness.recording import Recorder
from qdp.harness.result import Result
from qdp.harness.stopwatch import Stopwatch, TimedSolve
from qdp.harness.waiting import RetryPolicy
from qdp.legacy.saved_reads import EarlierBuilds
from qdp.solver import Solution, Solver, Task
from qdp.suites.case import Case, Resolved
from qdp.suites.checking import checked_programs
from qdp.support.errors import AnotherProgramError, ServiceError

WARM_UP_SEED = 1
# One for the process, since load on the machine is no property of a case.
RETRIES = RetryPolicy()


class Prepared:
    """A case with its set-up done and timed: compiling, connecting and embedding.

    Parameters
    ----------
    resolved
        The case's live model, solver and back end.
    case
        The case as it is stored.
    samples
        The folder of the case's saved reads, if it has one.

    Attributes
    ----------
    prepared
        What `Solver.prepare` returned for each stage: the warm start, if any, then the solver.
    programs
        The annealing programs, which the back end has accepted.
    setup_s
        The time that set-up has taken so far.
    cold_iterations
        With a warm start, how many iterations the solver needs without it.
    """

    def __init__(self, resolved: Resolved, case: Case, samples: Path | None = None) -> None:
        """Set the case up."""
        self.resolved = resolved
        self.case = case
        self.model = resolved.model
        self.scorer = resolved.model.make_scorer()
        if resolved.backend and samples:
            resolved.backend.attach(samples)
        with resolved.running():
            self._set_up()
        self._thread_pools = ThreadpoolController()
        self._recorder = Recorder(case, resolved, self.scorer, self.programs)
        self._earlier_builds = EarlierBuilds(resolved, partial(Prepared, case=case))

    def _set_up(self) -> None:
        """Prepare the model, the solvers and the back end, and time that."""
        resolved = self.resolved
        resolved.check()
        started = time.perf_counter()
        for solver in resolved.stages:
            resolved.model_for(solver).prepare_problem()
        self.prepared = [solver.prepare(resolved.model_for(solver)) for solver in resolved.stages]
        self.programs = checked_programs(resolved)
        if resolved.backend:
            for program in dict.fromkeys(self.programs):
                resolved.backend.prepare(program)
        self.setup_s = time.perf_counter() - started

        # A warm start is compared with this cold solve. It is a measurement, so in neither time.
        self.cold_iterations = None
        if resolved.start:
            cold = Task(resolved.model_for(resolved.solver), prepared=self.prepared[-1])
            self.cold_iterations = resolved.solver.solve(cold).iterations

    def warm_up(self, tell: Callable[[bool], None]) -> None:
        """Solve once as set-up, since a plug-in may do anything on its first call.

        Random bits serve as reads. `tell` is as for `Stopwatch`.
        """
        backend = self.resolved.backend
        if backend and backend.paid:
            return
        watch = Stopwatch(tell)
        # What it raises, the solves that count will raise too.
        with self.resolved.running(), contextlib.suppress(Exception), watch.timing():
            self.solve(WARM_UP_SEED, Execution(RandomBits(), WARM_UP_SEED) if backend else None)
        self._count_as_setup(watch)

    def _count_as_setup(self, watch: Stopwatch) -> None:
        self.setup_s += watch.wall_s
        self._thread_pools = ThreadpoolController()  # It may have loaded a library with threads.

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
        """Time one solve, and return its answer and record.

        Every solve is timed as one call, however short: a paid one cannot be repeated in a loop,
        and both sides of a ratio must be taken in the same way. A call that compiled or imported
        counts as set-up and is made again, unless a QPU ran it. Then only the time spent compiling
        is moved. A free call that was kept waiting for a processor is made again too.

        Parameters
        ----------
        seed, repeat
            The solve's seed, and which repeat of the case it is.
        folder
            Where its reads are saved, if anywhere.
        budget_us
            The QPU time that may still be paid for.
        figures
            Whether to store what the report's figures need.
        tell
            As for `Stopwatch`.

        Returns
        -------
        Result
        """

        def time_build(build: Prepared) -> TimedSolve:
            return build._time_once(build.execution(seed, repeat, folder), seed, budget_us, tell)

        def solve() -> TimedSolve:
            """Time a solve. Saved reads may answer only what an earlier release built."""
            try:
                return time_build(self)
            except AnotherProgramError as refusal:
                timed, warning = self._earlier_builds.retry(time_build, refusal)
            warnings = [*timed.solution.warnings, warning]
            return timed._replace(solution=replace(timed.solution, warnings=warnings))

        with self.resolved.running():
            timed = solve()
            if timed.is_free:
                if timed.watch.was_first:
                    self._count_as_setup(timed.watch)
                    timed = solve()
                if self.case.role != Role.SAVED:
                    timed = RETRIES.retry_if_busy(timed, solve, lambda t: t.watch.share_waited)
                timed.watch.compiling_s = 0  # What compiles at every call is part of the solve.
            self.setup_s += timed.watch.compiling_s
            return self._recorder.result(timed, seed, repeat, setup_s=self.setup_s, figures=figures)

    def _time_once(
        self,
        execution: Execution | None,
        seed: int,
        budget_us: float,
        tell: Callable[[bool], None],
    ) -> TimedSolve:
        """Solve under the stopwatch and the case's thread limit, if the budget allows it."""
        if execution and execution.backend.paid:
            costs_us = [cost_us(execution.backend, program) for program in self.programs]
            execution.allowance_us = sum(costs_us)
            if execution.allowance_us > budget_us + 1:
                raise ServiceError("not submitted, because it would pass --max-qpu-seconds.")
        watch = Stopwatch(tell)
        with (
            self._thread_pools.limit(limits=self.case.threads),
            watch.timing(self.case.threads, is_remote=self.case.paid),
        ):
            solution = self.solve(seed, execution)
        return TimedSolve(solution, execution, watch)

    def execution(self, seed: int, repeat: int = 0, folder: Path | None = None) -> Execution | None:
        """Return a fresh use of the back end for one solve, or None if the case has no back end."""
        backend = self.resolved.backend
        if not backend:
            return None
        labels = self._labels_with_same_stem
        return Execution(backend, seed, repeat, folder, self.case.label, labels)

    @cached_property
    def _labels_with_same_stem(self) -> frozenset[str]:
        """The labels in the run being replayed that differ from ours only in their back end."""
        saved_run = self.resolved.backend.saved_run if self.resolved.backend else None
        if not saved_run or not (saved_run / "manifest.json").exists():
            return frozenset()
        from qdp.store import run_folder  # Only a replay needs it, so others start sooner.

        saved_cases = run_folder.read_cases(saved_run)
        return frozenset(case.label for case in saved_cases if case.stem == self.case.stem)

    def solve(self, seed: int, execution: Execution | None) -> Solution:
        """Do everything that counts as wall-clock time: both stages, if there is a warm start."""
        resolved = self.resolved
        model = resolved.model_for(resolved.start or resolved.solver)
        # They depend on the calibration, so a solve that uses them builds them on its own clock.
        programs = resolved.programs if execution else ()
        task = Task(model, seed, self.prepared[0], programs, None, execution)
        if resolved.start is None:
            return self._solve_stage(resolved.solver, task)

        started = time.perf_counter()
        first = self._solve_stage(resolved.start, task)
        first_s = time.perf_counter() - started - (execution.untimed_s if execution else 0)
        return self._solve_from(first, first_s, seed)

    def _solve_from(self, first: Solution, first_s: float, seed: int) -> Solution:
        """Run the solver from its warm start's answer, and join the two stages' details."""
        solver = self.resolved.solver
        model = self.resolved.model_for(solver)
        start = self.model.checked_answer(first.answer)
        if not self.model.is_finite_answer(start):
            raise ValueError("the start's answer is not finite")
        if model is not self.model:
            start = self.model.answer_to_standard(start)
        second = self._solve_stage(solver, Task(model, seed, self.prepared[1], start=start))

        iterations_saved = None
        if self.cold_iterations is not None and second.iterations is not None:
            iterations_saved = self.cold_iterations - second.iterations
        details = {
            **first.details,
            **second.details,
            "start_s": first_s,
            "cold_iterations": self.cold_iterations,
            "iterations_saved": iterations_saved,
        }
        start_warnings = [f"Start: {warning}" for warning in first.warnings]
        return replace(second, details=details, warnings=[*start_warnings, *second.warnings])

    def _solve_stage(self, solver: Solver, task: Task) -> Solution:
        """Call one solver, and return its solution with the answer in the user's units."""
        solution = solver.solve(task)
        if not isinstance(solution, Solution):
            raise TypeError(f"solve() should return a qdp.Solution, not {type(solution).__name__}")
        if task.model is self.model:
            return solution
        in_standard_units = self.model.checked_answer(solution.answer)
        return replace(solution, answer=self.model.answer_from_standard(in_standard_units))
