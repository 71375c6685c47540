"""The answer of a run that has no scaling study: which side is faster at equal accuracy, and by how much."""

from collections import Counter
from typing import NamedTuple

from qdp.analysis import statistics
from qdp.analysis.controls import BETTER, SAME, UNKNOWN, WORSE, Control
from qdp.analysis.findings import Findings
from qdp.analysis.results import CaseResults
from qdp.analysis.speeds import Outcome, Speed
from qdp.backends.base import Role
from qdp.pages import wording
from qdp.pages.document import Table
from qdp.pages.wording import MISSING
from qdp.report.paper import remarks
from qdp.report.speed_tables import against_baseline

MOST_ANNEALERS, MOST_ROWS = 4, 7
NO_WINNER = "Neither side is shown to be faster"
# From the best for the annealer to the worst.
HEADLINES: dict[Outcome, str] = {
    "faster": "The annealer is faster at equal accuracy.",
    "more accurate": "The annealer is more accurate than any classical case here.",
    "busy": "No winner is declared.",
    "best case": "An annealer would be faster only as a best case, which is no win.",
    "within the emulator's error": f"{NO_WINNER}: the gap is within the emulator's own error.",
    "doubtful": f"{NO_WINNER}: a classical case may be as accurate.",
    "often infeasible": f"{NO_WINNER}: the annealer's answers are sometimes infeasible.",
    "close": f"{NO_WINNER}: the times are too close to call.",
    "too few repeats": f"There are too few repeats to name a winner, which takes {statistics.FEWEST_FOR_MEDIAN}.",
    "slower": "The classical side is faster at equal accuracy.",
    "not timed": "No annealing case has a time that can be compared with a classical one.",
}
CHANCE = {BETTER: "yes", WORSE: "no, worse", SAME: "not shown", UNKNOWN: "too few runs"}


class Answer(NamedTuple):
    """`speed` is the annealing case that it rests on."""

    headline: str
    sentences: list[str]
    table: Table
    speed: Speed | None = None


def name(case: CaseResults) -> str:
    """A rung's settings are left to the table, where they would make a sentence too long."""
    return wording.short(
        case.label if len(case.label) <= 48 or not case.case.on_ladder else case.case.family, 56
    )


def rival_name(case: CaseResults) -> str:
    """A sampler's own run is a classical rival too, which a reader would not guess from its label."""
    if case.case.role == Role.EMULATOR:
        return "the emulator's own run on the CPU"
    if case.case.role == Role.CONTROL:
        return f"random guessing ({name(case)})"
    return (
        f"{wording.short(str(case.case.backend))}'s own run on the CPU"
        if case.anneals
        else name(case)
    )


def _ratio(speed: Speed) -> float:
    return speed.rival.ratio.value if speed.rival and speed.rival.ratio else 0


def _contenders(found: Findings) -> list[Speed]:
    """The annealing cases, the best for the annealer first. Being quick counts for little without beating chance."""
    as_set = {point.case for curve in found.curves for point in curve.candidates}

    def rank(speed: Speed) -> tuple[int, bool, bool, float]:
        beats_chance = speed.case in found.controls and found.controls[speed.case].verdict == BETTER
        return (
            list(HEADLINES).index(speed.outcome),
            speed.case not in as_set,
            not beats_chance,
            -_ratio(speed),
        )

    return sorted(
        [speed for speed in found.annealed if speed.case.can_win] or found.annealed, key=rank
    )


def answer(found: Findings) -> Answer:
    contenders = _contenders(found)
    if not contenders:
        return _classical_only(found)
    best = contenders[0]
    shown = {
        curve.shown.case
        for curve in found.curves
        if all(point is not best for point in curve.points)
    }
    listed = [best, *(speed for speed in contenders if speed.case in shown)]
    sentences = [_against_rival(best, len(listed)), _against_baseline(best), _chance(listed, found)]
    if 0 < (wins := sum(speed.outcome == "faster" for speed in contenders)) < len(contenders):
        sentences.insert(1, f"It wins in {wins:,} of {len(contenders):,} cases.")
    rivals = [
        versus.other for x in listed[:MOST_ANNEALERS] for versus in (x.rival, x.baseline) if versus
    ]
    classical = [
        x for case in dict.fromkeys(rivals) for x in found.speeds[case] if x.clock == "wall_s"
    ]
    rows = [*listed[:MOST_ANNEALERS], *classical][:MOST_ROWS]
    return Answer(
        HEADLINES[best.outcome], [each for each in sentences if each], table(rows, found), best
    )


def _against_rival(speed: Speed, among: int) -> str:
    who = (
        f"The annealer's strongest entry, {name(speed.case)},"
        if among > 1
        else f"The annealer, {name(speed.case)},"
    )
    if speed.case.infeasible_share == 1:
        return f"{who} is {wording.error(speed.case)}."
    if speed.clock == "wall_s":
        return f"{who} has an error of {wording.error(speed.case)}."
    source = "modelled" if speed.modelled else "measured"
    text = f"{who} takes {wording.seconds(speed.time.value)} ({source}) for an error of {wording.error(speed.case)}."
    if speed.rival and speed.rival.ratio:
        ratio, rival = wording.speed(speed.rival.ratio.value), speed.rival.other
        text += (
            f" That is {ratio} than the quickest classical case that is as accurate: "
            f"{rival_name(rival)}{remarks.in_full(rival)}."
        )
    if speed.outcome == "doubtful" and speed.challenger:
        text += f" But {rival_name(speed.challenger)} may be as accurate; more repeats on one computer would tell."
    return text


def _against_baseline(speed: Speed) -> str:
    baseline, rival = speed.baseline, speed.rival
    if not (baseline and baseline.ratio) or baseline.other in (speed.case, rival and rival.other):
        return ""
    text = f"It is {wording.speed(baseline.ratio.value)} than {name(baseline.other)}{remarks.in_full(baseline.other)}"
    return f"{text}, whose error is {wording.error(baseline.other)}."


def chance(control: Control, subject: str) -> str:
    if control.verdict in (BETTER, WORSE):
        return f"{subject} answers are {control.verdict} than random guessing."
    text = f"{subject} answers are not shown to differ from random guessing"
    if control.could_miss and control.repeats_needed:
        unit = "iterations" if control.measure == "iterations" else "points of error"
        missed = f"a gap of {wording.number(control.could_miss)} {unit} could have been missed"
        return f"{text}, but {missed}; about {control.repeats_needed:,} repeats would tell."
    return (
        f"{text}, but there are too few repeats to tell."
        if control.verdict == UNKNOWN
        else f"{text}."
    )


def _chance(listed: list[Speed], found: Findings) -> str:
    controls = [found.controls[speed.case] for speed in listed if speed.case in found.controls]
    if listed[0].case not in found.controls:
        return "It was not compared with random guessing."
    verdicts = Counter(control.verdict for control in controls)
    tally = (
        f" In all, {verdicts[BETTER]:,} of {len(controls):,} entries beat chance."
        if len(verdicts) > 1
        else ""
    )
    return chance(controls[0], "Its") + tally * bool(verdicts[BETTER])


def _classical_only(found: Findings) -> Answer:
    headline, problem = (
        "This run has no annealer, so it says nothing about one.",
        found.main_problem,
    )
    if not found.run.scored:
        headline = "No execution gave an answer, so there is nothing to compare."
    speeds = [
        curve.shown for curve in found.curves if found.problems[curve.shown.case.problem] is problem
    ]
    base = next(
        (speed for speed in found.headlines if problem and speed.case is problem.baseline), None
    )
    sentences = (
        ["It has no finished baseline, so it gives no speed-up over one."]
        if speeds and not base
        else []
    )
    first = [base] if base else []
    if base:
        sentences.append(
            f"The baseline, {name(base.case)}{remarks.in_full(base.case)}, takes {wording.seconds(base.time.value)} "
            f"(measured) for an error of {wording.error(base.case)}."
        )
        if base.rival and base.rival.ratio and base.rival.other is not base.case:
            ratio = wording.speed(1 / base.rival.ratio.value)
            sentences.append(
                f"The quickest case that is as accurate is {name(base.rival.other)}, which is {ratio}."
            )
            first += found.speeds[base.rival.other][:1]
    rows = list({speed.case: speed for speed in (*first, *speeds)}.values())
    return Answer(headline, sentences, table(rows[:MOST_ROWS], found))


def table(speeds: list[Speed], found: Findings) -> Table:
    def versus(speed: Speed) -> str:
        if speed.clock != "annealer_s" or not (speed.rival and speed.rival.ratio):
            return MISSING
        return f"{wording.speed(speed.rival.ratio.value)} ({rival_name(speed.rival.other)})"

    def row(speed: Speed) -> list[str]:
        is_simulated = speed.clock == "wall_s" and speed.case.anneals
        control = None if is_simulated else found.controls.get(speed.case)
        source = (
            "on the CPU, measured" if is_simulated else "modelled" if speed.modelled else "measured"
        )
        time = f"{wording.seconds(speed.time.value)} ({source})"
        to_baseline = MISSING if found.annealed else against_baseline(speed, brief=True)
        beats_chance = CHANCE[control.verdict] if control else MISSING
        return [
            speed.case.label,
            time,
            wording.error(speed.case),
            versus(speed),
            to_baseline,
            beats_chance,
        ]

    header = [
        "Case",
        "Time",
        "Error",
        "Against its classical rival",
        "Against the baseline",
        "Beats chance",
    ]
    note = "Times are medians, and errors are means."
    return Table(
        "answer", "The main cases", header, list(map(row, speeds)), note
    ).without_empty_columns(MISSING)
