"""How an answer is judged, and what that adds to its record."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

# The error that verdicts rank by.
HEADLINE = "headline"
ROUNDING_PCT = 1e-9
# The details from which a report draws a decision process: an answer along a few slices of the
# states, and the exact answer with where those slices lie. An exact answer stores only a word.
SLICES, BEST_SLICES, SAME_AS_BEST = "slices", "best_slices", "exact"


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
    published
        The published best cost, if the user gave one. `best` is lower only if this answer beat it.
    """

    cost: float
    best: float
    proven: bool
    scale: float = 1.0
    guess: float | None = None
    problem: str | None = None
    published: float | None = None

    @property
    def gap_pct(self) -> float:
        """The answer's gap to the best, in percent."""
        return self.gap_of(self.cost)

    def gap_of(self, cost: float) -> float:
        """Return how far a cost is above the best, in percent. Mere rounding counts as 0."""
        gap = 100 * (cost - self.best) / (abs(self.best) or self.scale)
        return gap if gap > 1e-12 else 0.0


@dataclass(frozen=True)
class Assessment:
    """What a model adds to a record. `errors` is in percent, and includes the headline."""

    errors: Mapping[str, Any]
    parameters: Mapping[str, float | None] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    standing: Standing | None = None
    # For an infeasible answer: which constraint it breaks, in words.
    broken: str | None = None


class Scorer:
    """Judges the answers of one model by its `score`. A subclass may say more than errors."""

    # The errors that `qdp compare` looks at, and the one that `check_solver` holds a solver to.
    watched: ClassVar[Sequence[str]] = (HEADLINE,)
    checked_error: ClassVar[str] = HEADLINE
    # A user's score says "infeasible" with infinity. In a built-in score it means a solver's fault.
    infinity_is_infeasible: ClassVar[bool] = True

    def __init__(self, score: Callable[[Any], Mapping[str, float]]) -> None:
        self._score = score

    def blank(self) -> dict[str, Any]:
        """Return the `parameters` and `error_pct` of a record that has no answer."""
        return {"parameters": {}, "error_pct": dict.fromkeys([HEADLINE, *self.watched])}

    def assess(self, answer: Any, trace: Any = None, figures: bool = False) -> Assessment:
        """Score an answer. The first error that `score` gives is the headline.

        Parameters
        ----------
        answer
            What the solver returned, after `Model.checked_answer`.
        trace
            What the solver kept of its way there.
        figures
            Whether to add the data that a report draws.
        """
        model = type(getattr(self._score, "__self__", None)).__name__
        errors = _as_errors(self._score(answer), model)
        headline = next(iter(errors.values()))
        return Assessment({HEADLINE: headline, **errors} | {HEADLINE: headline})


def _as_errors(scores: Any, model: str) -> dict[str, float]:
    """Check what a model's `score` returned, and make each error a float."""
    if not isinstance(scores, Mapping) or not scores:
        raise TypeError(
            f'{model}.score() should return errors by name, such as {{"gap": 0.5}}, '
            f"not {scores!r:.60}"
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
                f"{model}.score() gave {first:.3g} for {name!r}; below 0, it would outrank a "
                "right answer"
            )
        errors[name] = 0.0
    return errors
