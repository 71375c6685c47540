"""The forms of value function that a decision process offers to parametric policy iteration."""

from typing import Any

from qdp.models.mdp import basis
from qdp.models.mdp.process import Process
from qdp.models.parametric_steps import ExactForm, ParametricSteps
from qdp.support.errors import UnsupportedError
from qdp.support.machine import require_memory

DEFAULT_DEGREE = 3
# The normal equations are dense, so their cost grows with the cube of this.
MOST_COEFFICIENTS = 3000


class MdpSteps(ParametricSteps):
    """Polynomials of the states' coordinates, or a table of values if they have none."""

    def __init__(self, process: Process) -> None:
        self.process = process

    def form(self, degree: int | None, nodes: int) -> basis.Linear:
        points = self.process.coordinates
        if points is None:
            return basis.Linear(self.process, basis.table(self.process.size))
        return basis.Linear(self.process, basis.polynomials(points, degree or DEFAULT_DEGREE))

    def exact_form(self, degree: int | None, nodes: int) -> ExactForm:
        if self.process.coordinates is None:
            return basis.ExactTable(self.process)
        return super().exact_form(degree, nodes)

    def coefficients(self, degree: int | None, nodes: int) -> int:
        """Count the basis functions, and refuse more than can be handled."""
        points, size = self.process.coordinates, self.process.size
        if points is None and degree is not None:
            raise UnsupportedError(
                "degree needs coordinates in the model's file. Without it, the table is used."
            )
        degree = degree or DEFAULT_DEGREE
        most = size if points is None else basis.most_terms(points, degree)
        if most > MOST_COEFFICIENTS:
            remedy = "Add coordinates to the model's file." if points is None else "Lower degree."
            raise UnsupportedError(
                f"{most:,} coefficients are more than the limit of {MOST_COEFFICIENTS:,}. {remedy}"
            )
        require_memory(32 * most * size, f"a basis of {most:,} functions on {size:,} states")
        return size if points is None else basis.polynomials(points, degree).shape[1]

    def ladder(self) -> list[dict[str, Any]]:
        if self.process.coordinates is None:
            return []
        return [{"degree": degree} for degree in (1, 2, 3, 5, 8)]
