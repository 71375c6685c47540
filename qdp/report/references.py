"""What a report says of the best values that gaps are measured against."""

from collections.abc import Iterable
from dataclasses import replace

from qdp.analysis.case_results import CaseResults
from qdp.analysis.results import RunResults
from qdp.pages import wording
from qdp.pages.document import Block, Picture, TextTable
from qdp.pages.wording import UNPROVEN, UNPROVEN_NOTE

MOST_NAMED = 5


def explanation(run: RunResults) -> list[str]:
    """Return the one point that explains the mark, or none if every reference is proven."""
    kinds = sorted({str(case.reference) for case in run.scored if case.is_unproven})
    if not kinds:
        return []
    return [
        f"{UNPROVEN} marks gaps to a best value that is {' or '.join(kinds)}, and not proven "
        "optimal. The true gaps may be larger."
    ]


def beaten(run: RunResults) -> str:
    """Say which published values were beaten, by whom and with what. It is empty if none was."""
    by_problem: dict[str, list[CaseResults]] = {}
    for case in run.scored:
        if case.beats_published:
            by_problem.setdefault(case.problem, []).append(case)
    if not by_problem:
        return ""
    lines = [_record_of(cases) for cases in by_problem.values()]
    opening = "A published best value was" if len(lines) == 1 else "Published best values were"
    return (
        f"{opening} beaten: {wording.listing(lines, MOST_NAMED)}. Check model.best, its sign and "
        "the file's format before you claim a record. All gaps there are to the new value."
    )


def _record_of(cases: Iterable[CaseResults]) -> str:
    """Name the file, and the solver with the best answer to it, with both values."""
    answers = [(case.case, case.best_answer) for case in cases if case.best_answer]
    case, answer = min(answers, key=lambda x: x[1].standing.cost if x[1].standing else 0)
    where = f"on {case.problem['file']}, " if "file" in case.problem else ""
    return (
        f"{where}{case.contender or case.label} found {answer.details['value']:.12g} against the "
        f"published {answer.details['published_value']:.12g}"
    )


def noted(block: Block | None) -> Block | None:
    """Add the mark's meaning below a table or figure that bears it, since each is copied alone."""
    if not isinstance(block, TextTable | Picture):
        return block
    texts = [block.title]
    if isinstance(block, TextTable):
        texts += [*block.header, *(cell for row in block.rows for cell in row)]
    if not any(UNPROVEN in text for text in texts):
        return block
    return replace(block, note=f"{block.note} {UNPROVEN_NOTE}".strip())
