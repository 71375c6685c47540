"""The table that splits an annealer's error among the basis, the bits and the sampler."""

from qdp.analysis.case_results import CaseResults
from qdp.analysis.findings import Findings
from qdp.models.assessment import ROUNDING_PCT
from qdp.pages import wording
from qdp.pages.document import TextTable
from qdp.pages.wording import MISSING
from qdp.solver import ERROR_PARTS, ERROR_PARTS_NOTE

PARTS = ("basis", "bits", "sampler")
MOST_NOTES = 3
ADVICE = (
    "Means over runs. The three parts sum to the error, and only the sampler's is the chip's "
    "doing. "
    "Basis is what the form of the value function cannot express: raise degree, or give your own "
    "model a richer basis. "
    "Bits is what is lost besides, even with every QUBO minimised exactly: raise radius if the "
    "answer is on the edge of its box, and otherwise bits, rounds or iterations. "
    "Sampler is the rest: take more reads, or with hybrid-zoom use fewer bits and more rounds."
)
NEGATIVE = "A negative part is luck: a rougher fit happened to give a better policy."


def table(found: Findings) -> TextTable | None:
    """Tabulate the three parts of each sampler's error, or return None if no case has them.

    A solver that ran along its ladder gets one row, as in the other tables.
    """
    shown = [curve.shown.case for curve in found.listed]
    cases = [case for case in shown if case.samples and (_mean_parts(case) or _note(case))]
    if not cases:
        return None
    rows = []
    for case in cases:
        parts = _mean_parts(case)
        cells = [wording.number(parts[name]) if name in parts else MISSING for name in PARTS]
        error = wording.number(case.error.value) + wording.mark(case) + wording.edge(case)
        rows.append([case.label, error, *cells])

    notes = [ADVICE]
    if any(part < 0 for case in cases for part in _mean_parts(case).values()):
        notes.append(NEGATIVE)
    noted: dict[str, list[str]] = {}
    for case in filter(_note, cases):
        noted.setdefault(_note(case), []).append(case.label)
    for note, labels in list(noted.items())[:MOST_NOTES]:
        notes.append(f"{note} This affects {wording.listing(labels, 2)}.")
    header = ["Case", "Error, %", "Basis", "Bits", "Sampler"]
    title = "Where the error comes from, in percentage points"
    return TextTable(
        "error-parts", title, header, rows, " ".join(notes) + wording.edge_note(*cases)
    )


def _mean_parts(case: CaseResults) -> dict[str, float]:
    """Return the mean of each part that the case has. Mere rounding counts as 0."""
    columns = {name: case.values(f"{ERROR_PARTS}.{name}") for name in PARTS}
    means = {name: float(values.mean()) for name, values in columns.items() if len(values)}
    return {name: mean if abs(mean) > ROUNDING_PCT else 0.0 for name, mean in means.items()}


def _note(case: CaseResults) -> str:
    return str(case.details.get(ERROR_PARTS_NOTE, ""))
