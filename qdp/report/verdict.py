"""The opening of a report: the answer in a few sentences, and then whatever could change it."""

import re
from functools import lru_cache
from typing import NamedTuple

from qdp.analysis.case_results import CaseResults
from qdp.analysis.findings import Findings
from qdp.analysis.speeds import Speed
from qdp.backends.base import Role
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.report import answer, library_answer, race, references
from qdp.report.answer import Answer
from qdp.report.caveats import Caveat, forecasts, left_out
from qdp.report.paper import remarks
from qdp.report.speed_tables import targets_reached_by_chance
from qdp.report.verdict_table import name, rival_name
from qdp.report.verdict_warnings import unfinished, verdict_warnings

MOST_WORDS = 150
ADD_CURVES = "Add curve = true to"
MAY_BE_FASTER = "a classical solver or setting that is not in this run may be faster."


class Verdict(NamedTuple):
    """The opening of a report. `doubts` lists what could change the answer.

    `beaten` tells of any published value that a solver beat, and stands before the headline.
    """

    headline: str
    sentences: list[str]
    caveat: str
    table: TextTable
    doubts: list[str]
    beaten: str = ""

    @property
    def text(self) -> str:
        """Return the paragraph under the headline."""
        return " ".join([*self.sentences, self.caveat]).strip()


@lru_cache(maxsize=1)
def verdict(found: Findings) -> Verdict:
    """Return a run's verdict. The last one is kept, as the report and the terminal both show it."""
    race_answer = race.answer(found) if found.studies else None
    on_library = library_answer.answer(found) if found.libraries and not race_answer else None
    given = race_answer or on_library or answer.answer(found)
    headline = _headline(given, found)
    caveat = _main_caveat(given, found)

    # Very wordy labels can make the opening too long. Sentences then move to the list below it.
    sentences = list(given.sentences)
    moved: list[str] = []
    while len(sentences) > 1 and _count_words(headline, *sentences, caveat) > MOST_WORDS:
        moved.insert(0, _standing_alone(sentences.pop()))
    doubts = moved + references.explanation(found.run)
    doubts += library_answer.further_points(found, is_answer=on_library is not None)
    doubts += _doubts(given, found)
    doubts = list(map(wording.sentence, doubts))
    sentences = list(map(wording.sentence, sentences))
    return Verdict(headline, sentences, caveat, given.table, doubts, references.beaten(found.run))


def _headline(given: Answer, found: Findings) -> str:
    """Return the answer's headline, after a word on a busy machine if there was one."""
    if found.run.slowdown <= 1:
        return given.headline
    busy = (
        "The machine was busy with other work, which made some times up to "
        f"{wording.number(found.run.slowdown)} times too long"
    )
    if given.headline == answer.HEADLINES["busy"]:
        return f"{busy}, so no win is declared."
    if "classical side is faster" in given.headline:
        return f"{busy}. Even allowing for that, {given.headline[0].lower()}{given.headline[1:]}"
    if found.annealed and (found.studies or found.libraries):
        return f"{busy}, so the annealer cannot win on time. {given.headline}"
    return f"{busy}. {given.headline}"


def _standing_alone(sentence: str) -> str:
    """Name a sentence's subject, for when it is moved away from the one before it."""
    sentence = re.sub(r"^Its ", "The featured entry's ", sentence)
    sentence = re.sub(r"^It wins ", "The annealer wins ", sentence)
    return re.sub(r"^It ", "The featured entry ", sentence)


def _count_words(*texts: str) -> int:
    return sum(len(text.split()) for text in texts)


def _at_one_setting(speed: Speed, found: Findings) -> str:
    """Name the classical cases that ran at one setting only, if any did.

    A win is only as strong as the classical side of the suite.
    """
    problem = found.problems[speed.case.problem]
    rival = speed.rival.other if speed.rival else None
    single = [
        name(x)
        for x in problem.cases
        if (x is rival or not x.case.backend) and problem.ran_at_one_setting(x)
    ]
    if not single:
        return ""
    return (
        f"{wording.listing(single, 3)} ran at one setting only, and another may reverse the "
        f"result. {ADD_CURVES} each."
    )


def _main_caveat(given: Answer, found: Findings) -> str:
    """Return the caveat that ends the opening: failed cases, and what was not measured."""
    speed = given.speed
    lost = [case for case in found.run.cases if not case.runs and case.failures]
    parts = [f"{wording.count(len(lost), 'case')} failed, such as {name(lost[0])}."] if lost else []
    if speed is None:
        return f"Caveat: {parts[0]}" if parts else ""
    if speed.outcome == "faster" and not (found.studies or found.libraries) and not parts:
        parts.append(_at_one_setting(speed, found) or MAY_BE_FASTER)
    if forecast := speed.case.forecast:
        trust = "was never checked on a job like this"
        if forecast.is_checked:
            trust = (
                f"was off by a factor of {forecast.factor:.1f} in mean energy on similar real jobs"
            )
        parts.append(
            "no real chip was used. This is a projection from an emulator, a classical model that "
            f"{trust}."
        )
        if direction := re.search(r"real chip gave \w+ answers\.", forecast.text):
            parts.append(f"on those jobs the {direction[0]}")
    elif not speed.case.can_win and speed.modelled:
        parts.append(
            "no real chip was used. A CPU sampler's accuracy beside a modelled time is a best "
            "case, and a projection."
        )
    elif speed.modelled:
        parts.append("the chip's time is modelled, so the ratio is a projection.")
    elif not speed.case.can_win:
        parts.append("no real chip was used.")
    elif not parts:
        parts.append("the chip's time leaves out the network and the queue.")
    if _was_tuned_here(speed.case):
        parts.append("hybrid-zoom's two longest settings were tuned on qdp's savings example.")
    return " ".join([f"Caveat: {parts[0]}", *(part[0].upper() + part[1:] for part in parts[1:])])


def _was_tuned_here(case: CaseResults) -> bool:
    """Return whether the case is a rung of hybrid-zoom, on a model named like the example."""
    model = str(case.case.problem.get("name", "")).lower()
    return case.case.solver == "hybrid-zoom" and case.case.on_ladder and "savings" in model


def _doubts(given: Answer, found: Findings) -> list[str]:
    """List everything that could change the answer."""
    points = unfinished(found)
    # The forecast that the answer rests on comes first.
    main_case = given.speed.case if given.speed else None
    trust = sorted(forecasts(found.run), key=lambda each: main_case not in each.cases)
    points += [each.line(1, first=main_case) for each in trust[:1]]
    if found.studies:
        points += race.further_points(found)
    elif not found.libraries or (given.speed and not found.is_pooled(given.speed.case)):
        points += _other_cases(given, found)
    infeasible = {
        case: f"{wording.short(case.label, 70)} ({100 * case.infeasible_share:.0f} %)"
        for case in found.run.scored
        if case.infeasible_share and case.case.role != Role.CONTROL
    }
    if infeasible:
        caveat = Caveat("Some answers were infeasible, and count as misses.", infeasible)
        points.append(caveat.line(2))
    points += [each.line(1) for each in trust[1:2]]
    if given.speed:
        points += remarks.round_trips([given.speed])
    if any(len(curve.points) > 1 for curve in found.listed):
        points.append(
            "Each solver's best setting was chosen in hindsight, with the true answer known."
        )
    return (
        points
        + verdict_warnings(found, main_case)
        + left_out(found.run.manifest.get("left_out", []))
    )


def _other_cases(given: Answer, found: Findings) -> list[str]:
    """List what the run's other cases, or the lack of them, mean for the answer."""
    points = []
    problem = found.main_problem
    if given.speed and given.speed.outcome == "faster":
        points.append(MAY_BE_FASTER.capitalize())
    if easy := targets_reached_by_chance(found):
        points.append(
            f"Coin flips come within {min(easy):g} % of the best with no extra reads, so a target "
            "that loose decides nothing."
        )
    ideal = [
        speed
        for speed in found.annealed
        if speed.outcome == "best case" and speed is not given.speed
    ]
    if ideal:
        speed = ideal[0]
        assert speed.rival and speed.rival.ratio
        points.append(
            "As a best case, with a CPU sampler's accuracy beside a modelled time, "
            f"{name(speed.case)} would be {wording.speed(speed.rival.ratio.value)} than "
            f"{rival_name(speed.rival.other)} "
            f"({wording.processor(speed.case, speed.rival.other)}). That is no win."
        )
    if untimed := [name(speed.case) for speed in found.annealed if speed.outcome == "not timed"]:
        points.append(
            f"There is no speed-up for {wording.listing(untimed, 2)}. "
            "That takes a whole time, on the QPU and the CPU together."
        )
    if given.speed and problem and problem.baseline and not problem.has_baseline_curve:
        points.append(
            "The baseline ran at one setting, so ratios to it at equal accuracy are unknown. "
            f"{ADD_CURVES} it."
        )
    return points
