"""A scaling study in tables."""

import itertools
import math
from typing import Any

from qdp.analysis import leads
from qdp.analysis.growth_rate import FEWEST_SIZES, growth
from qdp.analysis.points import TARGETS, Point
from qdp.analysis.results import RunResults
from qdp.analysis.scaling import Contender, Study
from qdp.pages import style, wording
from qdp.pages.document import Block, TextTable
from qdp.pages.wording import MISSING
from qdp.report.scaling_figure import figure
from qdp.suites.label import with_values

MOST_STUDIES = 6
UNCHECKED = " †"
UNCHECKED_NOTE = (
    "† marks a size and anneal time at which the emulator was never checked against a real chip."
)
NOTHING_BEYOND = "Nothing is extrapolated beyond the sizes that were run."


def time_of(point: Point, *, marked: bool = True) -> str:
    """Return a point's median time in words. If `marked`, an unchecked forecast gets a dagger."""
    if math.isfinite(point.median):
        mark = UNCHECKED if marked and point.is_unchecked else ""
        return wording.seconds(point.median) + mark
    if math.isinf(point.floor):
        return "never"
    return f"over {wording.seconds(point.floor)}" if point.floor else "not reached"


def _with_quartiles(point: Point) -> str:
    """Return a point's median time, with its quartiles and how many instances it solved."""
    solved = f"{point.solved} of {point.times.shape[1]} solved"
    if math.isinf(point.median):
        return f"{time_of(point)} ({solved})"
    lower, upper = point.quantile(0.25), point.quantile(0.75)
    upper_text = wording.seconds(upper) if math.isfinite(upper) else "unsolved"
    ends = f"{wording.seconds(lower)} to {upper_text}"
    return (
        f"{time_of(point)} ({ends})"
        if point.solved == point.times.shape[1]
        else f"{time_of(point)} ({ends}; {solved})"
    )


def _columns(study: Study) -> list[str]:
    """Return a column heading for each size, marked if its best values are not proven."""
    sizes = [pool.size for pool in study.pools]
    names = [
        f"{size:g} {study.axis}" if study.axis.endswith("s") else f"{study.axis} = {size:g}"
        for size in sizes
    ]
    if len(set(sizes)) < len(sizes):
        names = [f"{name} {pool.settings}" for name, pool in zip(names, study.pools, strict=True)]
    marks = [wording.mark(*study.cases(pool)) for pool in study.pools]
    return [name + mark for name, mark in zip(names, marks, strict=True)]


def _within(study: Study) -> list[str]:
    return [f"Within {target:g} %{wording.mark(*study.cases())}" for target in TARGETS]


def _rows(study: Study, target: float, cell: Any) -> list[list[str]]:
    """Return a row for each contender: its name, its clock, and `cell(point)` at each size."""
    rows = []
    for each in study.contenders + study.simulations:
        cells = {point.pool: cell(point) for point in each.points[target]}
        rows.append(
            [
                each.name,
                wording.clock(each.speed),
                *(cells.get(pool, MISSING) for pool in study.pools),
            ]
        )
    return rows


def brief_table(study: Study) -> TextTable:
    """Tabulate the median times at the largest sizes, for the terminal."""
    title = f"Median time over instances to come within {TARGETS[0]:g} % of the best"
    rows = [[row[0], *row[2:][-5:]] for row in _rows(study, TARGETS[0], time_of)]
    return TextTable("scaling", title, ["Solver", *_columns(study)[-5:]], rows)


def _growth(each: Contender, target: float, axis: str) -> str:
    fit = growth(each.points[target])
    if fit is None:
        return f"solved at fewer than {FEWEST_SIZES} sizes"
    value, low, high = fit.factor
    ends = [f"{end:.3f}" if end and math.isfinite(end) else "open" for end in (low, high)]
    text = f"×{value:.3f} ({ends[0]} to {ends[1]}), from {fit.first:g} to {fit.last:g} {axis}"
    return text + ("; unsolved above that" if each.points[target][-1].pool.size > fit.last else "")


def _effort(point: Point) -> str:
    """Return the best effort's settings, with a star on any at an end of its ladder."""
    if math.isinf(point.median):
        return MISSING
    if len(point.efforts) == 1:
        return "one setting"
    effort = {
        key.rpartition(".")[2]: f"{x:g}*" if key in point.at_an_end else x
        for key, x in point.efforts[point.best].items()
    }
    return with_values("", effort)


def _order(first: Contender, second: Contender, target: float, axis: str, pairs: int) -> str:
    """Say where the first contender is quicker than the second, and where that changes."""
    order = leads.ahead([first], [second], target, pairs * len(TARGETS))
    if not order:
        return "the runs cannot tell"
    changes = leads.crossings(order)
    if changes:
        steps = [
            f"{'overtakes' if gains else 'falls behind'} between {low:g} and {high:g}"
            for low, high, gains in changes
        ]
        return f"crosses: {', then '.join(steps)} {axis}"
    sizes = ", ".join(f"{size:g}" for size, _ in order)
    return f"no crossing shown: {'quicker' if order[0][1] else 'slower'} at {sizes} {axis}"


def _pairs(study: Study) -> list[tuple[Contender, Contender]]:
    """Return the pairs of contenders to compare.

    Those with a chip come first. The random control is in the figure and the other tables.
    """
    racing = sorted(
        (x for x in study.contenders if not x.is_control),
        key=lambda x: not x.is_chip,
    )
    return list(itertools.combinations(racing[: 2 * style.MOST_LINES], 2))


def blocks(studies: list[Study], run: RunResults) -> list[Block]:
    """Return the figure and the tables of each study."""
    found: list[Block] = []
    for number, study in enumerate(studies[:MOST_STUDIES], 1):
        name = f"scaling-{number}"
        which = f", for {study.pools[0].settings} and on" if len(studies) > 1 else ""
        found += [figure(study, run, name), *_time_tables(study, name, which)]
        if len(study.pools) > 1:
            found += [_growth_table(study, name), _crossings_table(study, name)]
        found.append(_efforts_table(study, name))
    return found


def _time_tables(study: Study, name: str, which: str) -> list[TextTable]:
    """Tabulate every solver's time at each size, once for each target. `which` ends the titles."""
    header = ["Solver", "Clock", *_columns(study)]
    note = (
        "The median over instances, with the quartiles in brackets. Each instance's time is that "
        "for a 99 % chance of one run within the target, assuming that such a run can be "
        "recognised. Each instance is judged at the effort that did best on the others of its "
        f"size. A dash is a size at which the solver did not run. {UNCHECKED_NOTE}"
    )
    tables = []
    for target in TARGETS:
        title = f"Every solver's time to come within {target:g} %{which}"
        rows = _rows(study, target, _with_quartiles)
        tables.append(
            TextTable(f"{name}-within-{target:g}", title, header, rows, note, folded=True)
        )
        note = ""
    return tables


def _growth_table(study: Study, name: str) -> TextTable:
    """Tabulate how fast each solver's time grows with size."""
    rows = [
        [each.name, *(_growth(each, target, study.axis) for target in TARGETS)]
        for each in study.contenders
    ]
    note = (
        f"The factor by which the median time grows for each step of 1 in {study.axis}, from an "
        "exponential fit with a 95 % interval. An open end means that too many instances went "
        "unsolved. A fixed cost, such as programming a chip, hides growth at small sizes. "
        f"{NOTHING_BEYOND}"
    )
    return TextTable(
        f"{name}-growth", "Growth", ["Solver", *_within(study)], rows, note, folded=True
    )


def _crossings_table(study: Study, name: str) -> TextTable:
    """Tabulate which of each pair of solvers is quicker at which sizes."""
    pairs = _pairs(study)
    rows = []
    for first, second in pairs:
        orders = [_order(first, second, target, study.axis, len(pairs)) for target in TARGETS]
        rows.append([first.name, second.name, *orders])
    header = ["Solver", "Against", *_within(study)]
    note = "Only sizes at which a lead is shown by an interval on paired instances are named."
    return TextTable(f"{name}-crossings", "Where the curves cross", header, rows, note, folded=True)


def _efforts_table(study: Study, name: str) -> TextTable:
    """Tabulate each solver's best effort at each size and target."""
    rows = [
        [row[0], f"{target:g} %", *row[2:]]
        for target in TARGETS
        for row in _rows(study, target, _effort)
    ]
    note = (
        "A star marks a value at an end of its ladder, where one that was not tried may be "
        "better. If that is the least effort at small sizes, growth looks slower than it is. If "
        "it is the most at large sizes, faster."
    )
    header = ["Solver", "Within", *_columns(study)]
    return TextTable(f"{name}-efforts", "The best effort", header, rows, note, folded=True)
