"""What the harness needs of a model: settings, and a score for an answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from qdp.settings import Settings

HEADLINE = "headline"


@dataclass(frozen=True)
class Assessment:
    """What a model adds to a record. `errors` includes the headline."""

    errors: Mapping[str, Any]
    parameters: Mapping[str, float | None] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: Sequence[str] = ()


class Model(Settings):
    """Subclass this, declare settings as fields with defaults, and write `score`.

    The methods that begin with an underscore are internal. The built-in models use them to say more.
    """

    def score(self, answer: Any) -> Mapping[str, float]:
        """Errors by name, in percent. Verdicts rank by the first."""
        raise NotImplementedError(f"{type(self).__name__} defines no score(self, answer)")

    def _changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults, as JSON data from which the model can be made again."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def _prepare(self) -> None:
        """Work out whatever belongs to the problem's statement, so that it is on no solver's clock."""

    def _standard(self) -> Self:
        """The same problem in standard units, which is what qdp's own solvers are given."""
        return self

    def _to_standard(self, answer: Any) -> Any:
        return answer

    def _from_standard(self, answer: Any) -> Any:
        return answer

    def _problem(self) -> dict[str, Any]:
        """The changed settings that define the problem, without any that only set the effort spent on it."""
        return self._changed()

    def _blank(self) -> dict[str, Any]:
        """The `parameters` and `error_pct` of a record that has no answer."""
        return {"parameters": {}, "error_pct": {HEADLINE: None}}

    def _watched(self) -> list[str]:
        """The errors that `qdp compare` looks at."""
        return [HEADLINE]

    def _checked(self, answer: Any) -> Any:
        """The answer in its standard form. Raises TypeError or ValueError if it has another."""
        return answer

    def _is_finite(self, answer: Any) -> bool:
        return True

    def _assess(self, answer: Any, trace: Any, figures: bool) -> Assessment:
        """`trace` is what the solver kept of its way there. `figures` asks for the data that reports draw."""
        errors = dict(self.score(answer))
        return Assessment({HEADLINE: next(iter(errors.values())), **errors})

    def _policy(self, answer: Any, *where: Any, **named: Any) -> Any:
        raise TypeError(f"an answer of {type(self).__name__} has no policy function")

    # pydantic would compare cached arrays too.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> str:
        return self.model_dump_json()
