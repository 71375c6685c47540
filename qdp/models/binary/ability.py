"""The ability that `Model.qubo` gives: to be solved by `path` and `milp`, and scored against the best answer."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from qdp.models.abilities import Ability, M, offered
from qdp.models.base import Model, has_qubo
from qdp.models.binary import enumeration
from qdp.models.binary.problem import Problem
from qdp.support.arrays import Bits

if TYPE_CHECKING:
    from qdp.models.binary.from_dimod import Reading


class Binary(Ability[M]):
    """Each object builds the problem once. A solver makes its own, so that building is on its clock."""

    # Whether details give the cost, or its negative for a model that maximises.
    sign = 1

    @classmethod
    def for_class(cls, model: type[Model]) -> type[Self]:
        """A subclass that changes a built-in model's `qubo` is read through its own."""
        own, owner = offered(cls, model)
        return own if model.qubo is owner.qubo else cls

    @classmethod
    def lacking(cls, model: type[Model]) -> str | None:
        return None if has_qubo(model) else "the variables of a method qubo()"

    @cached_property
    def _read(self) -> "Reading":
        from qdp.models.binary import (
            from_dimod,
        )  # dimod is slow to load, and a built-in model can do without.

        return from_dimod.read(self.model.qubo())

    @property
    def problem(self) -> Problem:
        return self._read.problem

    @property
    def for_search(self) -> Problem:
        """A problem with the same best answer, in numbers that suit an exact solver."""
        return self.problem

    @property
    def names(self) -> Sequence[str]:
        """Of the bits, in a program and in an embedding."""
        return self._read.labels.names

    def answer(self, bits: Bits) -> Any:
        return self._read.labels.answer(bits)

    def bits(self, answer: Any) -> Bits:
        """Raises TypeError or ValueError for an answer of another form."""
        return self._read.labels.bits(answer)

    @property
    def warnings(self) -> Sequence[str]:
        return self._read.warnings

    def cost(self, bits: Bits) -> float:
        return self._read.objective.value(self._read.labels.values(bits))

    def exactly(self, *, if_quick: bool) -> Bits | None:
        """The best bits by a method that has no tolerances. None if it would be slow, or slower than the MILP."""
        return enumeration.best_answer(self.problem, self.cost) if if_quick else None
