"""One forward anneal of a QUBO whose ground state is the fixed point of policy iteration.

The fixed point makes three first-order conditions zero. In the odds w = x1 / (1 − x1), they are

    policy:     w − αβ x3
    slope:      cov(ln y, ζ) + var(ζ) x3
    intercept:  E ln y + E ζ x3 − (1 − β) x2 + ln(1 − x1) + αβ x3 ln x1

Two are linear, and the third is linear in x2. So the bits encode w, x3, and x2 less what a linear
fit of the last two terms leaves over. In those coordinates all three are exactly linear, however
wide the ranges, and their sum of squares is a QUBO. A read is decoded by adding that remainder at
its own w and x3. Nothing here solves the system. This algorithm is not in the paper.
"""

import itertools
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qdp.algorithms.fields import AnnealTime, TotalReads
from qdp.algorithms.valuation import least_squares_program
from qdp.models.growth.answers import Parameters
from qdp.models.growth.model import Economy
from qdp.models.growth.paper_form import Losses, losses
from qdp.parametric import (
    SearchRanges,
    ValuationNodes,
    X1Range,
    X2Range,
    X3Range,
    check_paper_form,
    search_ranges,
)
from qdp.qubo.encoding import Encoding, decode, edge_details, range_warnings, ranges_on_edge, widths
from qdp.qubo.program import Program
from qdp.solver import BuiltIn, Solution, Task
from qdp.support.arrays import Floats
from qdp.support.machine import require_memory

Width = Annotated[int, Field(ge=2, le=24)]
# Where the linear fit is made, as positions from 0 to 1 in the ranges of w and x3.
FIT_POSITIONS = np.array(list(itertools.product(np.linspace(0, 1, 9), repeat=2)))
# Warn when half a step of a parameter's range is more than this share of its value.
COARSE = 0.05


@dataclass(frozen=True)
class Conditions:
    """The three conditions, as `matrix @ u − target` in u = (w, x2 less the remainder, x3).

    Attributes
    ----------
    loss : Losses
        The economy's moments.
    encodings : list of Encoding
        How u is written in bits.
    fit : ndarray, shape (3,)
        The linear fit to the nonlinear terms: a constant, and the slopes in w and x3.
    matrix, target : ndarray, shapes (3, 3) and (3,)
        A row for each condition.
    """

    loss: Losses
    encodings: list[Encoding]
    fit: Floats
    matrix: Floats
    target: Floats

    def energies(self, u: Floats) -> Floats:
        """Return the conditions' sum of squares for each row of u."""
        residuals = u @ self.matrix.T - self.target
        return np.asarray((residuals**2).sum(axis=1))

    def parameters(self, u: Floats) -> Floats:
        """Return (x1, x2, x3) for each row of u."""
        odds, shifted_x2, x3 = u.T
        fitted = self.fit @ [np.ones_like(odds), odds, x3]
        remainder = _nonlinear_terms(self.loss, odds, x3) - fitted
        x1 = odds / (1 + odds)
        x2 = shifted_x2 + remainder / (1 - self.loss.beta)
        return np.column_stack([x1, x2, x3])


def _nonlinear_terms(loss: Losses, odds: Floats, x3: Floats) -> Floats:
    """Return ln(1 − x1) + αβ x3 ln x1."""
    return np.asarray(-np.log1p(odds) - loss.alpha_beta * x3 * np.log1p(1 / odds))


def conditions(loss: Losses, parameter_encodings: list[Encoding]) -> Conditions:
    """Return the first-order conditions, made linear over these ranges of x1, x2 and x3."""
    x1, x2, x3 = parameter_encodings
    odds = Encoding(x1.name, x1.bits, x1.start / (1 - x1.start), x1.stop / (1 - x1.stop))
    encodings = [odds, x2, x3]
    spans = np.array([code.stop - code.start for code in encodings])
    points = [odds.start, x3.start] + FIT_POSITIONS * spans[[0, 2]]
    odds_values, x3_values = points.T
    regressors = np.column_stack([np.ones_like(odds_values), odds_values, x3_values])
    fit = np.linalg.lstsq(regressors, _nonlinear_terms(loss, odds_values, x3_values))[0]
    matrix = np.array(
        [
            [1, 0, -loss.alpha_beta],
            [0, 0, loss.var_zeta],
            [fit[1], loss.beta - 1, loss.mean_zeta + fit[2]],
        ]
    )
    target = np.array([0, -loss.covariance, -loss.mean_log_y - fit[0]])
    # Each condition varies equally over the ranges, so that none is lost under the chip's noise.
    sizes = np.linalg.norm(matrix * spans, axis=1)
    return Conditions(loss, encodings, fit, matrix / sizes[:, None], target / sizes)


class OnePass(BuiltIn):
    """One programming cycle: a forward anneal of the three first-order conditions' sum of squares.

    The top of this file gives the conditions.
    """

    x2_range: X2Range = None
    x3_range: X3Range = None
    valuation_nodes: ValuationNodes = 100
    bits: Width | tuple[Width, ...] = Field(
        default=5, description="Bits for x1, x2 and x3: one number, or one for each."
    )
    x1_range: X1Range = None
    reads: TotalReads = 1000
    anneal_us: AnnealTime = 20.0
    best: int = Field(default=5, ge=1, description="Reads, lowest in energy, that are averaged.")

    in_standard_units = True

    def solve(self, task: Task) -> Solution:
        """Anneal the first-order conditions once, and average the best reads."""
        # 1. Write the conditions so that they are linear in the bits.
        ranges = self._ranges(task.economy)
        system = self._conditions(task.economy, ranges)
        # 2. Anneal their sum of squares.
        candidates = decode(system.encodings, task.anneal(self._program(system)))
        # 3. Keep the reads of lowest energy.
        order = np.argsort(system.energies(candidates), kind="stable")
        kept = candidates[order[: self.best]]
        # 4. Turn each into (x1, x2, x3), and average them.
        answer = Parameters(*system.parameters(kept).mean(axis=0).tolist())
        on_edge = {name: ranges.ends[name] for name in ranges_on_edge(system.encodings, kept[0])}
        details = ranges.details() | edge_details(on_edge)
        warnings = range_warnings(on_edge) + _coarse_warnings(system.encodings, kept[0])
        return Solution(answer, iterations=1, details=details, warnings=warnings)

    def check(self, economy: Economy) -> None:
        """Refuse an economy outside the paper's form, or more reads than fit in memory."""
        check_paper_form(economy, self.valuation_nodes)
        require_memory(24 * sum(widths(self.bits, 3)) * self.reads, f"reads = {self.reads:,}")

    def programs(self, economy: Economy) -> list[Program]:
        """Return the one submission."""
        return [self._program(self._conditions(economy, self._ranges(economy)))]

    def ladder(self, model: Economy) -> list[dict[str, Any]]:
        """Return settings with more and more bits and reads."""
        efforts = ((4, 50), (5, 200), (5, 1000), (7, 3000))
        return [{"bits": bits, "reads": reads} for bits, reads in efforts]

    def _ranges(self, economy: Economy) -> SearchRanges:
        return search_ranges(economy, x1=self.x1_range, x2=self.x2_range, x3=self.x3_range)

    def _conditions(self, economy: Economy, ranges: SearchRanges) -> Conditions:
        return conditions(losses(economy, self.valuation_nodes), ranges.encodings(self.bits))

    def _program(self, system: Conditions) -> Program:
        hessian = system.matrix.T @ system.matrix
        target = system.matrix.T @ system.target
        return least_squares_program(hessian, target, system.encodings, self.reads, self.anneal_us)


def _coarse_warnings(encodings: list[Encoding], lowest: Floats) -> list[str]:
    """Warn of each range that holds the lowest read, but has too few bits."""
    warnings = []
    for code, value in zip(encodings, lowest, strict=True):
        if not code.on_edge(value) and abs(code.step) / 2 > COARSE * abs(value):
            warnings.append(
                f"{code.name}'s range is too wide for its bits: rounding alone may cost over "
                f"{100 * COARSE:.0f} %. Narrow the range, or add bits."
            )
    return warnings
