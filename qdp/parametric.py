"""What `ppi` and the paper's algorithms share: settings, checks and the ranges that are searched.

The value function has one of two forms. The paper's form has three parameters: x1 for the policy,
and θ = (x2, x3) for the value. It fits only the growth model with log utility and full
depreciation. Any other model uses a basis, and θ holds its coefficients.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from qdp.models.base import Model, has_parametric_steps
from qdp.models.growth.model import Economy
from qdp.models.growth.paper_form import losses
from qdp.models.growth.reference import closed_form
from qdp.models.parametric_steps import ExactForm
from qdp.qubo.encoding import Encoding, widths
from qdp.solver import ANY_MODEL, BuiltIn, Solution
from qdp.support.errors import InputError, UnsupportedError
from qdp.support.settings import Range

PAPER_RANGES = {"x1": (0.25, 0.40), "x2": (-36.0, 0.0), "x3": (0.0, 3.0)}
_PAPER_ECONOMY = Economy()
# x1 is the share of output that is saved, and the losses take the logarithm of 1 − x1.
_HIGHEST_X1 = 0.999


def _check_share(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] <= 0 or ends[1] >= 1:
        raise ValueError("should lie strictly between 0 and 1")
    return ends


# Types for the settings that several solvers have. Each solver lists its own, with the defaults.
# Labels and seeds depend on the order of a solver's settings, so a new one goes last.
Width = Annotated[int, Field(ge=1, le=24)]
Iterations = Annotated[int, Field(ge=1, le=10_000)]
ValuationNodes = Annotated[
    int,
    Field(
        ge=2,
        le=10_000_000,
        description="In the growth model, the capital nodes at which the Bellman residual is "
        "measured.",
    ),
]
Degree = Annotated[
    int | None,
    Field(
        ge=1,
        le=20,
        description="The degree of a polynomial basis. By default the paper's form where it "
        "applies, or else 3.",
    ),
]
ShareRange = Annotated[Range, AfterValidator(_check_share)]
_RANGE_HELP = "[low, high] for {}. By default the paper's, which is placed around the answer."
X1Range = Annotated[ShareRange | None, Field(description=_RANGE_HELP.format("x1"))]
X2Range = Annotated[Range | None, Field(description=_RANGE_HELP.format("x2"))]
X3Range = Annotated[Range | None, Field(description=_RANGE_HELP.format("x3"))]


class ParametricSolver(BuiltIn):
    """A solver for any model that has the steps of parametric policy iteration."""

    models = (ANY_MODEL,)
    in_standard_units = True

    @classmethod
    def missing_from(cls, model: type[Model]) -> str | None:
        """Name the steps as missing, unless the model has them."""
        return None if has_parametric_steps(model) else "the steps of parametric policy iteration"


def in_paper_form(model: Model, degree: int | None) -> bool:
    """Return whether the model is solved in the paper's three parameters, and not in a basis."""
    return degree is None and isinstance(model, Economy) and model.has_closed_form


def iterate_exactly(
    form: ExactForm, tolerance: float = 1e-9, max_iterations: int = 100
) -> Solution:
    """Run the paper's Algorithm 1 with both steps exact. They are numbered as in the paper.

    Parameters
    ----------
    form : ExactForm
        The form of the value function.
    tolerance, max_iterations
        As for `ppi`, and with its defaults.
    """
    # 1 and 2. Given a form for the value function, start from a guess.
    theta = form.first_guess()
    iterations = 0
    converged = False
    while not converged and iterations < max_iterations:
        # 3. Improve the policy.
        policy = form.improve(theta)
        # 4. Value it.
        previous, theta = theta, form.value(policy)
        # 5. Repeat until θ stops moving.
        converged = form.has_settled(previous, theta, tolerance)
        iterations += 1
    return Solution(
        form.answer(policy, theta),
        iterations=iterations,
        converged=converged,
        details={"basis_functions": len(theta)},
    )


def check_paper_form(economy: Economy, nodes: int) -> None:
    """Raise UnsupportedError unless the paper's three parameters can solve this economy."""
    if not economy.has_closed_form:
        raise UnsupportedError(
            "the paper's three parameters describe only model.crra = 1 with model.delta = 1. "
            "ppi, hybrid, hybrid-zoom, egm and the vfi solvers handle this economy."
        )
    if not losses(economy, nodes).has_fixed_point:
        raise UnsupportedError(
            "shocks this large and lasting leave the paper's three parameters with no solution. "
            "Use egm or a vfi solver, or set degree for ppi, hybrid and hybrid-zoom."
        )


def check_form(
    model: Any, degree: int | None, nodes: int, **ranges: tuple[float, float] | None
) -> None:
    """Raise an error unless the model can be solved in the form that these settings choose.

    Parameters
    ----------
    model : Model
        A model that has the steps of parametric policy iteration.
    degree, nodes : int
        The solver's `degree` and `valuation_nodes`.
    **ranges : (float, float) or None
        The solver's range for each parameter, such as ``x2=None``. A basis takes none.
    """
    if in_paper_form(model, degree):
        check_paper_form(model, nodes)
        return
    model.parametric_steps().coefficients(degree, nodes)  # Raises if there is no such basis.
    for name, given in ranges.items():
        if given is not None:
            raise InputError(
                f"{name}_range has no meaning with a polynomial basis; set radius instead."
            )


@dataclass(frozen=True)
class SearchRanges:
    """Where a solver looks for the paper's parameters.

    Attributes
    ----------
    ends : mapping of str to (float, float)
        The low and high end for each parameter that is searched.
    from_answer : bool
        Whether any range was placed around the true answer. Records and reports say so.
    """

    ends: Mapping[str, tuple[float, float]]
    from_answer: bool

    def encodings(self, bits: int | Sequence[int]) -> list[Encoding]:
        """Return each parameter's binary encoding. As in the paper, x2 counts down from the top."""
        encodings = []
        for name, width in zip(self.ends, widths(bits, len(self.ends)), strict=True):
            low, high = self.ends[name]
            start, stop = (high, low) if name == "x2" else (low, high)
            encodings.append(Encoding(name, width, start, stop))
        return encodings

    def details(self) -> dict[str, bool]:
        """Return what a record says about the ranges."""
        return {"ranges_from_answer": self.from_answer}


def search_ranges(economy: Economy, **given: tuple[float, float] | None) -> SearchRanges:
    """Return the ranges to search, with the paper's in place of any that is None.

    Parameters
    ----------
    economy : Economy
        The paper's ranges are scaled in proportion to its closed form. Like the paper's own,
        they then give away where the answer lies.
    **given : (float, float) or None
        The solver's range for each parameter that it searches, in order.

    Examples
    --------
    >>> search_ranges(Economy(), x2=None, x3=(0.0, 8.0))
    SearchRanges(ends={'x2': (-36.0, 0.0), 'x3': (0.0, 8.0)}, from_answer=True)
    """
    ends = {name: chosen or _paper_range(economy, name) for name, chosen in given.items()}
    return SearchRanges(ends, from_answer=None in given.values())


def _paper_range(economy: Economy, name: str) -> tuple[float, float]:
    scale = getattr(closed_form(economy), name) / getattr(closed_form(_PAPER_ECONOMY), name)
    low, high = (scale * end for end in PAPER_RANGES[name])
    return (low, min(high, _HIGHEST_X1)) if name == "x1" else (low, high)
