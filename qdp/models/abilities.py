"""What the harness and the solvers ask of a model, as one small class for each ability.

Each class works for any model as it stands. A built-in model says more by subclassing some of them, and naming those in
a call to `offer`. `Units.of(model)` then gives that model's own. Scoring and parametric steps have files of their own.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from qdp.models.base import Model, for_a_qubo, has_qubo
from qdp.support.settings import File

M = TypeVar("M", bound=Model)
# The setting that tells one random draw of a problem from another. Reports pool the cases that differ only in it.
INSTANCE = "instance"

_offered: dict[type, tuple[type["Ability[Any]"], ...]] = {}


def offer(model: type[Model], *abilities: type["Ability[Any]"]) -> None:
    """They hold for the model's subclasses too."""
    _offered[model] = abilities


def offered(ability: type, model: type) -> tuple[Any, type[Model]]:
    """The model's own version of an ability, and the class that offers it."""
    found = (
        (own, base)
        for base in model.__mro__
        for own in _offered.get(base, ())
        if issubclass(own, ability)
    )
    by_qubo = (
        (own, Model)
        for own in (for_a_qubo().ABILITIES if has_qubo(model) else ())
        if issubclass(own, ability)
    )
    return next(itertools.chain(found, by_qubo), (ability, Model))


class Ability(Generic[M]):
    def __init__(self, model: M) -> None:
        self.model = model

    @classmethod
    def of(cls, model: M) -> Self:
        return cls.for_class(type(model))(model)

    @classmethod
    def for_class(cls, model: type[Model]) -> type[Self]:
        return offered(cls, model)[0]  # type: ignore[no-any-return]

    @classmethod
    def lacking(cls, model: type[Model]) -> str | None:
        """For an ability that not every model has: what this one lacks, in words."""
        return None


class Statement(Ability[M]):
    """What the problem is."""

    # The solver that speed-ups are measured against, unless a suite names another.
    baseline: ClassVar[str | None] = None
    # The settings on which `check_solver` tries a solver, by a description of each.
    examples: ClassVar[Mapping[str, Mapping[str, Any]]] = {"the model as given": {}}
    # Whether the quality of the samples is the whole question, so that no CPU sampler can stand in for a chip.
    needs_a_chips_samples: ClassVar[bool] = False

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults, as JSON data from which the model can be made again."""
        return self.model.model_dump(mode="json", exclude_defaults=True)

    def problem(self) -> dict[str, Any]:
        """The changed settings that define the problem, without any that only set the effort spent on it."""
        return self.changed()

    @property
    def has_instances(self) -> bool:
        return INSTANCE in type(self.model).model_fields

    def sizes(self) -> dict[str, float]:
        """For a model that has instances: the numbers, any one of which a scaling study may vary."""
        numbers = {
            name: value
            for name, value in self.model
            if name != INSTANCE and type(value) in (int, float)
        }
        return numbers if self.has_instances else {}

    def prepare(self) -> None:
        """Work out whatever belongs to the problem's statement, so that it is on no solver's clock."""

    def as_once_built(self) -> Sequence[tuple[Model, str]]:
        """The model as earlier releases gave it to solvers, with what differed. Their saved reads need that."""
        return ()


class Answers(Ability[M]):
    """The form that an answer takes."""

    def checked(self, answer: Any) -> Any:
        """The answer in its standard form. Raises TypeError or ValueError if it has another."""
        return answer

    def is_finite(self, answer: Any) -> bool:
        array = _as_numbers(answer)
        return array is None or not np.isnan(array).any()

    def broken(self, answer: Any) -> str | None:
        """The constraint that the answer breaks, in words, if it breaks one."""
        return None

    def policy(self, answer: Any, *where: Any, **named: Any) -> Any:
        raise TypeError(
            f"an answer of {type(self.model).__name__} has no policy function; use the result's `answer`"
        )


class Units(Ability[M]):
    """The same problem in standard units, which is what qdp's own solvers are given."""

    def standard(self) -> M:
        return self.model

    def to_standard(self, answer: Any) -> Any:
        return answer

    def from_standard(self, answer: Any) -> Any:
        return answer


class Exchange(Ability[M]):
    """Talking to an outside program, in JSON data."""

    def request(self) -> dict[str, Any]:
        files = {name: str(value.path) for name, value in self.model if isinstance(value, File)}
        return self.model.model_dump(mode="json") | files

    def answer(self, reply: Mapping[str, Any]) -> Any:
        """A list of numbers becomes an array."""
        if "answer" not in reply:
            raise ValueError(
                f'the program should print an object with the key "answer"; it has {sorted(reply)}'
            )
        array = _as_numbers(reply["answer"]) if isinstance(reply["answer"], list) else None
        return reply["answer"] if array is None else array

    def ladder(self) -> list[dict[str, Any]]:
        """Settings of the model that set the effort of a program which qdp knows nothing of."""
        return []


def _as_numbers(value: Any) -> Any:
    """An array, or None for what is not numbers in rows of equal length."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in "biuf" else None
