"""The answer of a run with no scaling study: which side is faster at equal accuracy."""

from collections import Counter
from typing import NamedTuple

from qdp.analysis import statistics
from qdp.analysis.case_results import CaseResults
from qdp.analysis.controls import BETTER, UNKNOWN, WORSE, Control
from qdp.analysis.findings import Findings
from qdp.analysis.speeds import ROUNDING, Outcome, Speed
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.qubo.encoding import edge_kind
from qdp.report import floor
from qdp.report.paper import remarks
from qdp.report.verdict_table import name, rival_name, share_of_time, table

MOST_ANNEALERS, MOST_ROWS = 4, 8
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
RULE = (
    "The featured entry comes first. It is chosen by the best outcome for the annealer, then by "
    "being a case that the suite names and not a rung of a ladder, then by beating coin flips, "
    "and then by the lowest error."
)


class Answer(NamedTuple):
    """What a run shows, in words and one table. `speed` is the annealing case that it rests on."""

    headline: str
    sentences: list[str]
    table: TextTable
    speed: Speed | None = None


def _ratio(speed: Speed) -> float:
    return speed.rival.ratio.value if speed.rival and speed.rival.ratio else 0


def _contenders(found: Findings) -> list[Speed]:
    """Return the annealing cases in the order of `RULE`.

    Being quick counts for little without beating chance.
    """
    as_set = {point.case for curve in found.curves for point in curve.candidates}

    def rank(speed: Speed) -> tuple[int, bool, bool, float, float, float]:
        """Return a key that sorts the entry to feature first."""
        beats_chance = speed.case in found.controls and found.controls[speed.case].verdict == BETTER
        return (
            list(HEADLINES).index(speed.outcome),
            speed.case not in as_set,
            not beats_chance,
            speed.case.infeasible_share,
            speed.error.value,
            -_ratio(speed),
        )

    return sorted(
        [speed for speed in found.annealed if speed.case.can_win] or found.annealed, key=rank
    )


def answer(found: Findings) -> Answer:
    """Return the answer, which rests on the featured entry."""
    contenders = _contenders(found)
    if not contenders:
        return _classical_only(found)
    best = contenders[0]
    other_curves = [
        each for each in found.curves if all(point is not best for point in each.points)
    ]
    shown = {curve.shown.case for curve in other_curves}
    listed = [best, *(speed for speed in contenders if speed.case in shown)]

    sentences = [_against_rival(best, len(contenders))]
    if best.loses_to_programming and best.case.programming_s:
        sentences[0] += f" At that accuracy, {floor.reason(best.case.programming_s, best)}"
    wins = sum(speed.outcome == "faster" for speed in contenders)
    if 0 < wins < len(contenders):
        sentences.append(f"It wins in {wins:,} of {len(contenders):,} cases.")
    sentences.append(_chance(listed, found))
    if against := _against_baseline(best):
        sentences.append(against)
    if on_edge := _on_edge(best.case):
        sentences.append(on_edge)

    if closest := _closest(best, contenders):
        sentences.append(closest)

    annealers = listed[:MOST_ANNEALERS]
    rows = [*annealers, *_rivals_and_baselines(annealers, found)][:MOST_ROWS]
    rule = RULE if len(contenders) > 1 else ""
    return Answer(HEADLINES[best.outcome], sentences, table(rows, found, rule), best)


def _closest(featured: Speed, contenders: list[Speed]) -> str:
    """Name the entry that is least behind its rival, since the most accurate may be far behind."""
    alike = [x for x in contenders if x.outcome == featured.outcome == "slower"]
    closest = max(alike, key=_ratio, default=featured)
    if _ratio(closest) <= _ratio(featured):
        return ""
    return (
        f"The entry that is least behind, {wording.short(closest.case.label, 60)}, is "
        f"{wording.speed(_ratio(closest))} for an error of {wording.error(closest.case)}."
    )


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
    pairs = [speed.baseline for speed in annealers] + [speed.rival for speed in annealers]
    cases = dict.fromkeys(versus.other for versus in pairs if versus)
    return [speed for case in cases for speed in found.speeds[case] if speed.clock == "wall_s"]


def _against_rival(speed: Speed, among: int) -> str:
    """Say the time and error of the best `among` several annealers, and how its rival does."""
    who = (
        f"The annealer's featured entry, {name(speed.case)},"
        if among > 1
        else f"The annealer, {name(speed.case)},"
    )
    if speed.case.infeasible_share == 1:
        return f"{who} is {wording.error(speed.case)}."
    if speed.clock == "wall_s":
        return f"{who} has an error of {wording.error(speed.case)}."
    source = wording.source(speed)
    if speed.clock == "access_us":
        source += ", on the QPU alone"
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
    """Say whether the answers beat coin flips. `subject` is a possessive, such as "Its"."""
    if control.is_tie:
        same = (
            "need the same iterations" if control.measure == "iterations" else "have the same error"
        )
        return f"{subject} answers {same} as coin flips, in every run."
    if control.verdict in (BETTER, WORSE):
        return f"{subject} answers are {control.verdict} than coin flips."
    text = f"{subject} answers are not shown to differ from coin flips"
    if control.could_miss and control.repeats_needed:
        unit = "iterations" if control.measure == "iterations" else "percentage points"
        missed = f"a gap of {wording.number(control.could_miss)} {unit} could have been missed"
        return f"{text}, but {missed}; about {control.repeats_needed:,} repeats would tell."
    return (
        f"{text}, but there are too few repeats to tell."
        if control.verdict == UNKNOWN
        else f"{text}."
    )


def chance_at_equal_time(at_equal_reads: Control, control: Control | None) -> str:
    """Return the sentence that follows `chance`, with a space before it, if there is a control."""
    if control is None:
        return ""
    outcomes = {BETTER: "better", WORSE: "worse"}
    if control.verdict in outcomes and control.verdict == at_equal_reads.verdict:
        outcomes[control.verdict] += " too"
    outcome = "the same" if control.is_tie else outcomes.get(control.verdict, "not shown to differ")
    if control.had_far_less_time:
        return (
            f" That is at equal reads; with {share_of_time(control)} for coin flips, they are "
            f"{outcome}."
        )
    return f" That is at equal reads; at equal time they are {outcome}."


def _chance(listed: list[Speed], found: Findings) -> str:
    """Say whether the first annealer beats coin flips, and how many of them do."""
    if listed[0].case not in found.controls:
        return "It was not compared with coin flips."
    controls = [found.controls[speed.case] for speed in listed if speed.case in found.controls]
    text = chance(controls[0], "Its")
    if remarks.only_in_forecast(listed[0].case, found):
        text = f"Its answers beat coin flips {remarks.ONLY_IN_FORECAST}"
    text += chance_at_equal_time(controls[0], found.at_equal_time.get(listed[0].case))
    better = sum(control.verdict == BETTER for control in controls)
    if 0 < better < len(controls):
        text += f" In all, {better:,} of {len(controls):,} entries beat coin flips at equal reads."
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
