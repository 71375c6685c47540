"""What each of the paper's five ways to lower a polynomial's degree makes of the merged problem."""

import itertools
from functools import cache

from qdp.algorithms.all_qpu import OneShot
from qdp.models.growth.model import Economy
from qdp.pages.document import TextTable
from qdp.qubo import quadratize
from qdp.qubo.polynomial import Polynomial

SWITCHES = ("xp", "xv")
NOTE = (
    "A chip takes products of two bits at most, and the merged problem of multi-anneal and "
    "one-shot has products of up to {}. These are its sizes at the paper's settings. The last two "
    "methods add no variable, but keep only the lowest state. That is where both halves of the "
    "problem are switched off and every answer ties, so they do not serve here. The largest chip "
    "has under 6,000 qubits, and needs several for each variable."
)


def _row(method: str, polynomial: Polynomial, keeps: str) -> list[str]:
    pairs = {pair for term in polynomial.terms for pair in itertools.combinations(sorted(term), 2)}
    left = sum(len(term) > 2 for term in polynomial.terms)
    return [method, f"{len(polynomial.variables):,}", f"{len(pairs):,}", f"{left:,}", keeps]


@cache
def quadratization() -> TextTable:
    """Tabulate the size of the merged problem after each method."""
    (program,) = OneShot().programs(Economy())
    assert program.turns is not None
    merged = Polynomial.sum(zip(program.turns.terms, program.turns.coefficients, strict=True))
    negative, deduced = quadratize.negative_term_reduction(merged), merged
    for switch in SWITCHES:
        deduced = quadratize.deduction_reduction(deduced, [switch])
    rows = [
        _row("None", merged, "every state"),
        [
            "Shared products, as qdp submits it",
            f"{program.qubo.num_variables:,}",
            f"{len(program.edges):,}",
            "0",
            "every state",
        ],
        _row("Substitution", quadratize.substitution(merged), "every state"),
        _row("Negative term reduction", negative, "every state"),
        _row("Positive term reduction", quadratize.positive_term_reduction(merged), "every state"),
        _row("Both term reductions", quadratize.positive_term_reduction(negative), "every state"),
        _row("Deduction reduction", deduced, "the lowest state"),
        _row(
            "Excludable local configurations",
            quadratize.exclude_all(merged, SWITCHES),
            "the lowest state",
        ),
    ]
    header = ["Method", "Variables", "Couplings", "Longer products left", "Keeps the value of"]
    return TextTable(
        "paper-quadratization",
        "Ways to make a QUBO of the merged problem",
        header,
        rows,
        NOTE.format(merged.degree),
    )
