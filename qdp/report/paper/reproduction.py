"""Our results beside the paper's, for the cases that use its economy and settings."""

import numpy as np

from qdp.analysis.case_results import CaseResults
from qdp.analysis.results import RunResults
from qdp.pages import wording
from qdp.pages.document import Block, TextTable
from qdp.pages.wording import MISSING
from qdp.report.paper import published
from qdp.report.paper.published import PARAMETERS, Summary
from qdp.report.paper.quadratization import quadratization
from qdp.report.tables import mean_text, median_text
from qdp.support.arrays import Floats

PAPER = "The paper"


def reproduction(run: RunResults) -> list[Block]:
    """Return the tables of our results beside the paper's."""
    cases = [case for case in run.scored if published.reproduces(case)]
    annealed = [
        _annealed(name, [c for c in cases if c.case.solver == name]) for name in published.ANNEALED
    ]
    one_shot = [case for case in cases if case.case.solver == "one-shot"]
    return [
        *annealed,
        _classical(cases),
        _correlations(one_shot),
        *([quadratization()] if one_shot else []),
    ]


def _summary(values: Floats) -> Summary | None:
    if not len(values):
        return None
    lower, upper = np.percentile(values, [25, 75])
    return Summary(values.mean(), lower, upper, values.std(ddof=1) if len(values) > 1 else 0.0)


def _cell(summary: Summary | None, digits: int = 2) -> str:
    if summary is None:
        return MISSING
    mean, lower, upper, deviation = (f"{value:,.{digits}f}" for value in summary)
    return f"{mean} ({lower}–{upper}; {deviation})" if summary.deviation > 1e-9 else mean


def _error_cell(case: CaseResults, parameter: str) -> str:
    cell = _cell(_summary(case.errors(f"projection.{parameter}")))
    return f"{cell} (the range's edge)" if parameter in case.on_range_edge else cell


def _annealed(solver: str, cases: list[CaseResults]) -> TextTable:
    """Tabulate one annealing algorithm's errors and times, the paper's first."""
    paper = published.ANNEALED[solver]
    times = [f"{paper.qpu_ms:.1f}", f"{paper.programming_ms:.1f}", _cell(paper.wall_ms, 0)]
    rows = (
        [[PAPER, str(published.EXECUTIONS), *map(_cell, paper.errors), "published", *times]]
        if cases
        else []
    )
    for case in cases:
        errors = [_error_cell(case, name) for name in PARAMETERS]
        qpu = [
            _cell(_summary(case.values(name) / 1e3), 1) for name in ("access_us", "programming_us")
        ]
        wall = _cell(_summary(1e3 * case.times("wall_s")), 1) if paper.wall_ms else MISSING
        rows.append([case.label, f"{case.runs:,}", *errors, case.source or MISSING, *qpu, wall])
    header = ["Source", "Runs", *(f"{name} error, %" for name in PARAMETERS)]
    header += ["QPU time is", "QPU total, ms", "Programming, ms", "Wall-clock, ms"]
    note = "Mean (lower–upper quartile; standard deviation). Errors are against the projection."
    if paper.wall_ms:
        note += " The paper's wall-clock time is published; ours is measured."
    note += wording.edge_note(*cases)
    return TextTable(
        f"paper-{solver}", f"The {solver} algorithm", header, rows, note
    ).without_empty_columns(MISSING)


def _classical(cases: list[CaseResults]) -> TextTable:
    """Tabulate the classical solvers' errors and times beside the published ones."""
    rows = []
    for case in cases:
        if paper := published.CLASSICAL.get(case.case.solver):
            theirs = (
                ", ".join(f"{error:.2f}" for error in paper.errors) if paper.errors else MISSING
            )
            ours = ", ".join(mean_text(case.errors(f"projection.{name}")) for name in PARAMETERS)
            rows.append(
                [
                    case.label,
                    ours,
                    theirs,
                    median_text(case, "wall_s"),
                    wording.seconds(paper.seconds),
                ]
            )
    header = [
        "Case",
        "Our errors in x1, x2, x3, %",
        "Published errors, %",
        "Our time (measured)",
        "Published time",
    ]
    note = (
        "The published times are from other machines: AFV's C++ for vfi, and the paper's Python "
        "for the rest."
    )
    return TextTable("paper-classical", "The classical solvers", header, rows, note)


def _correlations(cases: list[CaseResults]) -> TextTable:
    """Tabulate how well a read's loss predicts its error, beside the published figures."""
    cases = [case for case in cases if "loss_correlation" in case.details]
    rows = []
    for kind, theirs in published.CORRELATIONS.items() if cases else ():
        rows.append([kind, PAPER, *(f"{value:.2f}" for value in theirs)])
        for case in cases:
            columns = np.array(
                [each["loss_correlation"][kind] for each in case.all_details], dtype=float
            ).T
            defined = [column[~np.isnan(column)] for column in columns]
            rows.append(
                [kind, case.label, *(f"{x.mean():.2f}" if len(x) else MISSING for x in defined)]
            )
    note = (
        "Pearson's correlation between a read's loss and its error in one parameter, over the "
        "reads of one execution, averaged over executions. The loss is g_p for x1, and g_v for x2 "
        "and x3. Unadjusted, it takes the other two parameters from the read itself; the minimum "
        "loss holds them at their true values, and the adjusted loss at their selected medians."
    )
    header = ["Loss", "Source", *(f"{name} error" for name in PARAMETERS)]
    return TextTable(
        "paper-correlations", "Correlation of loss with error, one-shot", header, rows, note
    )
