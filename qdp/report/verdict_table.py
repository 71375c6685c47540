"""The verdict's table, in which each ratio is named by the question that it answers."""

from qdp.analysis.case_results import CaseResults
from qdp.analysis.controls import BETTER, NOT_RUN, SAME, UNKNOWN, WORSE, Control
from qdp.analysis.findings import Findings
from qdp.analysis.speeds import Speed
from qdp.backends.base import Role
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.pages.wording import MISSING
from qdp.report import definitions
from qdp.report.paper import remarks
from qdp.report.speed_tables import against_baseline, at_equal_accuracy

CHANCE = {BETTER: "yes", WORSE: "no, worse", SAME: "not shown", UNKNOWN: "too few runs"}
CHANCE_HEADER = ["Beats coin flips at equal reads", "At equal time"]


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
        return f"coin flips ({name(case)})"
    return (
        f"{wording.short(str(case.case.backend))}'s own run on the CPU"
        if case.anneals
        else name(case)
    )


def share_of_time(control: Control) -> str:
    """Say how little time the coin flips had."""
    return f"only {wording.percent(100 * (control.time_share or 0))} of the time"


def chance_cells(at_equal_reads: Control | None, at_equal_time: Control | None) -> list[str]:
    """Return the cells under `CHANCE_HEADER`."""

    def cell(control: Control) -> str:
        text = "no, the same" if control.is_tie else CHANCE[control.verdict]
        if control.had_far_less_time and control.verdict != WORSE:  # Else they won even so.
            return f"{text} (coin flips had {share_of_time(control)})"
        return text

    if at_equal_reads is None:
        return [MISSING, MISSING]
    return [cell(at_equal_reads), cell(at_equal_time) if at_equal_time else NOT_RUN]


def table(speeds: list[Speed], found: Findings, more_note: str = "") -> TextTable:
    """Tabulate the time and error of these cases, with how each compares."""
    baseline = found.problems[speeds[0].case.problem].baseline if speeds else None
    header = ["Case", "Time", "Error", *remarks.baseline_headings(baseline)]
    header += ["Against the quickest classical case, as accurate", *CHANCE_HEADER]
    rows = [_row(speed, found) for speed in speeds]

    cases = [speed.case for speed in speeds]
    notes = ["Times are medians, and errors are means."]
    notes += dict.fromkeys(map(definitions.error, cases))
    compared = [(x.case, x.rival.other) for x in speeds if x.rival and _against_rival(x) != MISSING]
    notes += dict.fromkeys(f"{wording.processor(*pair)}." for pair in compared)
    notes.append(remarks.AFV_NOTE if any("AFV" in heading for heading in header) else "")
    notes.append(wording.edge_note(*cases).strip())
    notes += dict.fromkeys(remarks.only_in_forecast(case, found) for case in cases)
    note = " ".join(filter(None, [*notes, more_note]))
    return TextTable("answer", "The main cases", header, rows, note).without_empty_columns(MISSING)


def _against_rival(speed: Speed) -> str:
    if speed.clock != "annealer_s" or not (speed.rival and speed.rival.ratio):
        return MISSING
    return f"{wording.speed(speed.rival.ratio.value)} ({rival_name(speed.rival.other)})"


def _row(speed: Speed, found: Findings) -> list[str]:
    """Return one case's cells."""
    case = speed.case
    is_simulated = speed.clock == "wall_s" and case.anneals
    source = wording.source(speed)
    if is_simulated:
        source = "on the CPU, measured"

    # A ratio to the baseline as it is set misleads without the ratio at equal accuracy beside it.
    as_set = against_baseline(speed, brief=True)
    as_accurate = MISSING
    if as_set not in (MISSING, "baseline"):
        as_accurate = at_equal_accuracy(speed, found, brief=True)

    control = None if is_simulated else found.controls.get(case)
    beats_chance = chance_cells(control, found.at_equal_time.get(case))
    if speed.clock == "wall_s":  # A classical sampler has no annealer's time to match.
        beats_chance[1] = MISSING
    if remarks.only_in_forecast(case, found):
        beats_chance = [cell.replace("yes", "only in the forecast") for cell in beats_chance]
    time = f"{wording.seconds(speed.time.value)} ({source})"
    ratios = [as_set, as_accurate, _against_rival(speed)]
    return [case.label, time, wording.error(case), *ratios, *beats_chance]
