"""The warnings that could change a verdict, and so stand in it."""

import re

from qdp.analysis.case_results import CaseResults
from qdp.analysis.findings import Findings
from qdp.backends.base import Role
from qdp.pages import wording
from qdp.qubo.encoding import edge_kind
from qdp.report.caveats import FEW_RUNS, UNSTABLE_TIMES, Caveat, caveats

MOST_WARNINGS, MOST_LETTERS = 3, 240
# Unstable timings can turn a ratio round only if it is within this factor of 1.
NARROW = 3
# The verdict has its own words for a published value, and for one that was beaten.
SAID_ELSEWHERE = re.compile(r"model\.best: (scores are against|this answer's value)")


def verdict_warnings(found: Findings, featured: CaseResults | None = None) -> list[str]:
    """Return the few warnings that matter most.

    Those of the model come first, then those of a winner or its rival, and then any solver's.
    Warnings of an answer on the edge of its box follow, and are never crowded out.
    """
    contested: set[CaseResults] = set()
    narrow: set[CaseResults] = set()
    # The rungs of a ladder are meant to be rough, so they count only where a comparison rests on
    # them.
    involved = {case for case in found.run.scored if not case.case.on_ladder}
    involved |= {curve.shown.case for curve in found.curves}
    involved = {case for case in involved if case.case.role != Role.CONTROL}
    for speed in found.annealed:
        pair = {speed.case, speed.rival.other} if speed.rival else {speed.case}
        if speed.outcome == "faster" or (speed.case is featured and speed.outcome != "slower"):
            contested |= pair
        if speed.rival and speed.rival.ratio and 1 / NARROW < speed.rival.ratio.value < NARROW:
            narrow |= pair

    involved |= {featured} if featured else set()

    every = caveats(found.run)
    kept = []
    for caveat in every:
        # Failures are counted by `unfinished`, and the headline speaks of too few repeats.
        if caveat.is_failure or caveat.text == FEW_RUNS or edge_kind(caveat.text):
            continue
        if SAID_ELSEWHERE.match(caveat.text):
            continue
        matter = narrow if caveat.text == UNSTABLE_TIMES else involved | contested
        cases = {
            case: wording.short(name, 70) for case, name in caveat.cases.items() if case in matter
        }
        if cases or not caveat.cases:
            kept.append(Caveat(wording.short(caveat.text, MOST_LETTERS), cases))

    def weight(caveat: Caveat) -> tuple[bool, bool, bool, int]:
        of_the_model = doubts_the_problem(caveat.text, found)
        return (
            of_the_model,
            not caveat.cases,
            not contested.isdisjoint(caveat.cases),
            len(caveat.cases),
        )

    kept.sort(key=weight, reverse=True)
    of_each_kind: dict[str, Caveat] = {}
    for caveat in kept:  # Warnings that differ only in a number must not crowd out the others.
        of_each_kind.setdefault(re.sub(r"(?<!\w)\d[\d.]*", "", caveat.text), caveat)
    lines = [
        f"Warning: {caveat.line(1, featured)}"
        for caveat in list(of_each_kind.values())[:MOST_WARNINGS]
    ]
    if len(kept) > len(lines):
        lines[-1] += (
            " The report's last section has "
            f"{wording.count(len(kept) - len(lines), 'more warning')}."
        )
    return lines + _edge_lines(every, involved | contested)


def doubts_the_problem(warning: str, found: Findings) -> bool:
    """Return whether a warning is about the model or how it was stored, and not about a solver."""
    of_format = found.run.manifest.get("caveats", {}).values()
    # A long warning is cut in the middle, so only its start is compared.
    starts = ("model.", *(text[: MOST_LETTERS // 4] for text in of_format))
    return warning.removeprefix("Warning: ").startswith(starts)


def _edge_lines(every: list[Caveat], involved: set[CaseResults]) -> list[str]:
    """Return one warning for each solver's edge of a box, and one for the edges of ranges.

    Rungs count here too, since a box that is too small looks like a poor annealer.
    """
    edges = [caveat for caveat in every if caveat.cases and edge_kind(caveat.text)]
    edges = [x for x in edges if any(case.case.role != Role.CONTROL for case in x.cases)]
    edges.sort(key=lambda caveat: (-len(involved & caveat.cases.keys()), -len(caveat.cases)))
    of_each_kind: dict[str, Caveat] = {}
    for caveat in edges:
        # The case that is named should be one that the verdict rests on, and not coin flips.
        ordered = sorted(caveat.cases, key=lambda case: (case not in involved, not case.samples))
        names = {case: wording.short(caveat.cases[case], 70) for case in ordered}
        kind = "range" if edge_kind(caveat.text) == "range" else caveat.text
        of_each_kind.setdefault(kind, Caveat(wording.short(caveat.text, MOST_LETTERS), names))
    return [f"Warning: {caveat.line(1)}" for caveat in list(of_each_kind.values())[:MOST_WARNINGS]]


def unfinished(found: Findings) -> list[str]:
    """Return a warning of executions that failed, were skipped or did not converge, if any."""
    cases = found.run.cases
    unconverged = [case for case in cases if case.statuses["not-converged"]]
    lost = [case for case in cases if case.statuses.total() > case.runs]
    sentences = []
    if lost:
        missing = sum(case.statuses.total() - case.runs for case in lost)
        what = "was skipped" if missing == 1 else "were skipped"
        if missing > sum(case.statuses["skipped"] for case in lost):
            what = f"failed or {what}"
        sentences.append(
            f"{wording.count(missing, 'execution')} {what}, and so the comparison lacks "
            f"{'it' if missing == 1 else 'them'}: {_labels(lost)}."
        )
    if unconverged:
        sentences.append(
            f"Answers that did not converge are scored and count: {_labels(unconverged)}."
        )
    return [f"Warning: {' '.join(sentences)}"] if sentences else []


def _labels(cases: list[CaseResults]) -> str:
    return wording.listing([wording.short(case.label, 60) for case in cases], 2)
