"""What the commands print of a plan, a run and a comparison."""

from collections import defaultdict

from qdp.analysis.compare import Comparison
from qdp.backends.hardware import Hardware
from qdp.devices import rules
from qdp.harness import budget
from qdp.harness.runner import Plan
from qdp.pages import wording
from qdp.pages.wording import MISSING
from qdp.report import caveats
from qdp.terminal.console import say, table


def _noise_notes(plan: Plan) -> list[str]:
    """Return a warning for the paid cases whose problem is too fine for a chip's noise."""
    cases: dict[str, list[str]] = defaultdict(list)
    for entry in plan.suite.entries:
        resolved = entry.resolved
        if resolved and isinstance(resolved.backend, Hardware) and not entry.problem:
            with resolved.running():
                programs = resolved.programs()
            if programs and (note := rules.noise_note(programs[0])):
                cases[note].append(entry.case.label)
    return [f"Warning: {note} In: {wording.listing(labels, 3)}." for note, labels in cases.items()]


def show_plan(plan: Plan, limit_s: float, *, offline: bool) -> None:
    """Print what a run would execute, and its QPU time against the limit of `limit_s`."""
    costs = {cost.label: cost for cost in plan.costs}
    rows = []
    for entry in plan.suite.entries:
        cost = costs.get(entry.case.label)
        paid = (
            f"{wording.number(cost.executions * cost.each_us / 1e6)} on {cost.device}"
            if cost
            else MISSING
        )
        rows.append(
            [
                entry.case.label,
                f"{entry.case.repeats:,}",
                f"will not run: {entry.problem}" if entry.problem else paid,
            ]
        )
    table(["Case", "Repeats", "Paid QPU seconds (modelled)"], rows)
    for line in (*caveats.left_out(plan.suite.left_out), *_noise_notes(plan)):
        say(line)
    total = budget.total_s(plan.costs)
    say(
        f"{plan.total - len(plan.finished):,} of {plan.total:,} executions would run, into "
        f"{plan.folder}."
    )
    say(f"Estimated QPU time: {wording.number(total)} s (modelled). The limit is {limit_s:g} s.")
    if total > limit_s:
        say("The run would be refused. Raise --max-qpu-seconds, or lower --repeats.")
    if offline and costs:
        say(
            "No token is configured, so nothing was contacted, and this is an upper bound for the "
            "machines on offer."
        )


def show_comparison(comparison: Comparison) -> None:
    """Print how each case changed between two runs, and how many regressed."""
    if comparison.was_busy:
        say("The machine was busy with other work in one of the runs, so times get no verdict.")
    rows = []
    for change in comparison.changes:
        error = MISSING
        if change.error is not None:
            mark = wording.UNPROVEN if change.is_unproven else ""
            error = f"{change.measure} {wording.signed(change.error)}{mark}"
        rows.append(
            [
                change.label,
                wording.speed_interval(change.speed),
                change.time_verdict,
                error,
                change.error_verdict,
            ]
        )
    table(["Case", "New is", "Time verdict", "Change in error, points", "Error verdict"], rows)
    say(
        "Brackets are 95 % intervals. They and the verdicts are corrected for the number of "
        "cases, and take 3 runs."
    )
    if any(change.is_unproven for change in comparison.changes):
        say(wording.UNPROVEN_NOTE)
    if moved := [change.label for change in comparison.changes if change.reference_moved]:
        say(
            "The runs have different best values, which changes gaps even if the answers are the "
            f"same, for: {wording.listing(moved, 3)}."
        )
    for side, labels in (("OLD", comparison.only_old), ("NEW", comparison.only_new)):
        if labels:
            say(f"Only in {side}: {'; '.join(labels)}")
    regressed = sum(change.regressed for change in comparison.changes)
    say(
        f"{wording.count(regressed, 'case')} regressed."
        if regressed
        else "No regression was shown."
    )
