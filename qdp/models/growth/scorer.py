"""Everything that the growth model adds to a record: errors, parameters, details and warnings."""

from typing import Any

from qdp.models.assessment import HEADLINE, Assessment, Scorer
from qdp.models.growth import answers, diagnostics, euler, scoring
from qdp.models.growth.answers import Answer, Parameters
from qdp.models.growth.calibration import Calibration


class GrowthScorer(Scorer):
    """Scores an answer against the closed form, or against a fine solution if there is none."""

    watched = ("policy_max", "consumption_max", *(f"projection.{x}" for x in Parameters._fields))
    checked_error = "policy_max"
    infinity_is_infeasible = False

    def __init__(self, economy: Calibration) -> None:
        super().__init__(economy.score)
        self.economy = economy

    def blank(self) -> dict[str, Any]:
        """Return the fields of a record that has no answer, all None."""
        triple = dict.fromkeys(Parameters._fields)
        names = (HEADLINE, "policy_max", "consumption_max", "euler_max", "euler_mean")
        errors = dict.fromkeys(names) | {"closed_form": triple, "projection": triple}
        return {"parameters": triple, "error_pct": errors}

    def assess(
        self, answer: Answer, trace: diagnostics.Trace | None = None, figures: bool = False
    ) -> Assessment:
        """Return every error, with the paper's three parameters where they have a meaning."""
        economy = self.economy
        parameters = answers.as_parameters(answer, economy)
        standard_answer = economy.answer_to_standard(answer)
        return Assessment(
            errors=scoring.errors(answer, parameters, economy),
            parameters=dict(zip(Parameters._fields, parameters, strict=True)),
            details=diagnostics.details(standard_answer, trace, economy.standard_model(), figures),
            warnings=_range_warnings(economy),
        )


def _range_warnings(economy: Calibration) -> list[str]:
    """Warn if the true policy takes capital out of the range that the user set."""
    low, high = euler.reach(economy.primitives)
    start, end = economy.bounds
    if start <= low and high <= end:
        return []
    return [
        f"model.capital_range = [{start:g}, {end:g}] binds: the true policy takes capital from "
        f"{low:.2g} to {high:.2g} times steady state. Solvers that keep to the grid cannot be "
        "accurate, so no comparison with them is fair."
    ]
