"""The forms of value function that the growth model offers to parametric policy iteration."""

from typing import Any

from qdp.models.growth import answers, basis
from qdp.models.growth.answers import Answer
from qdp.models.growth.calibration import Calibration
from qdp.models.growth.paper_form import losses
from qdp.models.parametric_steps import Form, ParametricSteps
from qdp.support.errors import InputError
from qdp.support.machine import require_memory

DEFAULT_DEGREE = 3


class GrowthSteps(ParametricSteps):
    """The paper's three parameters where they apply, and otherwise polynomials of some degree."""

    model: Calibration

    def form(self, degree: int | None, nodes: int) -> Form:
        """Return the paper's losses if they apply and no degree is set, or else a basis."""
        if degree is None and self.model.has_closed_form:
            return losses(self.model, nodes)
        return basis.Basis(self.model, degree or DEFAULT_DEGREE, nodes)

    def coefficients(self, degree: int | None, nodes: int) -> int:
        """Count the coefficients, and refuse a basis that the nodes cannot identify."""
        if degree is None and self.model.has_closed_form:
            return 2
        degree = degree or DEFAULT_DEGREE
        if nodes <= degree:
            raise InputError(f"valuation_nodes = {nodes} cannot identify degree {degree}.")
        size = len(basis.terms(self.model, degree))
        needed = 48 * nodes * len(self.model.z) * size
        require_memory(needed, f"valuation_nodes = {nodes:,} at degree {degree}")
        return size

    def ladder(self) -> list[dict[str, Any]]:
        """Return the paper's form where it applies, and then bases of rising degree."""
        paper_form = [{"valuation_nodes": 100}] if self.model.has_closed_form else []
        bases = [{"degree": degree, "valuation_nodes": 10 * degree**2} for degree in (1, 2, 3, 5)]
        return [*paper_form, *bases]

    def edge_warnings(self, answer: Answer) -> list[str]:
        """Return a warning if the policy touches an end of the capital grid."""
        return answers.grid_warnings(answer)
