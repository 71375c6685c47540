"""The steps of parametric policy iteration, as solvers use them and as models offer them."""

from typing import Any, Protocol

import numpy as np

from qdp.support.arrays import Floats
from qdp.support.errors import InputError

# The methods with which a model states its own steps.
OWN_METHODS = ("first_guess", "improve", "normal_equations")


class Form(Protocol):
    """A value function that is linear in θ. Valuation minimises θ'Hθ − 2b'θ, given H and b."""

    def first_guess(self) -> Floats:
        """Return the first coefficients θ."""

    def improve(self, theta: Floats, /) -> Any:
        """Return the best policy against the value function θ."""

    def normal_equations(self, policy: Any, /) -> tuple[Floats, Floats]:
        """Return H = X'X and b = X'y, where the policy's Bellman residual is Xθ − y."""

    def answer(self, policy: Any, theta: Floats, /) -> Any:
        """Return the model's answer, given the last policy and θ."""


class ExactForm(Protocol):
    """The same steps for a solver that values each policy exactly, and so needs no QUBO."""

    def first_guess(self) -> Floats:
        """Return the first coefficients θ."""

    def improve(self, theta: Floats, /) -> Any:
        """Return the best policy against the value function θ."""

    def value(self, policy: Any, /) -> Floats:
        """Return the θ of this policy's value function."""

    def has_settled(self, before: Floats, theta: Floats, tolerance: float, /) -> bool:
        """Return whether θ is within `tolerance` of the one before."""

    def answer(self, policy: Any, theta: Floats, /) -> Any:
        """Return the model's answer, given the last policy and θ."""


class LeastSquares:
    """Any form, valued by solving its normal equations."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self.first_guess, self.improve, self.answer = form.first_guess, form.improve, form.answer

    def value(self, policy: Any) -> Floats:
        return np.asarray(np.linalg.solve(*self._form.normal_equations(policy)), dtype=float)

    def has_settled(self, before: Floats, theta: Floats, tolerance: float) -> bool:
        return bool(np.abs(theta - before).max() <= tolerance * max(1, np.abs(theta).max()))


class OwnForm:
    """A plug-in model's methods of the same names, with what they return checked."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._first = np.array(model.first_guess(), dtype=float, ndmin=1)
        if self._first.ndim != 1 or not len(self._first) or not np.isfinite(self._first).all():
            raise ValueError(
                "first_guess() should return a list of one or more finite coefficients"
            )

    def first_guess(self) -> Floats:
        return self._first.copy()

    def improve(self, theta: Floats) -> Any:
        return self._model.improve(theta.copy())

    def normal_equations(self, policy: Any) -> tuple[Floats, Floats]:
        """Call the model's method, and raise ValueError if its result is no X'X and X'y."""
        given, size = self._model.normal_equations(policy), len(self._first)
        hessian, target = (
            np.array(given[0], dtype=float, ndmin=2),
            np.array(given[1], dtype=float).ravel(),
        )
        if (hessian.shape, target.shape) != ((size, size), (size,)):
            raise ValueError(
                f"normal_equations() gave shapes {hessian.shape} and {target.shape} for {size} "
                "unknowns"
            )
        if not (np.isfinite(hessian).all() and np.isfinite(target).all()):
            raise ValueError("normal_equations() gave NaN or infinity")
        # An annealer would minimise something other than what a linear solver solves.
        if (
            np.abs(hessian - hessian.T).max() > 1e-8 * np.abs(hessian).max()
            or np.diag(hessian).min() <= 0
        ):
            raise ValueError(
                "normal_equations() should give X'X and X'y, where no column of X is zero"
            )
        return hessian, target

    def answer(self, policy: Any, theta: Floats) -> Any:
        """Call the model's `answer`, or else return the best policy against θ."""
        own = getattr(self._model, "answer", None)
        return own(policy, theta) if callable(own) else self.improve(theta)


class ParametricSteps:
    """The forms that a model offers, for a solver's `degree` and `valuation_nodes`.

    This class has one form, made of the model's own methods. A subclass may have several.
    """

    def __init__(self, model: Any) -> None:
        self.model = model

    def form(self, degree: int | None, nodes: int) -> Form:
        """Return the form for a polynomial `degree`, if one is given, and a number of nodes."""
        return OwnForm(self.model)

    def exact_form(self, degree: int | None, nodes: int) -> ExactForm:
        """Return the same for a solver that values each policy exactly."""
        return LeastSquares(self.form(degree, nodes))

    def coefficients(self, degree: int | None, nodes: int) -> int:
        """Return the length of θ in that form. Raises InputError if there is no such form."""
        if degree is not None:
            raise InputError(
                f"degree has no meaning for {type(self.model).__name__}, which has a basis of its "
                "own."
            )
        return len(self.form(degree, nodes).first_guess())

    def ladder(self) -> list[dict[str, Any]]:
        """Return settings for ever larger forms, if there is a choice."""
        return []

    def edge_warnings(self, answer: Any) -> list[str]:
        """Return warnings if the answer presses on the model's own bounds."""
        return []
