"""The answer of a run with no scaling study: which side is faster at equal accuracy."""

from collections import Counter
from typing import NamedTuple

from qdp.analysis import statistics
from qdp.analysis.case_results import CaseResults
from qdp.analysis.controls import BETTER, NOT_RUN, SAME, UNKNOWN, WORSE, Control
from qdp.analysis.findings import Findings
from qdp.analysis.speeds import ROUNDING, Outcome, Speed
from qdp.backends.base import Role
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.pages.wording import MISSING
from qdp.qubo.encoding import edge_kind
from qdp.report import floor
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
    "too few repeats": (
        f"There are too few repeats to name a winner, which takes {statistics.FEWEST_FOR_MEDIAN}."
    ),
    "slower": "The classical side is faster at equal accuracy.",
    "not timed": "No annealing case has a time that can be compared with a classical one.",
}
CHANCE = {BETTER: "yes", WORSE: "no, worse", SAME: "not shown", UNKNOWN: "too few runs"}
CHANCE_HEADER = ["Beats chance at equal reads", "At equal time"]


class Answer(NamedTuple):
    """What a run shows, in words and one table. `speed` is the annealing case that it rests on."""

    headline: str
    sentences: list[str]
    table: TextTable
    speed: Speed | None = None


def name(case: CaseResults) -> str:
    """Return a case's name for a sentence. Long settings of a ladder are left to the table."""
    is_long_rung = case.case.on_ladder and len(case.label) > 48
    return wording.short(case.case.family if is_long_rung else case.label, 56)


def rival_name(case: CaseResults) -> str:
    """Return a classical rival's name for a sentence.

    A sampler's own run is a classical rival too, which a reader would not guess from its label.
    """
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
    """Return the annealing cases, the best for the annealer first.

    Being quick counts for little without beating chance.
    """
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
    """Return the answer, which rests on the case that does best for the annealer."""
    contenders = _contenders(found)
    if not contenders:
        return _classical_only(found)
    best = contenders[0]
    other_curves = [
        each for each in found.curves if all(point is not best for point in each.points)
    ]
    shown = {curve.shown.case for curve in other_curves}
    listed = [best, *(speed for speed in contenders if speed.case in shown)]

    sentences = [_against_rival(best, len(listed))]
    if best.loses_to_programming and best.case.programming_s:
        sentences[0] += f" At that accuracy, {floor.reason(best.case.programming_s, best)}"
    wins = sum(speed.outcome == "faster" for speed in contenders)
    if 0 < wins < len(contenders):
        sentences.append(f"It wins in {wins:,} of {len(contenders):,} cases.")
    if against := _against_baseline(best):
        sentences.append(against)
    sentences.append(_chance(listed, found))
    if on_edge := _on_edge(best.case):
        sentences.append(on_edge)

    annealers = listed[:MOST_ANNEALERS]
    rows = [*annealers, *_rivals_and_baselines(annealers, found)][:MOST_ROWS]
    return Answer(HEADLINES[best.outcome], sentences, table(rows, found), best)


def _on_edge(case: CaseResults) -> str:
    """Return the case's warning of an answer on an edge, if at least half its runs have one."""
    if case.on_range_edge:
        return wording.edge_note(case).strip()
    edges = Counter({text: runs for text, runs in case.warnings.items() if edge_kind(text)})
    if not edges or 2 * edges.total() < case.runs:
        return ""
    return edges.most_common(1)[0][0]


def _rivals_and_baselines(annealers: list[Speed], found: Findings) -> list[Speed]:
    """Return the wall-clock speed of each case that these are compared with, once."""
    pairs = [versus for speed in annealers for versus in (speed.rival, speed.baseline) if versus]
    cases = dict.fromkeys(versus.other for versus in pairs)
    return [speed for case in cases for speed in found.speeds[case] if speed.clock == "wall_s"]


def _against_rival(speed: Speed, among: int) -> str:
    """Say the time and error of the best `among` several annealers, and how its rival does."""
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
    text = (
        f"{who} takes {wording.seconds(speed.time.value)} ({source}) for an error of "
        f"{wording.error(speed.case)}."
    )
    if speed.rival and speed.rival.ratio:
        ratio = wording.speed(speed.rival.ratio.value)
        rival = speed.rival.other
        verb = "is" if rival.error.value <= speed.error.value * (1 + ROUNDING) else "may be"
        text += (
            f" That is {ratio} than the quickest classical case that {verb} as accurate: "
            f"{rival_name(rival)}{remarks.in_full(rival)} ({wording.processor(speed.case, rival)})."
        )
    if speed.outcome == "doubtful" and speed.challenger:
        text += (
            f" But {rival_name(speed.challenger)} may be as accurate; more repeats on one computer "
            "would tell."
        )
    return text


def _against_baseline(speed: Speed) -> str:
    """Say how the annealer compares with the baseline, unless that is its rival."""
    baseline, rival = speed.baseline, speed.rival
    if not (baseline and baseline.ratio) or baseline.other in (speed.case, rival and rival.other):
        return ""
    text = (
        f"It is {wording.speed(baseline.ratio.value)} than "
        f"{name(baseline.other)}{remarks.in_full(baseline.other)}"
    )
    text += f", whose error is {wording.error(baseline.other)}"
    processor = wording.processor(speed.case, baseline.other)
    if rival and rival.ratio and wording.processor(speed.case, rival.other) == processor:
        return f"{text} (same CPU)."
    return f"{text} ({processor})."


def chance(control: Control, subject: str) -> str:
    """Say whether the answers beat random guessing. `subject` is a possessive, such as "Its"."""
    if control.is_tie:
        same = (
            "need the same iterations" if control.measure == "iterations" else "have the same error"
        )
        return f"{subject} answers {same} as random guessing, in every run."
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


def chance_at_equal_time(control: Control | None) -> str:
    """Return the sentence that follows `chance`, with a space before it, if there is a control."""
    if control is None:
        return ""
    outcomes = {BETTER: "better", WORSE: "worse"}
    outcome = outcomes.get(control.verdict, "not shown to differ")
    if control.had_far_less_time:
        return f" That is at equal reads; with {_share(control)} for guessing, they are {outcome}."
    return f" That is at equal reads; at equal time they are {outcome}."


def _share(control: Control) -> str:
    return f"only {wording.percent(100 * (control.time_share or 0))} of the time"


def chance_cells(at_equal_reads: Control | None, at_equal_time: Control | None) -> list[str]:
    """Return the cells under `CHANCE_HEADER`."""

    def cell(control: Control) -> str:
        text = "no, the same" if control.is_tie else CHANCE[control.verdict]
        return f"{text} (chance had {_share(control)})" if control.had_far_less_time else text

    if at_equal_reads is None:
        return [MISSING, MISSING]
    return [cell(at_equal_reads), cell(at_equal_time) if at_equal_time else NOT_RUN]


def _chance(listed: list[Speed], found: Findings) -> str:
    """Say whether the first annealer beats random guessing, and how many of them do."""
    if listed[0].case not in found.controls:
        return "It was not compared with random guessing."
    controls = [found.controls[speed.case] for speed in listed if speed.case in found.controls]
    text = chance(controls[0], "Its")
    text += chance_at_equal_time(found.at_equal_time.get(listed[0].case))
    better = sum(control.verdict == BETTER for control in controls)
    if 0 < better < len(controls):
        text += f" In all, {better:,} of {len(controls):,} entries beat chance at equal reads."
    return text


def _classical_only(found: Findings) -> Answer:
    """Return the answer of a run with no annealer: the baseline, and what beats it."""
    problem = found.main_problem
    headline = "This run has no annealer, so it says nothing about one."
    if not found.run.scored:
        headline = "No execution gave an answer, so there is nothing to compare."
    speeds = [
        curve.shown for curve in found.curves if found.problems[curve.shown.case.problem] is problem
    ]
    base = next(
        (speed for speed in found.headlines if problem and speed.case is problem.baseline), None
    )
    sentences = []
    if speeds and not base:
        sentences.append("It has no finished baseline, so it gives no speed-up over one.")
    first = [base] if base else []
    if base:
        sentences.append(
            f"The baseline, {name(base.case)}{remarks.in_full(base.case)}, takes "
            f"{wording.seconds(base.time.value)} (measured) for an error of "
            f"{wording.error(base.case)}."
        )
        if base.rival and base.rival.ratio and base.rival.other is not base.case:
            ratio = wording.speed(1 / base.rival.ratio.value)
            sentences.append(
                f"The quickest case that is as accurate is {name(base.rival.other)}, which is "
                f"{ratio}."
            )
            first += found.speeds[base.rival.other][:1]
    rows = list({speed.case: speed for speed in (*first, *speeds)}.values())
    return Answer(headline, sentences, table(rows[:MOST_ROWS], found))


def table(speeds: list[Speed], found: Findings) -> TextTable:
    """Tabulate the time and error of these cases, with how each compares."""

    def versus(speed: Speed) -> str:
        if speed.clock != "annealer_s" or not (speed.rival and speed.rival.ratio):
            return MISSING
        return f"{wording.speed(speed.rival.ratio.value)} ({rival_name(speed.rival.other)})"

    def row(speed: Speed) -> list[str]:
        """Return one case's cells."""
        is_simulated = speed.clock == "wall_s" and speed.case.anneals
        control = None if is_simulated else found.controls.get(speed.case)
        source = "modelled" if speed.modelled else "measured"
        if is_simulated:
            source = "on the CPU, measured"
        time = f"{wording.seconds(speed.time.value)} ({source})"
        to_baseline = MISSING if found.annealed else against_baseline(speed, brief=True)
        beats_chance = chance_cells(control, found.at_equal_time.get(speed.case))
        if speed.clock == "wall_s":  # A classical sampler has no annealer's time to match.
            beats_chance[1] = MISSING
        return [
            speed.case.label,
            time,
            wording.error(speed.case),
            versus(speed),
            to_baseline,
            *beats_chance,
        ]

    header = [
        "Case",
        "Time",
        "Error",
        "Against its classical rival",
        "Against the baseline",
        *CHANCE_HEADER,
    ]
    note = "Times are medians, and errors are means."
    compared = [(x.case, x.rival.other) for x in speeds if x.rival and versus(x) != MISSING]
    for processor in dict.fromkeys(wording.processor(*pair) for pair in compared):
        note += f" {processor}."
    note += wording.edge_note(*(speed.case for speed in speeds))
    return TextTable(
        "answer", "The main cases", header, list(map(row, speeds)), note
    ).without_empty_columns(MISSING)
