"""Settings that the parametric solvers share: the form of the value function, ranges and bits."""

from collections.abc import Sequence
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import AfterValidator, Field

from qdp.arrays import Floats
from qdp.errors import InputError, UnsupportedError
from qdp.machine import require_memory
from qdp.models.growth import basis
from qdp.models.growth.answers import Answer
from qdp.models.growth.calibration import Economy
from qdp.models.growth.parametric import losses
from qdp.models.growth.reference import closed_form
from qdp.qubo.encoding import Encoding
from qdp.settings import Range
from qdp.solver import Solver

PAPER_RANGES = {"x1": (0.25, 0.40), "x2": (-36.0, 0.0), "x3": (0.0, 3.0)}
DEFAULT_DEGREE = 3

Width = Annotated[int, Field(ge=1, le=24)]
Iterations = Annotated[int, Field(ge=1, le=10_000)]


def _a_share(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] <= 0 or ends[1] >= 1:
        raise ValueError("should lie strictly between 0 and 1")
    return ends


ShareRange = Annotated[Range, AfterValidator(_a_share)]


class Form(Protocol):
    """A value function that is linear in θ, with the two steps of policy iteration."""

    def first_guess(self) -> Floats: ...
    def improve(self, theta: Floats, /) -> Any: ...
    def normal_equations(self, policy: Any, /) -> tuple[Floats, Floats]: ...
    def answer(self, policy: Any, theta: Floats, /) -> Answer: ...


class Parametric(Solver):
    """A solver in the paper's three parameters."""

    valuation_nodes: int = Field(default=100, ge=2, le=10_000_000)

    def check(self, economy: Economy) -> None:
        if not economy.has_closed_form:
            raise UnsupportedError(
                "the paper's three parameters describe only model.crra = 1 with model.delta = 1. "
                "ppi, hybrid, hybrid-zoom, egm and the vfi solvers handle this economy."
            )


class AnyForm(Parametric):
    """A solver that takes a polynomial basis when `degree` is set, or when the paper's form cannot do."""

    degree: int | None = Field(default=None, ge=1, le=20)

    def basis_degree(self, economy: Economy) -> int | None:
        return self.degree or (None if economy.has_closed_form else DEFAULT_DEGREE)

    def check(self, economy: Economy) -> None:
        if (degree := self.basis_degree(economy)) is None:
            return
        if self.valuation_nodes <= degree:
            raise InputError(f"valuation_nodes = {self.valuation_nodes} cannot identify degree {degree}.")
        cells = self.valuation_nodes * len(economy.z) * len(basis.terms(economy, degree))
        require_memory(48 * cells, f"valuation_nodes = {self.valuation_nodes:,} at degree {degree}")
        for name in ("x2_range", "x3_range"):
            if getattr(self, name, None) is not None:
                raise InputError(f"{name} has no meaning with a polynomial basis; set radius instead.")

    def form(self, economy: Economy) -> Form:
        degree = self.basis_degree(economy)
        if degree is None:
            return losses(economy, self.valuation_nodes)
        return basis.Basis(economy, degree, self.valuation_nodes)


class Ranged(Solver):
    """A solver that searches x2 and x3 within ranges, by default the paper's."""

    x2_range: Range | None = None
    x3_range: Range | None = None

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

    def encodings(self, economy: Economy, names: Sequence[str], bits: int | Sequence[int]) -> list[Encoding]:
        """As in the paper, x2 counts down from the top of its range and the others count up."""
        return [
            Encoding(name, width, *self.range(name, economy)[:: -1 if name == "x2" else 1])
            for name, width in zip(names, widths(bits, len(names)), strict=True)
        ]

    def range_details(self) -> dict[str, bool]:
        return {"ranges_from_answer": any(getattr(self, f"{x}_range", ()) is None for x in PAPER_RANGES)}


_PAPER = Economy()


def widths(bits: int | Sequence[int], count: int) -> Sequence[int]:
    if isinstance(bits, int):
        return [bits] * count
    if len(bits) != count:
        raise InputError(f"bits = {list(bits)}: should be one number, or {count}, one for each parameter.")
    return bits


def edge_warning(name: str, ends: Sequence[float]) -> str:
    return f"{name} is on the edge of its range [{min(ends):.6g}, {max(ends):.6g}]; the best may lie outside."


def edge_warnings(encodings: Sequence[Encoding], values: Sequence[float] | Floats) -> list[str]:
    pairs = zip(encodings, values, strict=True)
    return [edge_warning(code.name, (code.start, code.stop)) for code, value in pairs if code.on_edge(value)]


def box(centre: Floats, radius: float, hessian: Floats, bits: int | Sequence[int]) -> list[Encoding]:
    """Ranges about `centre` of equal curvature: going to the low end of any one costs radius².

    Each stops one step short at the top, which makes the centre one of its values. Otherwise every
    coefficient would have to move, and small moves in the high powers are enough to wreck the policy.
    """
    half, sizes = radius / np.sqrt(np.diag(hessian)), widths(bits, len(centre))
    ends = zip(sizes, centre - half, centre + half * (1 - 2.0 ** (1 - np.array(sizes))), strict=True)
    return [Encoding(f"theta{index}", *spec) for index, spec in enumerate(ends)]


def misfit(theta: Floats, hessian: Floats, target: Floats) -> float:
    """The size of the loss's gradient in the units of `box`: a rough distance to its minimum."""
    return float(np.linalg.norm((hessian @ theta - target) / np.sqrt(np.diag(hessian))))
