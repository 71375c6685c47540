"""One forward anneal of a QUBO whose ground state is the fixed point of parametric policy iteration.

The fixed point makes three first-order conditions zero. In the odds w = x1 / (1 − x1), they are

    policy:     w − αβ x3
    slope:      cov(ln y, ζ) + var(ζ) x3
    intercept:  E ln y + E ζ x3 − (1 − β) x2 + ln(1 − x1) + αβ x3 ln x1

Two are linear, and the third is linear in x2. So the bits encode w, x3, and x2 less what a linear fit of the last
two terms leaves over. In those coordinates all three are exactly linear, however wide the ranges, and their sum of
squares is a QUBO. A read is decoded by adding that remainder at its own w and x3. Nothing here solves the system.
"""

import itertools
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from qdp.algorithms.hybrid import Reads
from qdp.models.growth.answers import Parameters
from qdp.models.growth.model import Economy
from qdp.models.growth.paper_form import Losses, losses
from qdp.parametric import Parametric, Ranged, ShareRange
from qdp.qubo.encoding import Encoding, decode, edge_warning, least_squares_qubo, widths
from qdp.qubo.program import Program
from qdp.solver import Solution, Task
from qdp.support.arrays import Bits, Floats
from qdp.support.machine import require_memory

Width = Annotated[int, Field(ge=2, le=24)]
FIT_POSITIONS = np.array(list(itertools.product(np.linspace(0, 1, 9), repeat=2)))
# The answer is flagged when half a step of a parameter's range is more than this share of its value.
COARSE = 0.05


@dataclass(frozen=True)
class Conditions:
    """The conditions as `matrix @ u − target` in the encoded u = (w, x2 less the remainder, x3)."""

    loss: Losses
    encodings: list[Encoding]
    fit: Floats
    matrix: Floats
    target: Floats

    def parameters(self, u: Floats) -> Floats:
        """(x1, x2, x3) for each row of u."""
        odds, shifted, x3 = u.T
        remainder = _curved(self.loss, odds, x3) - self.fit @ [np.ones_like(odds), odds, x3]
        return np.column_stack([odds / (1 + odds), shifted + remainder / (1 - self.loss.beta), x3])


def _curved(loss: Losses, odds: Floats, x3: Floats) -> Floats:
    """ln(1 − x1) + αβ x3 ln x1."""
    return np.asarray(-np.log1p(odds) - loss.alpha_beta * x3 * np.log1p(1 / odds))


def conditions(loss: Losses, in_x: list[Encoding]) -> Conditions:
    x1, x2, x3 = in_x
    odds = Encoding(x1.name, x1.bits, x1.start / (1 - x1.start), x1.stop / (1 - x1.stop))
    encodings = [odds, x2, x3]
    spans = np.array([code.stop - code.start for code in encodings])
    w, slope = ([odds.start, x3.start] + FIT_POSITIONS * spans[[0, 2]]).T
    fit = np.linalg.lstsq(np.column_stack([np.ones_like(w), w, slope]), _curved(loss, w, slope))[0]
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


class OnePass(Parametric, Ranged):
    """One programming cycle: a forward anneal of the three first-order conditions' sum of squares."""

    bits: Width | tuple[Width, ...] = Field(
        default=5, description="Bits for x1, x2 and x3: one number, or one for each."
    )
    x1_range: ShareRange | None = Field(
        default=None,
        description="[low, high] for x1. By default the paper's, which is placed around the answer.",
    )
    reads: Reads = Field(default=1000, description="Samples to take.")
    anneal_us: float = Field(
        default=20.0, gt=0, description="The length of an anneal, in microseconds."
    )
    best: int = Field(default=5, ge=1, description="Reads, lowest in energy, that are averaged.")

    def check(self, economy: Economy) -> None:
        super().check(economy)
        require_memory(24 * sum(widths(self.bits, 3)) * self.reads, f"reads = {self.reads:,}")

    def ladder(self, model: Any) -> list[dict[str, Any]]:
        return [
            {"bits": bits, "reads": reads}
            for bits, reads in ((4, 50), (5, 200), (5, 1000), (7, 3000))
        ]

    def _conditions(self, economy: Economy) -> Conditions:
        encodings = self.encodings(economy, Parameters._fields, self.bits)
        return conditions(losses(economy, self.valuation_nodes), encodings)

    def _program(self, system: Conditions) -> Program:
        qubo = least_squares_qubo(
            system.matrix.T @ system.matrix, system.matrix.T @ system.target, system.encodings
        )
        return Program(qubo, self.reads, ((0.0, 0.0), (self.anneal_us, 1.0)))

    def programs(self, economy: Economy) -> list[Program]:
        return [self._program(self._conditions(economy))]

    def solve(self, task: Task) -> Solution:
        system = self._conditions(task.economy)
        chosen = self._lowest(system, task.anneal(self._program(system)))
        answer = Parameters(*system.parameters(chosen).mean(axis=0).tolist())
        warnings = self._warnings(system, chosen[0], answer, task.economy)
        return Solution(answer, iterations=1, details=self.range_details(), warnings=warnings)

    def _lowest(self, system: Conditions, reads: Bits) -> Floats:
        """The `best` reads of lowest energy, decoded."""
        u = decode(system.encodings, reads)
        energies = ((u @ system.matrix.T - system.target) ** 2).sum(axis=1)
        return np.asarray(u[np.argsort(energies, kind="stable")[: self.best]])

    def _warnings(
        self, system: Conditions, lowest: Floats, answer: Parameters, economy: Economy
    ) -> list[str]:
        warnings = []
        for code, value, name in zip(system.encodings, lowest, answer._fields, strict=True):
            if code.on_edge(value):
                warnings.append(edge_warning(name, self.range(name, economy)))
            elif abs(code.step) / 2 > COARSE * abs(value):
                warnings.append(
                    f"{name}'s range is too wide for its bits: rounding alone may cost over {100 * COARSE:.0f} %. "
                    "Narrow the range, or add bits."
                )
        return warnings
