"""What `ppi` and the paper's algorithms share: the form of the value function, and the ranges that are searched."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from qdp.models.base import Model, has_parametric_steps
from qdp.models.growth.model import Economy
from qdp.models.growth.paper_form import losses
from qdp.models.growth.reference import closed_form
from qdp.models.parametric_steps import Form
from qdp.qubo.encoding import Encoding, widths
from qdp.solver import ANY_MODEL, BuiltIn
from qdp.support.errors import InputError, UnsupportedError
from qdp.support.settings import Range

PAPER_RANGES = {"x1": (0.25, 0.40), "x2": (-36.0, 0.0), "x3": (0.0, 3.0)}

Width = Annotated[int, Field(ge=1, le=24)]
Iterations = Annotated[int, Field(ge=1, le=10_000)]


def _a_share(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] <= 0 or ends[1] >= 1:
        raise ValueError("should lie strictly between 0 and 1")
    return ends


ShareRange = Annotated[Range, AfterValidator(_a_share)]


class Parametric(BuiltIn):
    """A solver in the paper's three parameters."""

    valuation_nodes: int = Field(
        default=100,
        ge=2,
        le=10_000_000,
        description="In the growth model, the capital nodes at which the Bellman residual is measured.",
    )

    in_standard_units = True

    def check(self, economy: Economy) -> None:
        if not economy.has_closed_form:
            raise UnsupportedError(
                "the paper's three parameters describe only model.crra = 1 with model.delta = 1. "
                "ppi, hybrid, hybrid-zoom, egm and the vfi solvers handle this economy."
            )
        if not losses(economy, self.valuation_nodes).has_fixed_point:
            raise UnsupportedError(
                "shocks this large and lasting leave the paper's three parameters with no solution. "
                "Use egm or a vfi solver, or set degree for ppi, hybrid and hybrid-zoom."
            )


class AnyForm(Parametric):
    """A solver for any model that offers the steps of parametric policy iteration."""

    models = (ANY_MODEL,)

    degree: int | None = Field(
        default=None,
        ge=1,
        le=20,
        description="The degree of a polynomial basis. By default the paper's form where it applies, or else 3.",
    )

    @classmethod
    def missing_from(cls, model: type[Model]) -> str | None:
        return None if has_parametric_steps(model) else "the steps of parametric policy iteration"

    def in_paper_form(self, model: Model) -> bool:
        return self.degree is None and isinstance(model, Economy) and model.has_closed_form

    def check(self, model: Any) -> None:
        if self.in_paper_form(model):
            super().check(model)
            return
        self.coefficients(model)
        for name in ("x2_range", "x3_range"):
            if getattr(self, name, None) is not None:
                raise InputError(
                    f"{name} has no meaning with a polynomial basis; set radius instead."
                )

    def coefficients(self, model: Model) -> int:
        return model.parametric_steps().coefficients(self.degree, self.valuation_nodes)

    def form(self, model: Model) -> Form:
        return model.parametric_steps().form(self.degree, self.valuation_nodes)


class Ranged(BuiltIn):
    """A solver that searches x2 and x3 within ranges, by default the paper's."""

    x2_range: Range | None = Field(
        default=None,
        description="[low, high] for x2. By default the paper's, which is placed around the answer.",
    )
    x3_range: Range | None = Field(
        default=None,
        description="[low, high] for x3. By default the paper's, which is placed around the answer.",
    )

    def range(self, name: str, economy: Economy) -> tuple[float, float]:
        """The setting, or the paper's range scaled in proportion to this economy's closed form.

        Like the paper's own ranges, that gives away where the answer lies. Records and reports say so.
        """
        given: tuple[float, float] | None = getattr(self, f"{name}_range")
        if given is not None:
            return given
        scale = getattr(closed_form(economy), name) / getattr(closed_form(_PAPER), name)
        low, high = (scale * end for end in PAPER_RANGES[name])
        return (low, min(high, 0.999)) if name == "x1" else (low, high)

    def encodings(
        self, economy: Economy, names: Sequence[str], bits: int | Sequence[int]
    ) -> list[Encoding]:
        """As in the paper, x2 counts down from the top of its range and the others count up."""
        return [
            Encoding(name, width, *self.range(name, economy)[:: -1 if name == "x2" else 1])
            for name, width in zip(names, widths(bits, len(names)), strict=True)
        ]

    def range_details(self) -> dict[str, bool]:
        return {
            "ranges_from_answer": any(getattr(self, f"{x}_range", ()) is None for x in PAPER_RANGES)
        }


_PAPER = Economy()
