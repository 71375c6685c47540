"""The answer of a scaling study: the best annealer against the best classical solver, by size."""

import math
from collections.abc import Mapping

from qdp.analysis import controls, leads
from qdp.analysis.case_results import CaseResults
from qdp.analysis.controls import Control
from qdp.analysis.findings import Findings
from qdp.analysis.leads import SizeResult
from qdp.analysis.points import TARGETS, Point
from qdp.analysis.scaling import Study
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.pages.wording import MISSING
from qdp.report import floor, scaling
from qdp.report.answer import Answer, chance, chance_at_equal_time
from qdp.report.paper.published import round_trip_s
from qdp.report.verdict_table import CHANCE_HEADER, chance_cells

MOST_ROWS = 8
MOST_SIZES_NAMED = 6
LEADER = {True: "annealer", False: "classical", None: "not shown"}


def _sizes(results: list[SizeResult], axis: str) -> str:
    """Return the sizes in words, such as "9, 16 and 25 markets"."""
    sizes = [f"{result.pool.size:g}" for result in results]
    if len(sizes) > MOST_SIZES_NAMED:
        return f"{len(sizes)} sizes"
    if len(sizes) == 1:
        return f"{sizes[0]} {axis}"
    return f"{', '.join(sizes[:-1])} and {sizes[-1]} {axis}"


def who_leads(results: list[SizeResult], axis: str) -> str:
    """Say which side is faster at which sizes, and where the lead first changes."""
    won = [result for result in results if result.chip_leads is True]
    lost = [result for result in results if result.chip_leads is False]
    easy = [result for result in results if result.by_chance]
    undecided = [result for result in results if result.chip_leads is None and not result.by_chance]
    parts = []
    for side, led in (("the annealer", won), ("the classical side", lost)):
        if led:
            is_everywhere = len(led) == len(results) and len(results) > 1
            where = "every size" if is_everywhere else _sizes(led, axis)
            parts.append(f"{side} is faster at {where}")
    if undecided:
        where = _sizes(undecided, axis) if len(undecided) < len(results) else "any size"
        parts.append(f"neither side is shown to be faster at {where}")
    if easy:
        where = _sizes(easy, axis) if parts else "every size"
        parts.append(f"coin flips are enough at {where}, so there that target decides nothing")
    text = "; ".join(parts) + "."

    order = [(each.pool.size, each.chip_leads) for each in results if each.chip_leads is not None]
    if crossings := leads.crossings(order):
        low, high, gains = crossings[0]
        verb = "takes" if gains else "loses"
        text += f" The annealer {verb} the lead between {low:g} and {high:g} {axis}."
    return text


def controls_of(
    point: Point, found: Findings, comparisons: int
) -> tuple[Control | None, Control | None]:
    """Compare the chip with coin flips on a point's instances, at equal reads and at equal time.

    That is at the chip's best effort. A comparison that the run has no coin flips for is None.
    """

    def pooled(of_case: Mapping[CaseResults, Control]) -> Control | None:
        cases = [speed.case for speed in point.speeds[point.best]]
        by_instance = [of_case[case] for case in cases if case in of_case]
        return controls.pooled(by_instance, comparisons) if by_instance else None

    return pooled(found.controls), pooled(found.at_equal_time)


def chance_sentence(
    point: Point, found: Findings, comparisons: int, whose: str = "The annealer's"
) -> str:
    """Say whether the chip beats coin flips on a point's instances, if the run has them."""
    at_equal_reads, at_equal_time = controls_of(point, found, comparisons)
    if at_equal_reads is None:
        return ""
    return chance(at_equal_reads, whose) + chance_at_equal_time(at_equal_reads, at_equal_time)


def _at_the_largest(result: SizeResult, axis: str) -> str:
    """Say how long the annealer takes at the largest size, and how that compares."""
    chip, point = result.chip
    opening = f"At {result.pool.size:g} {axis}, the largest size,"
    if math.isinf(point.median):
        return f"{opening} no annealing solver gets there on most instances."
    who = wording.short(chip.name, 48)
    source = wording.source(chip.speed)
    text = f"{opening} {who} takes {wording.seconds(point.median)} ({source})"
    if result.ratio is None:
        return f"{text}, and no classical solver gets there on most instances."
    rival = wording.short(result.rival.contender.name, 60)
    text += f". That is {wording.speed(result.ratio)} than the quickest classical solver, {rival}"
    text += f" ({wording.processor(result.rival.contender.speed.case)})"
    return text + _doubt(result)


def _doubt(result: SizeResult) -> str:
    """End the sentence on a size's ratio, with the reason why it decides nothing, if any."""
    chip, point = result.chip
    if result.floor_s or result.ratio is None:
        return "."
    if point.forecast and 1 / point.forecast.factor < result.ratio < point.forecast.factor:
        return ", which is within the emulator's own error."
    if not chip.speed.case.can_win:
        return ", but only as a best case."
    if result.chip_leads is None and not result.by_chance:
        return ", though the run cannot rule out a tie."
    return "."


def _hindsight_sentence(result: SizeResult) -> str:
    """Say what either side takes at its best setting, if that is far less than it was judged at."""
    sides = {"the annealer": result.chip.point, "the classical solver": result.rival.point}
    times = [
        f"{side} takes {wording.seconds(point.in_hindsight)}"
        for side, point in sides.items()
        if point.in_hindsight
    ]
    return f" At its best setting in hindsight, {' and '.join(times)}." if times else ""


def _hindsight_cell(point: Point) -> str:
    return f" ({wording.seconds(point.in_hindsight)} in hindsight)" if point.in_hindsight else ""


def _floor_reason(results: list[SizeResult], axis: str) -> str:
    """Say at which sizes the classical side wins by the chip's programming time alone, if any."""
    certain = [result for result in results if result.floor_s]
    if not certain:
        return ""
    seconds = min(result.floor_s or math.inf for result in certain)
    return f"At {_sizes(certain, axis)}, {floor.reason(seconds, certain[0].chip.contender.speed)}"


def answer(found: Findings) -> Answer | None:
    """Return the answer of the first study, or None if it does not have both sides."""
    study, target = found.studies[0], TARGETS[0]
    results = found.race(study, target)
    if not results:
        return None
    largest = results[-1]
    sentences = [_at_the_largest(largest, study.axis) + _hindsight_sentence(largest)]
    if reason := _floor_reason(results, study.axis):
        sentences[0] += f" {reason}"
    whose = f"At {_sizes([largest], study.axis)}, the annealer's"
    if against_chance := chance_sentence(largest.chip.point, found, len(results), whose):
        sentences.append(against_chance)
    mark = wording.mark(*study.cases())
    headline = (
        f"To come within {target:g} % of the best answer{mark}, {who_leads(results, study.axis)}"
    )
    point = largest.chip.point
    return Answer(headline, sentences, table(found, study, target), point.speeds[point.best][0])


def _row(result: SizeResult, chance_verdicts: list[str]) -> list[str]:
    """Return one size's cells."""
    rival = result.rival
    with_round_trips = result.chip.point.with_round_trips(round_trip_s())
    return [
        f"{result.pool.size:g}{wording.mark(*result.chip.point.cases)}",
        scaling.time_of(result.chip.point) + _hindsight_cell(result.chip.point),
        scaling.time_of(with_round_trips, marked=False),
        f"{scaling.time_of(rival.point)}{_hindsight_cell(rival.point)} ({rival.contender.name})",
        "coin flips are enough" if result.by_chance else LEADER[result.chip_leads],
        *chance_verdicts,
    ]


def table(found: Findings, study: Study, target: float) -> TextTable:
    """Tabulate both sides' times at the largest sizes of a study."""
    results = found.race(study, target)
    rows = [
        _row(each, chance_cells(*controls_of(each.chip.point, found, len(results))))
        for each in results[-MOST_ROWS:]
    ]
    modelled = any(each.chip.contender.speed.modelled for each in results)
    source = "modelled" if modelled else "measured"
    header = [study.axis.capitalize() or "Size", f"Annealer ({source})"]
    header += ["With a round trip", "Best classical (measured)", "Faster", *CHANCE_HEADER]
    note = "The time to solution on the median instance, for each side's quickest entry."
    if results:
        note += f" {wording.processor(results[0].rival.contender.speed.case)}."
    if modelled:
        round_trip = wording.seconds(round_trip_s())
        note += (
            f" A round trip adds {round_trip} to each job, as inferred from the paper's times, and "
            "the annealer's setting is then chosen again."
        )
    if any(each.by_chance for each in results):
        note += " Coin flips are enough if their median error at equal reads is within the target."
    if any(each.chip.point.in_hindsight or each.rival.point.in_hindsight for each in results):
        note += (
            " Each instance is judged at the setting that did best on the others. A time in "
            "hindsight is that of the setting that did best on all."
        )
    if any(scaling.UNCHECKED in row[1] for row in rows):
        note += f" {scaling.UNCHECKED_NOTE}"
    title = f"Time to come within {target:g} % of the best"
    made = TextTable(f"race-within-{target:g}", title, header, rows, note)
    return made.without_empty_columns(MISSING)


def further_points(found: Findings) -> list[str]:
    """Say what the answer leaves out: the stricter target, other studies, and the limits."""
    points = []
    for study in found.studies[: scaling.MOST_STUDIES]:
        opening = "To"
        if len(found.studies) > 1:
            opening = f"For {wording.short(study.pools[0].settings, 60)} and on, to"
        # The first target of the first study is the answer itself.
        targets = TARGETS[1:] if study is found.studies[0] else TARGETS
        for target in targets:
            if results := found.race(study, target):
                leaders = who_leads(results, study.axis)
                mark = wording.mark(*study.cases())
                text = f"{opening} come within {target:g} %{mark}, {leaders}"
                points.append(f"{text} {_floor_reason(results, study.axis)}".strip())
    return [*points, _limits(found.studies[0])]


def _limits(study: Study) -> str:
    """Say which solvers had one effort only, and which did best at an end of their ladder."""
    fixed, at_an_end = [], []
    for each in study.contenders:
        if each.is_control:
            continue
        if each.speed.case.samples and not each.has_ladder:
            fixed.append(wording.short(each.name))
        if any(point.at_an_end for points in each.points.values() for point in points):
            at_an_end.append(wording.short(each.name))
    text = scaling.NOTHING_BEYOND
    if fixed:
        names = wording.listing(fixed, 2)
        text += f" A fixed effort can fake slow growth; add curve = true to: {names}."
    if at_an_end:
        names = wording.listing(at_an_end, 3)
        text += f" At some size the best effort is at an end of the ladder for: {names}."
    return text
