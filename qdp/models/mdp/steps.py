"""The forms of value function that a decision process offers to parametric policy iteration."""

from typing import Any

import numpy as np

from qdp.models.mdp import basis
from qdp.models.mdp.horizon import Horizon
from qdp.models.mdp.process import Process
from qdp.models.parametric_steps import ExactForm, Form, ParametricSteps
from qdp.support.arrays import Floats
from qdp.support.errors import UnsupportedError
from qdp.support.machine import require_memory

DEFAULT_DEGREE = 3
# The normal equations are dense, so their cost grows with the cube of this.
MOST_COEFFICIENTS = 3000


class MdpSteps(ParametricSteps):
    """Polynomials of the states' coordinates, or a table of values if they have none.

    With a horizon, the time that is left is one more coordinate.
    """

    def __init__(self, process: Process, horizon: Horizon | None) -> None:
        self.process, self.horizon = process, horizon
        self.periods = len(horizon.stages) if horizon else 1

    def _points(self) -> Floats | None:
        """Return the coordinates, with a row for each period and state."""
        points = self.process.coordinates
        if points is None or self.horizon is None:
            return points
        # A constant reward is worth this annuity, so values are nearly linear in it.
        annuities = np.cumsum(self.process.beta ** np.arange(self.periods))[::-1]
        return np.column_stack([np.tile(points, (self.periods, 1)), annuities.repeat(len(points))])

    def _columns(self, degree: int | None) -> Floats:
        points = self._points()
        if points is None:
            return basis.table(self.periods * self.process.size)
        return basis.polynomials(points, degree or DEFAULT_DEGREE)

    def form(self, degree: int | None, nodes: int) -> Form:
        columns = self._columns(degree)
        if self.horizon is None:
            return basis.Linear(self.process, columns)
        by_period = columns.reshape(self.periods, self.process.size, -1)
        return basis.LinearOverPeriods(self.horizon, by_period)

    def exact_form(self, degree: int | None, nodes: int) -> ExactForm:
        if self.process.coordinates is None and self.horizon is None:
            return basis.ExactTable(self.process)
        return super().exact_form(degree, nodes)

    def coefficients(self, degree: int | None, nodes: int) -> int:
        """Count the basis functions, and refuse more than can be handled."""
        points, size = self._points(), self.periods * self.process.size
        if points is None and degree is not None:
            raise UnsupportedError(
                "degree needs coordinates in the model's file. Without it, the table is used."
            )
        most = size if points is None else basis.most_terms(points, degree or DEFAULT_DEGREE)
        if most > MOST_COEFFICIENTS:
            remedy = "Add coordinates to the model's file." if points is None else "Lower degree."
            raise UnsupportedError(
                f"{most:,} coefficients are more than the limit of {MOST_COEFFICIENTS:,}. {remedy}"
            )
        require_memory(32 * most * size, f"a basis of {most:,} functions on {size:,} states")
        return size if points is None else self._columns(degree).shape[1]

    def ladder(self) -> list[dict[str, Any]]:
        if self.process.coordinates is None:
            return []
        return [{"degree": degree} for degree in (1, 2, 3, 5, 8)]
