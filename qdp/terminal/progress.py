"""A run's progress, on a terminal, in a notebook or in a log.

It is seldom redrawn, because that takes time from the solver.
"""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from qdp.harness.runner import Plan
from qdp.store.record import NOT_FAILURES, Record

Advance = Callable[[Record], None]
REDRAW_S = 0.5
# Each phase starts its own count, and three may follow each other. A log waits 30 s at most.
LINE_EVERY_S = 10.0


def progress(plan: Plan) -> AbstractContextManager[Advance]:
    """Return a context that yields the function to call with each record."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _in_notebook(plan)
    return _on_terminal(plan) if Console(stderr=True).is_terminal else _in_log(plan)


@contextmanager
def still_working(doing: Callable[[], str]) -> Iterator[None]:
    """Print what `doing` returns on standard error now and then, for as long as a block runs."""
    started, ended = time.monotonic(), threading.Event()

    def keep_saying() -> None:
        while not ended.wait(LINE_EVERY_S):
            seconds = time.monotonic() - started
            print(f"{doing()}: {seconds:.0f} s so far.", file=sys.stderr, flush=True)

    thread = threading.Thread(target=keep_saying, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextmanager
def _in_log(plan: Plan) -> Iterator[Advance]:
    """Print a line now and then, even while one execution takes long."""
    done = len(plan.finished)

    def advance(record: Record) -> None:
        nonlocal done
        done += 1

    with still_working(lambda: f"{plan.suite.name}, {done:,} of {plan.total:,} executions done"):
        yield advance


@contextmanager
def _on_terminal(plan: Plan) -> Iterator[Advance]:
    """Show a bar that disappears when the run ends."""
    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    with Progress(
        *columns,
        console=console,
        refresh_per_second=1 / REDRAW_S,
        transient=True,
    ) as bar:
        task = bar.add_task(plan.suite.name, total=plan.total, completed=len(plan.finished))
        yield lambda record: bar.advance(task)


@contextmanager
def _in_notebook(plan: Plan) -> Iterator[Advance]:
    """Show one line that is updated in place, which needs no widgets."""
    done = len(plan.finished)
    failures: list[str] = []
    drawn = -math.inf

    def line() -> dict[str, str]:
        failed = f"; {len(failures):,} failed, first {failures[0]}" if failures else ""
        return {"text/plain": f"{plan.suite.name}: {done:,} of {plan.total:,} executions{failed}"}

    shown = sys.modules["IPython"].display.display(line(), raw=True, display_id=True)

    def advance(record: Record) -> None:
        nonlocal done, drawn
        done += 1
        if record.status not in NOT_FAILURES:
            failures.append(f"{record.label}: {record.message}")
        if time.monotonic() - drawn > REDRAW_S:
            shown.update(line(), raw=True)
            drawn = time.monotonic()

    yield advance
    shown.update(line(), raw=True)
