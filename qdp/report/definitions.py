"""What a report's errors and parameters mean, for the place where each first appears."""

import re
from collections.abc import Sequence
from dataclasses import replace

from qdp.analysis.case_results import CaseResults
from qdp.models.assessment import SLICES
from qdp.pages.document import Block, Paragraph, Picture, Section, TextTable, words

PARAMETER = re.compile(r"\bx[123]\b")
PARAMETERS = (
    "x1 is the share of output y that is saved, and x2 and x3 give the value function, "
    "x2 + x3·ln y."
)


def is_growth(case: CaseResults) -> bool:
    """Return whether the case solves the growth model, which is the one that needs no name."""
    return "name" not in case.case.problem


def error(case: CaseResults) -> str:
    """Return a sentence that defines the error of this case's model, if qdp defines it."""
    if is_growth(case):
        return "Error is the largest gap from the true saving or consumption, in percent."
    if SLICES in case.details or case.case.problem["name"] == "mdp":
        return (
            "Error is the most value lost from any state, as a percentage of the best value or of "
            "what a random policy loses, whichever is larger. It can exceed 100."
        )
    return "Error is the gap to the best known value, in percent." if case.standing else ""


def with_parameters_defined(sections: Sequence[Section]) -> list[Section]:
    """Define x1, x2 and x3 where they first appear, and again in each folded section."""
    defined_in_the_open = False
    result = []
    for section in sections:
        blocks = list(section.blocks)
        uses = [place for place, block in enumerate(blocks) if PARAMETER.search(words(block))]
        if uses and (section.folded or not defined_in_the_open):
            blocks[uses[0] : uses[0] + 1] = _defined(blocks[uses[0]])
            defined_in_the_open = True
        result.append(replace(section, blocks=blocks))
    return result


def _defined(block: Block) -> list[Block]:
    if PARAMETERS in words(block):
        return [block]
    if isinstance(block, TextTable | Picture):
        return [replace(block, note=f"{block.note} {PARAMETERS}".strip())]
    return [block, Paragraph(PARAMETERS)]
