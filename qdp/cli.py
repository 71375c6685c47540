"""The qdp command. Heavy imports wait inside the commands, so that --help is instant."""

import atexit
import contextlib
import gc
import json
import os
import sys
import tomllib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import click

from qdp.support import printing, threads
from qdp.support.errors import InputError, RunError, describe

GARBAGE_THRESHOLD = 500_000
FOLDER = click.Path(path_type=Path)


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, and turn the errors that we expect into a message and an exit status."""
        try:
            # One sign for each missing letter keeps the columns of a table in line.
            with printing.any_letter("replace"):
                return super().invoke(ctx)
        except (InputError, RunError) as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            click.echo(
                "\nInterrupted. A run keeps what was finished, and the same command resumes it.",
                err=True,
            )
            ctx.exit(130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="qdp")
def main() -> None:
    """Benchmark dynamic programming on quantum annealers against classical solvers.

    Exit status: 0 for success, 1 for a failed case or a regression, 2 for bad input.
    """


def run_as_a_process() -> None:
    """Run the command, as the only thing that this process does."""
    # Python fixes the order of its sets as it starts, so it is started again with a fixed one.
    # Windows cannot replace a process. There, only the workers get it.
    if os.name == "posix" and not os.environ.get("PYTHONHASHSEED") and "--help" not in sys.argv:
        os.execve(
            sys.executable,
            [sys.executable, *sys.orig_argv[1:]],
            os.environ | {"PYTHONHASHSEED": "0"},
        )
    # The libraries make half a million objects that last. Searching them for garbage is time lost.
    gc.set_threshold(GARBAGE_THRESHOLD)
    atexit.register(gc.freeze)
    main()


def _settings(ctx: click.Context, option: click.Parameter, pairs: Sequence[str]) -> dict[str, Any]:
    """Read each --set KEY=VALUE. A value that is not TOML is taken as text."""
    from qdp.support.settings import read_float

    settings = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"--set {pair}: should be KEY=VALUE.")
        if key in settings:
            raise InputError(f"--set {key} is given twice.")
        try:
            settings[key] = tomllib.loads(f"value = {text}", parse_float=read_float)["value"]
        except ValueError as error:
            if text.startswith(("[", "{")):
                raise InputError(
                    f"--set {key}: {text} is not valid TOML ({error}). Quote any text in it.",
                ) from None
            settings[key] = text
    return settings


_set_option = partial(
    click.option,
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_settings,
)
_qpu_limit = click.option(
    "--max-qpu-seconds",
    default=10.0,
    show_default=True,
    metavar="S",
    help="Refuse to spend more QPU time than this.",
)


def _private_stdout() -> TextIO:
    """Keep standard output for us, and send what C or Fortran prints to standard error for good."""
    if sys.stdout is not sys.__stdout__:
        return sys.stdout
    output = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    return output


@main.command()
@click.argument("solver")
@click.option(
    "--backend",
    metavar="NAME",
    help="For a solver that anneals: a back end or module:Class.  [default: neal]",
)
@click.option(
    "--seed",
    default=0,
    show_default=True,
    metavar="N",
    help="The same seed gives the same answer.",
)
@_set_option(
    help="A setting, as a TOML value. Keys under model. change the model, "
    "and keys under backend. change the back end. Give it once for each key.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the record as JSON.")
@click.option(
    "--out",
    type=FOLDER,
    metavar="DIR",
    help="Save the record and reads here. QPU reads are always saved.",
)
@_qpu_limit
def solve(solver: str, as_json: bool, **options: Any) -> None:
    """Solve once, and score the answer. SOLVER is a name from `qdp list`, or file.py:Class."""
    settings = options["settings"]
    thread_count = settings.get("threads", settings.get("backend.threads", 1))
    # This must come before NumPy loads. It lasts until the command ends.
    click.get_current_context().with_resource(threads.accelerate_limited(thread_count))
    from qdp import api
    from qdp.terminal import one_record

    output = _private_stdout() if as_json else sys.stdout
    try:
        with contextlib.redirect_stdout(sys.stderr):
            result = api.solve(solver, **options)
    except (InputError, RunError):
        raise
    except Exception as error:  # A plug-in may raise anything. qdp.solve shows the traceback.
        raise RunError(f"{solver} failed: {describe(error)}") from error
    about_threads = threads.accelerate_warnings(thread_count)
    if as_json:
        printed = one_record.as_json(result)
        printed["warnings"] += about_threads
        click.echo(json.dumps(printed, allow_nan=False), file=output)
    else:
        one_record.show_result(result)
        for warning in about_threads:
            click.echo(f"Warning: {warning}")
    record = result.to_dict()
    if record["status"] not in ("ok", "infeasible"):
        raise RunError(f"{solver}: {record['message']}")


@main.command()
@click.argument("given", nargs=-1, metavar="[MODEL.py | FILE... | SUITE]")
@click.option(
    "--out",
    type=FOLDER,
    metavar="DIR",
    help="The run folder. An unfinished run in it resumes.  [default: runs/SUITE]",
)
@click.option("--repeats", type=int, metavar="N", help="Run every case this many times.")
@click.option("--backend", metavar="NAME", help="Run the annealing cases on this back end instead.")
@_set_option(
    help="Change a model. or backend. setting in every case. With MODEL.py or FILE, model. "
    "may be left off, and a solver's setting goes to the cases that have it."
)
@click.option(
    "--dry-run",
    is_flag=True,
    help="Check the suite and estimate its QPU seconds. Runs nothing.",
)
@click.option(
    "--workers",
    default=1,
    show_default=True,
    metavar="N",
    help="Run this many executions at once.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@_qpu_limit
def run(
    given: tuple[str, ...],
    out: Path | None,
    dry_run: bool,
    repeats: int | None,
    backend: str | None,
    settings: dict[str, Any],
    **how: Any,
) -> None:
    """Race a model or instance files, or run a suite, and write a report.

    MODEL.py is a file that defines a model, and MODEL.py:Class picks one of several. Every solver
    that fits it races, and the suite is saved in the run folder for you to edit.

    FILE is an instance file, a folder of them, or a pattern such as "gset/G*.txt". A best.csv
    beside them gives their published values. One .npz or .mat file is a decision process.

    SUITE is a name from `qdp list` or a TOML file; by default, quick.
    """
    from qdp.backends.cloud import credentials
    from qdp.harness import budget, runner
    from qdp.store import run_folder
    from qdp.suites.arguments import load_any
    from qdp.terminal import console, runs
    from qdp.terminal.progress import progress, still_working

    runner.check_options(**how)
    with still_working(lambda: "Loading and checking the cases"):
        loaded = load_any(given or "quick", repeats=repeats, backend=backend, settings=settings)
        is_paid = any(map(budget.is_paid, loaded.entries))
        offline = dry_run and is_paid and not credentials.has_token()
        plan = runner.plan(loaded, out, offline=offline)
    if dry_run:
        runs.show_plan(plan, how["max_qpu_seconds"], offline=offline)
        return
    done = len(plan.finished)
    if plan.work.upgraded:
        kept = f"{plan.folder} keeps what was paid for; the rest is measured again."
        console.say(f"qdp or a library has changed. {kept}")
    elif done == plan.total:
        console.say(f"{plan.folder} is already finished. To measure again, choose another --out.")
    elif done:
        console.say(
            f"Resuming {plan.folder}: {done:,} of {plan.total:,} executions are done.",
        )
    with progress(plan) as advance:
        runner.execute(plan, on_record=advance, **how)
    if plan.suite.text:
        console.say(f"The suite, to edit and run again: {plan.folder / run_folder.SUITE}")
    # Where qdp chose the settings, one that does not converge is a finding and not a fault.
    if _report(plan.folder, excuse_unconverged=plan.suite.text is not None):
        sys.exit(1)


def _report(folder: Path, *, excuse_unconverged: bool = False) -> int:
    """Write and show the report, and return the number of failed executions."""
    from qdp.analysis import results
    from qdp.analysis.findings import findings
    from qdp.report.write import write_files
    from qdp.terminal import console, ending
    from qdp.terminal.progress import still_working

    with still_working(lambda: "Comparing the cases"):
        stored = results.read(folder)
        found = findings(stored)
    try:
        with still_working(lambda: "Writing the report"):
            write_files(found, folder)
    finally:
        ending.show_findings(found)
    console.say("")
    console.say(
        "The report explains its terms. Beside it are report.md, summary.csv and tables.tex.",
    )
    console.say(f"Report: {folder / 'report.html'}")
    unconverged = sum(case.statuses["not-converged"] for case in stored.cases)
    return stored.failures - unconverged if excuse_unconverged else stored.failures


@main.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
def report(folder: Path) -> None:
    """Write a run's report again, from its stored records."""
    _report(folder)


@main.command()
@click.argument("old", type=FOLDER)
@click.argument("new", type=FOLDER)
@click.option(
    "--max-slowdown",
    default=1.25,
    show_default=True,
    metavar="RATIO",
    help="New time over old.",
)
@click.option(
    "--max-error-ratio",
    default=1.1,
    show_default=True,
    metavar="RATIO",
    help="New error over old.",
)
def compare(old: Path, new: Path, **thresholds: float) -> None:
    """Compare two run folders.

    Exits with 1 if a case is shown to be past a threshold, or newly fails.
    """
    from qdp.analysis import compare, results
    from qdp.terminal import runs

    comparison = compare.compare(results.read(old), results.read(new), **thresholds)
    runs.show_comparison(comparison)
    if any(change.regressed for change in comparison.changes):
        sys.exit(1)


@main.command()
@click.option(
    "--results",
    type=FOLDER,
    default=".asv/results",
    show_default=True,
    metavar="DIR",
    help="asv's results.",
)
@click.option(
    "--out",
    type=FOLDER,
    default="reports/history.html",
    show_default=True,
    metavar="FILE",
    help="The page.",
)
def history(results: Path, out: Path) -> None:
    """Turn asv's results into a page of what changed, and of time and error by commit."""
    from qdp.analysis.history import read_history
    from qdp.pages import render
    from qdp.report.history import history_page, summary
    from qdp.support.machine import is_held_open, write_atomically
    from qdp.terminal import console

    machines = read_history(results)
    page = render.html(history_page(machines))
    try:
        write_atomically(out, page.encode())
    except OSError as error:
        advice = " If it is open in another program, close it." if is_held_open(error, out) else ""
        raise RunError(f"cannot write {out}: {error.strerror}.{advice}") from None
    for lead, lines in map(summary, machines.values()):
        for line in (lead, *lines):
            console.say(line)
    click.echo(f"History: {out}")


@main.command(name="list")
@click.argument("name", required=False)
def list_(name: str | None) -> None:
    """List the models, solvers, back ends and suites.

    With NAME, explain each setting of that one.
    """
    from qdp.plugins import catalogue
    from qdp.terminal import listing

    click.echo(
        listing.one(catalogue.named(name)) if name else listing.overview(catalogue.everything()),
    )
