"""The opening of a report: the answer in a few sentences, and then whatever could change it."""

from typing import NamedTuple

from qdp.analysis.findings import Findings
from qdp.analysis.speeds import Speed
from qdp.backends.base import Role
from qdp.pages import wording
from qdp.pages.document import Table
from qdp.report import answer, race
from qdp.report.answer import Answer, name, rival_name
from qdp.report.caveats import Caveat, forecasts
from qdp.report.paper import remarks
from qdp.report.speed_tables import targets_reached_by_chance
from qdp.report.verdict_warnings import unfinished, verdict_warnings

MOST_WORDS = 150
ADD_CURVES = "Add curve = true to"
MAY_BE_FASTER = "a classical solver or setting that is not in this run may be faster."


class Verdict(NamedTuple):
    headline: str
    text: str
    table: Table
    doubts: list[str]


def verdict(found: Findings) -> Verdict:
    given = (race.answer(found) if found.studies else None) or answer.answer(found)
    headline = given.headline
    if found.run.stretch > 1:
        headline = (
            f"The machine was busy with other work, which made some times up to {wording.number(found.run.stretch)} "
            f"times too long, so no win is declared. {headline.removeprefix(answer.HEADLINES['busy'])}"
        ).strip()
    sentences, caveat = list(given.sentences), _main_caveat(given, found)
    spare: list[str] = []
    while len(sentences) > 1 and len(" ".join([headline, *sentences, caveat]).split()) > MOST_WORDS:
        spare.append(sentences.pop(1))  # Only very wordy labels come to this.
    return Verdict(
        headline, " ".join([*sentences, caveat]).strip(), given.table, spare + _doubts(given, found)
    )


def _at_one_setting(speed: Speed, found: Findings) -> str:
    """A win is only as strong as the classical side of the suite."""
    problem, rival = found.problems[speed.case.problem], speed.rival and speed.rival.other
    single = [
        name(x)
        for x in problem.cases
        if (x is rival or not x.case.backend) and problem.ran_at_one_setting(x)
    ]
    if not single:
        return ""
    return f"{wording.listing(single, 3)} ran at one setting only, and another may reverse the result. {ADD_CURVES} each."


def _main_caveat(given: Answer, found: Findings) -> str:
    speed, lost = given.speed, [case for case in found.run.cases if not case.runs and case.failures]
    parts = [f"{wording.count(len(lost), 'case')} failed, such as {name(lost[0])}."] if lost else []
    if speed is None:
        return f"Caveat: {parts[0]}" if parts else ""
    if speed.outcome == "faster" and not found.studies and not parts:
        parts.append(_at_one_setting(speed, found) or MAY_BE_FASTER)
    if forecast := speed.case.forecast:
        trust = f"was off by a factor of {forecast.factor:.1f} on similar real jobs"
        trust = trust if forecast.is_checked else "was never checked on a job like this"
        parts.append(
            f"no real chip was used. This is a projection from an emulator, a classical model that {trust}."
        )
    elif not speed.case.can_win and speed.modelled:
        parts.append(
            "no real chip was used. A CPU sampler's accuracy beside a modelled time is a best case, and a projection."
        )
    elif speed.modelled:
        parts.append("the chip's time is modelled, so the ratio is a projection.")
    elif not parts:
        parts.append("the chip's time leaves out the network and the queue.")
    return " ".join([f"Caveat: {parts[0]}", *(part[0].upper() + part[1:] for part in parts[1:])])


def _doubts(given: Answer, found: Findings) -> list[str]:
    points = unfinished(found) + (
        race.further_points(found) if found.studies else _other_cases(given, found)
    )
    shares = {
        case: case.infeasible_share for case in found.run.scored if case.case.role != Role.CONTROL
    }
    if often := {
        case: f"{wording.short(case.label, 70)} ({100 * x:.0f} %)"
        for case, x in shares.items()
        if x
    }:
        points.append(Caveat("Some answers were infeasible, and count as misses.", often).line(2))
    trust = sorted(
        forecasts(found.run), key=lambda each: not (given.speed and given.speed.case in each.cases)
    )
    points += [each.line(1) for each in trust[:2]]
    points += remarks.round_trips([given.speed]) if given.speed else []
    if any(len(curve.points) > 1 for curve in found.listed):
        points.append(
            "Each solver's best setting was chosen in hindsight, with the true answer known."
        )
    return points + verdict_warnings(found)


def _other_cases(given: Answer, found: Findings) -> list[str]:
    points, problem = [], found.main_problem
    if given.speed and given.speed.outcome == "faster":
        points.append(MAY_BE_FASTER.capitalize())
    if easy := targets_reached_by_chance(found):
        points.append(
            f"Coin flips come within {min(easy):g} % of the best, so a target that loose decides nothing."
        )
    ideal = [
        speed
        for speed in found.annealed
        if speed.outcome == "best case" and speed is not given.speed
    ]
    for speed in ideal[:1]:
        assert speed.rival and speed.rival.ratio
        points.append(
            f"As a best case, with a CPU sampler's accuracy beside a modelled time, {name(speed.case)} would be "
            f"{wording.speed(speed.rival.ratio.value)} than {rival_name(speed.rival.other)}. That is no win."
        )
    if untimed := [name(speed.case) for speed in found.annealed if speed.outcome == "not timed"]:
        points.append(
            f"There is no time with a QPU that can be compared for: {wording.listing(untimed, 2)}."
        )
    if given.speed and problem and problem.baseline and not problem.has_baseline_curve:
        points.append(
            f"The baseline ran at one setting, so ratios to it at equal accuracy are unknown. {ADD_CURVES} it."
        )
    return points
