"""Figures from Fernández-Villaverde and Hull, arXiv 2306.04285.

Errors are in percent, against `projection`.
"""

from typing import Any, NamedTuple

from qdp.analysis.case_results import CaseResults
from qdp.models.growth.model import Economy
from qdp.models.growth.reference import closed_form, projection


class Summary(NamedTuple):
    """One quantity over the paper's executions."""

    mean: float
    lower_quartile: float
    upper_quartile: float
    deviation: float


class Annealed(NamedTuple):
    """An annealing algorithm's published errors in x1, x2 and x3, and its times."""

    errors: tuple[Summary, Summary, Summary]
    qpu_ms: float
    programming_ms: float
    wall_ms: Summary | None = None


class Classical(NamedTuple):
    """A classical solver's published errors in x1, x2 and x3, and its time."""

    errors: tuple[float, float, float] | None
    seconds: float


PARAMETERS = ("x1", "x2", "x3")
AFV_SECONDS = 0.73
EXECUTIONS = 50

# fmt: off
ANNEALED = {
    "hybrid": Annealed(
        (
            Summary(5.70, 3.12, 7.74, 3.99),
            Summary(1.34, 0.58, 2.03, 0.90),
            Summary(9.63, 5.33, 13.22, 6.00),
        ),
        52.3, 31.9, Summary(1760, 1530, 1600, 780),
    ),
    "multi-anneal": Annealed(
        (
            Summary(12.13, 9.62, 14.82, 3.58),
            Summary(5.82, 3.33, 7.21, 3.62),
            Summary(14.5, 7.4, 20.22, 9.26),
        ),
        21.7, 16.0,
    ),
    "one-shot": Annealed(
        (
            Summary(2.98, 1.70, 2.49, 3.48),
            Summary(1.71, 1.08, 2.01, 0.87),
            Summary(4.52, 1.92, 3.98, 5.47),
        ),
        65.2, 15.9,
    ),
}
# fmt: on
CLASSICAL = {
    "vfi": Classical(None, AFV_SECONDS),
    "ppi-grid": Classical((1.37, 0.77, 3.74), 0.58),
    "ppi-combinatorial": Classical((0.04, 1.24, 0.14), 3.33),
}
CORRELATIONS = {
    "unadjusted": (-0.01, 0.92, 0.05),
    "minimum": (0.97, 0.96, 0.97),
    "adjusted": (0.97, 0.96, 0.97),
}

_RANGES = {"x2_range": None, "x3_range": None, "valuation_nodes": 100}
_ALL_QPU = {
    **_RANGES,
    "x1_range": None,
    "bits": 7,
    "reversal": 0,
    "activation_bias": 0.01,
    "best": 5,
}
SETTINGS: dict[str, dict[str, Any]] = {
    "vfi": {"tolerance": 1e-7, "start": None},
    "ppi-grid": {**_RANGES, "x1_range": [0.01, 0.99], "points": 128, "iterations": 2},
    "ppi-combinatorial": {**_RANGES, "bits": 10, "iterations": 2},
    "hybrid": {
        **_RANGES,
        "bits": 10,
        "reads": 100,
        "iterations": 2,
        "keep": 0.1,
        "anneal_us": 20,
        "degree": None,
    },
    "multi-anneal": {**_ALL_QPU, "reads": 50, "cycles": 1, "offset": 0.45, "selection": "paper"},
    "one-shot": {**_ALL_QPU, "reads": 200, "cycles": 3, "offset": 0.09},
}


def applies(case: CaseResults) -> bool:
    """Return whether the case solves the paper's problem, on whatever grid."""
    problem = case.case.problem
    return problem.keys() <= {"alpha"} and abs(problem.get("alpha", 1 / 3) - 1 / 3) < 1e-9


def reproduces(case: CaseResults) -> bool:
    """Return whether the case is one of the paper's own: its economy, grid, solver and settings."""
    wanted = SETTINGS.get(case.case.solver)
    settings = case.case.settings
    if wanted is None or not applies(case) or "model.nodes" in settings:
        return False
    return all(settings.get(key) == value for key, value in wanted.items())


def implied_policy_error(x1_error: float) -> tuple[float, float]:
    """Return the range of policy errors, in percent, that this error against the projection allows.

    The paper does not say on which side of the projection its x1 fell. The range holds for a mean
    as well.
    """
    fixed_point = projection(Economy())
    assert fixed_point is not None
    share = fixed_point.x1 / closed_form(Economy()).x1
    bias = 100 * abs(share - 1)
    return abs(share * x1_error - bias), share * x1_error + bias


def round_trip_s() -> float:
    """Return what the paper's hybrid spent outside the QPU on each of its two submissions."""
    hybrid = ANNEALED["hybrid"]
    assert hybrid.wall_ms is not None
    return (hybrid.wall_ms.mean - hybrid.qpu_ms) / 1e3 / float(SETTINGS["hybrid"]["iterations"])
