"""The answer of a scaling study: at each size, the best annealing solver against the best classical one."""

import math
from typing import NamedTuple

import numpy as np

from qdp.analysis import controls, leads
from qdp.analysis.controls import Control
from qdp.analysis.findings import Findings
from qdp.analysis.scaling import TARGETS, Contender, Point, Pool, Study
from qdp.backends.base import Role
from qdp.models.scoring import HEADLINE
from qdp.pages import wording
from qdp.pages.document import Table
from qdp.pages.wording import MISSING
from qdp.report import scaling
from qdp.report.answer import CHANCE, Answer, chance
from qdp.report.paper.published import round_trip_s

MOST_ROWS = 8
LEADER = {True: "annealer", False: "classical", None: "not shown"}


class Heat(NamedTuple):
    """One size. `chip_leads` is None where neither side is shown to lead.

    `by_chance` says that coin flips reach the target on most instances, so that it decides nothing.
    """

    pool: Pool
    chip: tuple[Contender, Point]
    rival: tuple[Contender, Point]
    chip_leads: bool | None
    by_chance: bool

    @property
    def ratio(self) -> float | None:
        ours, theirs = self.chip[1].median, self.rival[1].median
        return theirs / ours if math.isfinite(ours + theirs) else None


def heats(found: Findings, study: Study, target: float) -> list[Heat]:
    """Beating the control alone is no lead, so a size needs another classical solver."""
    chips = [each for each in study.contenders if each.is_chip]
    chips = [each for each in chips if each.speed.case.can_win] or chips
    others = [each for each in study.contenders if not each.is_chip]
    order, every = dict(leads.ahead(chips, others, target, len(TARGETS))), []
    for pool in study.pools:
        sides = leads.at(chips, pool, target), leads.at(others, pool, target)
        if sides[0] and any(each.speed.case.case.role != Role.CONTROL for each, _ in sides[1]):
            chip, rival = (
                min(side, key=lambda pair: (pair[1].median, pair[1].floor)) for side in sides
            )
            by_chance = bool(np.median([found.by_chance[x] for x in chip[1].instances]) <= target)
            every.append(
                Heat(pool, chip, rival, None if by_chance else order.get(pool.size), by_chance)
            )
    return every


def _sizes(some: list[Heat], axis: str) -> str:
    sizes = [f"{heat.pool.size:g}" for heat in some]
    return (
        f"{', '.join(sizes[:-1])}{' and ' * (len(sizes) > 1)}{sizes[-1]} {axis}"
        if len(sizes) < 7
        else f"{len(sizes)} sizes"
    )


def who_leads(every: list[Heat], axis: str) -> str:
    won, lost = ([heat for heat in every if heat.chip_leads is side] for side in (True, False))
    parts = [
        f"{side} is faster at {'every size' if len(some) == len(every) > 1 else _sizes(some, axis)}"
        for side, some in (("the annealer", won), ("the classical side", lost))
        if some
    ]
    if open_ones := [heat for heat in every if heat.chip_leads is None and not heat.by_chance]:
        where = _sizes(open_ones, axis) if len(open_ones) < len(every) else "any size"
        parts.append(f"neither side is shown to be faster at {where}")
    if easy := [heat for heat in every if heat.by_chance]:
        where = _sizes(easy, axis) if parts else "every size"
        parts.append(f"coin flips are enough at {where}, so there that target decides nothing")
    text = "; ".join(parts) + "."
    order = [(heat.pool.size, heat.chip_leads) for heat in every if heat.chip_leads is not None]
    for low, high, gains in leads.crossings(order)[:1]:
        text += f" The annealer {'takes' if gains else 'loses'} the lead between {low:g} and {high:g} {axis}."
    return text


def _control(heat: Heat, found: Findings, comparisons: int) -> Control | None:
    """Each instance counts once, by its mean error at the chip's best effort."""
    point = heat.chip[1]
    each = [
        found.controls[speed.case]
        for speed in point.speeds[point.best]
        if speed.case in found.controls
    ]
    pairs = np.array([(control.mean, control.random_mean) for control in each]).reshape(-1, 2)
    ours, theirs = np.minimum(pairs, controls.last_place(pairs)).T
    return controls.compared(HEADLINE, ours, theirs, comparisons) if len(pairs) else None


def _at_the_largest(heat: Heat, axis: str) -> str:
    (chip, ours), (rival, _) = heat.chip, heat.rival
    who, other = wording.short(chip.name, 48), wording.short(rival.name, 48)
    opening = f"At {heat.pool.size:g} {axis}, the largest size,"
    if math.isinf(ours.median):
        return f"{opening} no annealing solver gets there on most instances."
    text = f"{opening} {who} takes {wording.seconds(ours.median)} ({'modelled' if chip.speed.modelled else 'measured'})"
    if heat.ratio is None:
        return f"{text}, and no classical solver gets there on most instances."
    text += f". That is {wording.speed(heat.ratio)} than the quickest classical solver, {other}"
    if ours.forecast and 1 / ours.forecast.factor < heat.ratio < ours.forecast.factor:
        return f"{text}, which is within the emulator's own error."
    if not chip.speed.case.can_win:
        return f"{text}, but only as a best case."
    return f"{text}{', though the run cannot rule out a tie' * (heat.chip_leads is None and not heat.by_chance)}."


def answer(found: Findings) -> Answer | None:
    """None if the first study does not have both sides."""
    study, target = found.studies[0], TARGETS[0]
    every = heats(found, study, target)
    if not every:
        return None
    last = every[-1]
    control = _control(last, found, len(every))
    sentences = [
        _at_the_largest(last, study.axis),
        chance(control, "The annealer's") if control else "",
    ]
    headline = f"To come within {target:g} % of the best answer, {who_leads(every, study.axis)}"
    speed = last.chip[1].speeds[last.chip[1].best][0]
    return Answer(
        headline, [each for each in sentences if each], table(found, study, target), speed
    )


def table(found: Findings, study: Study, target: float) -> Table:
    every, rows = heats(found, study, target), []
    for heat in every[-MOST_ROWS:]:
        (_, ours), (rival, theirs), control = (
            heat.chip,
            heat.rival,
            _control(heat, found, len(every)),
        )
        rows.append(
            [
                f"{heat.pool.size:g}",
                scaling.time_of(ours),
                scaling.time_of(ours.with_round_trips(round_trip_s()), marked=False),
                f"{scaling.time_of(theirs)} ({rival.name})",
                "coin flips are enough" if heat.by_chance else LEADER[heat.chip_leads],
                CHANCE[control.verdict] if control else MISSING,
            ]
        )
    modelled = any(heat.chip[0].speed.modelled for heat in every)
    header = [
        study.axis.capitalize() or "Size",
        f"Annealer ({'modelled' if modelled else 'measured'})",
    ]
    header += ["With a round trip", "Best classical (measured)", "Faster", "Beats chance"]
    note = "The time to solution on the median instance."
    note += (
        f" A round trip adds the paper's published {wording.seconds(round_trip_s())} to each job."
        * modelled
    )
    note += f" {scaling.UNCHECKED_NOTE}" * any(scaling.UNCHECKED in row[1] for row in rows)
    made = Table(
        f"race-within-{target:g}",
        f"Time to come within {target:g} % of the best",
        header,
        rows,
        note,
    )
    return made.without_empty_columns(MISSING)


def further_points(found: Findings) -> list[str]:
    """What the answer leaves out: the stricter target, the other studies, and the limits of the ladders."""
    points = []
    for study in found.studies[: scaling.MOST_STUDIES]:
        which = (
            f"For {wording.short(study.pools[0].settings, 60)} and on, to"
            if found.studies[1:]
            else "To"
        )
        for target in TARGETS[study is found.studies[0] :]:
            if every := heats(found, study, target):
                points.append(f"{which} come within {target:g} %, {who_leads(every, study.axis)}")
    study, sentences = found.studies[0], [scaling.NOTHING_BEYOND]
    racing = [each for each in study.contenders if each.speed.case.case.role != Role.CONTROL]
    if fixed := [
        wording.short(each.name)
        for each in racing
        if each.speed.case.samples and not each.has_ladder
    ]:
        sentences.append(
            f"A fixed effort can fake slow growth; add curve = true to: {wording.listing(fixed, 2)}."
        )
    if ends := [
        wording.short(x.name)
        for x in racing
        if any(p.at_an_end for ps in x.points.values() for p in ps)
    ]:
        sentences.append(
            f"At some size the best effort is at an end of the ladder for: {wording.listing(ends, 3)}."
        )
    return [*points, " ".join(sentences)]
