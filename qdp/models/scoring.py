"""How an answer is judged: by the model's errors, or by its gap to the best answer that is known."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from qdp.models.abilities import Ability, M, offered
from qdp.models.base import Model

HEADLINE = "headline"
ROUNDING_PCT = 1e-9


@dataclass(frozen=True)
class Standing:
    """An answer's cost beside the lowest one known. The fields are part of a stored record.

    Attributes
    ----------
    cost, best
        The answer's cost, and the lowest known.
    proven
        Whether no cost is below `best`. If not, a report scores a run against its own best.
    scale
        What a gap is a share of if `best` is 0. Otherwise it is a share of `best`.
    guess
        The lowest cost that random guesses reached, if any was feasible.
    problem
        A digest of the problem, which shows if the model built another in another process.
    """

    cost: float
    best: float
    proven: bool
    scale: float = 1.0
    guess: float | None = None
    problem: str | None = None

    @property
    def gap_pct(self) -> float:
        return self.gap_of(self.cost)

    def gap_of(self, cost: float) -> float:
        """Return how far a cost is above the best, in percent. Mere rounding counts as 0."""
        gap = 100 * (cost - self.best) / (abs(self.best) or self.scale)
        return gap if gap > 1e-12 else 0.0


@dataclass(frozen=True)
class Assessment:
    """What a model adds to a record. `errors` includes the headline."""

    errors: Mapping[str, Any]
    parameters: Mapping[str, float | None] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    standing: Standing | None = None


class Scoring(Ability[M]):
    """By the model's `score`."""

    # The errors that `qdp compare` looks at, and the one that `check_solver` holds a solver to.
    watched: ClassVar[Sequence[str]] = (HEADLINE,)
    checked_error: ClassVar[str] = HEADLINE

    @classmethod
    def for_class(cls, model: type[Model]) -> type[Self]:
        """A subclass that changes a built-in model's score is judged by its own."""
        own, owner = offered(cls, model)
        return own if model.score is owner.score else cls

    def blank(self) -> dict[str, Any]:
        """The `parameters` and `error_pct` of a record that has no answer."""
        return {"parameters": {}, "error_pct": dict.fromkeys([HEADLINE, *self.watched])}

    def assess(self, answer: Any, trace: Any = None, figures: bool = False) -> Assessment:
        """`trace` is what the solver kept of its way there. `figures` asks for the data that reports draw."""
        errors = _as_errors(self.model.score(answer), type(self.model).__name__)
        headline = next(iter(errors.values()))
        return Assessment({HEADLINE: headline, **errors} | {HEADLINE: headline})


def _as_errors(scores: Any, model: str) -> dict[str, float]:
    if not isinstance(scores, Mapping) or not scores:
        raise TypeError(
            f'{model}.score() should return errors by name, such as {{"gap": 0.5}}, not {scores!r:.60}'
        )
    errors = {}
    for name, error in scores.items():
        if not isinstance(error, numbers.Real) and getattr(error, "shape", None) != ():
            raise TypeError(
                f"{model}.score() gave {error!r:.60} for {name!r}; each error should be one number"
            )
        errors[str(name)] = float(error)
    name, first = next(iter(errors.items()))
    if math.isfinite(first) and first < 0:
        if first < -ROUNDING_PCT:
            raise ValueError(
                f"{model}.score() gave {first:.3g} for {name!r}; below 0, it would outrank a right answer"
            )
        errors[name] = 0.0
    return errors
