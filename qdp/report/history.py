"""asv's results as a page that works offline: what changed, and each case's time and error."""

import math

from qdp.analysis.history import (
    EXACT_RATIO,
    SAMPLED_ERROR_RATIO,
    TIME_RATIO,
    WALL_CLOCK,
    CommitChange,
    History,
    Measure,
    changes,
)
from qdp.pages import style, wording
from qdp.pages.document import Block, Bullets, Document, Paragraph, Picture, TextTable, document

MOST_TICKS, MOST_CHANGES = 10, 200
METHOD = (
    f"A measured time has changed when its samples differ by a factor of {TIME_RATIO} beyond "
    "chance. Errors, counts and modelled times are exact at fixed seeds, and are listed from a "
    f"factor of {EXACT_RATIO}. A sampler's error moves with any change to its random numbers, so "
    f"it takes a factor of {SAMPLED_ERROR_RATIO:g}."
)


def _value(measure: Measure, value: float | None) -> str:
    if value is None:
        return "failed"
    if measure.kind == "error":
        return wording.percent(value)
    return wording.number(value) if measure.kind == "count" else wording.seconds(value)


def line(change: CommitChange) -> str:
    """Return one change as a sentence."""
    if change.may_be_luck:
        verdict = "moved, perhaps by luck"
    elif change.is_regression:
        verdict = "regression"
    else:
        verdict = "larger" if change.is_worse else "better"
    values = f"{_value(change.measure, change.before)} to {_value(change.measure, change.after)}"
    return (
        f"At {change.commit[:8]}, {verdict}: {change.case}, {change.measure.name}, from {values}."
    )


def summary(history: History) -> tuple[str, list[str]]:
    """Return a sentence, and a line for each change, newest first."""
    found = changes(history)
    commits = wording.count(len(history.commits), "commit")
    if len(history.commits) < 2:
        return "Only one commit has been measured, so there is nothing to compare.", []
    lead = f"Nothing changed over {commits}."
    if found:
        regressions = wording.count(sum(change.is_regression for change in found), "regression")
        lead = f"{wording.count(len(found), 'change')} over {commits}, with {regressions}."
    in_turns = {commit for each in history.together for commit in each}
    others = [commit for commit in history.commits if commit not in in_turns]
    untimed = sum(not history.samples.get(commit) for commit in others)
    if untimed:
        lead += f" Times are not judged at {wording.count(untimed, 'commit')} with no samples."
    newest_first = sorted(
        found, key=lambda x: (-history.commits.index(x.commit), not x.is_regression)
    )
    return lead, [line(change) for change in newest_first[:MOST_CHANGES]]


def history_page(machines: dict[str, History]) -> Document:
    """Return the page: what changed, and then a section for each machine."""
    opening: list[Block] = []
    for machine, history in machines.items():
        lead, lines = summary(history)
        opening += [
            Paragraph(f"{machine}: {lead}" if len(machines) > 1 else lead, strong=True),
            Bullets(lines),
        ]
    parts = [("What changed", [*opening, Paragraph(METHOD)])]
    with style.styled():
        for machine, history in machines.items():
            figures = [
                _figure(case, history.commits, lines) for case, lines in history.series.items()
            ]
            note = Paragraph(
                "Oldest first, and lower is better. Times move with the machine's load as well."
            )
            parts.append((machine, [note, _latest(history), *figures]))
    return document("qdp history", parts)


def _latest(history: History) -> TextTable:
    """Tabulate each case's time and error at the first and the last commit."""

    def cell(lines: dict[Measure, dict[str, float | None]], commit: str, is_time: bool) -> str:
        for measure, values in sorted(
            lines.items(), key=lambda pair: (pair[0] != WALL_CLOCK, pair[0].name)
        ):
            wanted = measure.name.startswith("wall-clock") if is_time else measure.kind == "error"
            if wanted and commit in values:
                return _value(measure, values[commit])
        return wording.MISSING

    ends = list(dict.fromkeys([history.commits[0], history.commits[-1]]))
    columns = {"Wall-clock (measured)": True, "Error": False}
    rows = [
        [case, *(cell(lines, commit, is_time) for is_time in columns.values() for commit in ends)]
        for case, lines in history.series.items()
    ]
    header = ["Case", *(f"{name} at {commit[:8]}" for name in columns for commit in ends)]
    return TextTable("latest", "First and last commit", header, rows)


def _figure(
    case: str, commits: list[str], lines: dict[Measure, dict[str, float | None]]
) -> Picture:
    """Draw one case's times and errors by commit."""
    figure, (time, error) = style.new_figure(3.3, 1, 2)
    drawn = [measure for measure in lines if measure.kind != "count"]
    handles = []
    for index, measure in enumerate(drawn):
        axes = error if measure.kind == "error" else time
        y = [lines[measure].get(commit) or math.nan for commit in commits]
        handles += axes.plot(range(len(commits)), y, **style.line_style(index))
    step = math.ceil(len(commits) / MOST_TICKS)
    for axes, label in ((time, "Time, s"), (error, "Error, %")):
        if any(value > 0 for line in axes.lines for value in line.get_ydata()):
            style.log_axis(axes, "y", label)
        axes.set_xticks(
            range(0, len(commits), step),
            [commit[:8] for commit in commits[::step]],
            rotation=45,
            ha="right",
        )
        axes.set_xlim(-0.5, len(commits) - 0.5)
    style.legend(figure, handles, [measure.name for measure in drawn], columns=4)
    failed = [
        commit[:8]
        for commit in commits
        if any(values.get(commit, 0) is None for values in lines.values())
    ]
    return style.picture(
        figure, "history", case, f"Failed at: {wording.listing(failed)}." if failed else ""
    )
