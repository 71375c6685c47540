"""A model's problem in bits, with the way from an answer to its bits and back.

Every model can make one of these, so slow libraries are imported only when it is first used.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qdp.models.binary.labels import made_distinct
from qdp.support.arrays import Bits

if TYPE_CHECKING:
    from qdp.models.binary.from_dimod import ParsedModel
    from qdp.models.binary.problem import Problem


class BinaryForm:
    """What `path`, `milp` and the scoring need of a combinatorial model.

    A subclass gives `problem`, `names`, `answer` and `bits`. Each object builds the problem once.
    A solver asks the model for a new object, so that building is on that solver's clock.
    """

    # Records show `sign` times the cost. It is -1 for a model that maximises.
    sign = 1
    # The cost of a published best answer. If there is one, qdp does not search for its own.
    published_cost: float | None = None

    @property
    def problem(self) -> Problem:
        """The cost to minimise, and the constraints."""
        raise NotImplementedError

    @property
    def names(self) -> Sequence[str]:
        """A name for each bit, for programs and embeddings."""
        raise NotImplementedError

    def answer(self, bits: Bits) -> Any:
        """Return the model's answer that these bits stand for."""
        raise NotImplementedError

    def bits(self, answer: Any) -> Bits:
        """Return an answer's bits. Raises TypeError or ValueError for one of another form."""
        raise NotImplementedError

    @property
    def for_search(self) -> Problem:
        """A problem with the same best answer, in numbers that suit an exact solver."""
        return self.problem

    @property
    def warnings(self) -> Sequence[str]:
        """What every record of this problem should say."""
        return ()

    def cost(self, bits: Bits) -> float:
        """Return an answer's cost, as exactly as the model can."""
        return self.problem.cost(bits)

    def solve_exactly(self, *, if_quick: bool) -> Bits | None:
        """Return the best bits by a method with no tolerances, or None if that would be slow.

        This is called with `if_quick` before the search for the best answer. If the search proves
        nothing, it is called again without, and may then take longer.
        """
        from qdp.models.binary import enumeration

        return enumeration.best_answer(self.problem, self.cost) if if_quick else None

    def broken_constraint(self, answer: Any) -> str | None:
        """Return which constraint the answer breaks, in words, if it breaks one."""
        if not isinstance(answer, Mapping):
            return None
        try:
            number = self.problem.first_broken(self.bits(answer))
        except (TypeError, ValueError):  # Only the model's own score can judge another form.
            return None
        return f"the answer breaks constraint {number}." if number else None


class DimodForm(BinaryForm):
    """The form of the dimod model that a function returns. An answer maps labels to values."""

    def __init__(self, qubo: Callable[[], Any]) -> None:
        self._qubo = qubo

    @cached_property
    def _parsed(self) -> ParsedModel:
        from qdp.models.binary import from_dimod

        return from_dimod.read(self._qubo())

    @property
    def problem(self) -> Problem:
        return self._parsed.problem

    @property
    def names(self) -> Sequence[str]:
        return self._parsed.labels.names

    @property
    def warnings(self) -> Sequence[str]:
        return self._parsed.warnings

    def answer(self, bits: Bits) -> Any:
        return self._parsed.labels.answer(bits)

    def bits(self, answer: Any) -> Bits:
        return self._parsed.labels.bits(answer)

    def by_text(self, answer: Mapping[Any, Any]) -> dict[str, Any]:
        """Return the answer under the texts of its labels, which are the same in any process."""
        texts = {x.label: x.text for x in self._parsed.labels.variables}
        names = made_distinct(texts.get(label, str(label)) for label in answer)
        return dict(zip(names, answer.values(), strict=True))

    def cost(self, bits: Bits) -> float:
        return self._parsed.objective.value(self._parsed.labels.values(bits))
