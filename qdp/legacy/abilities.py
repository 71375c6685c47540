"""`offer` and the `Ability` classes, with which a model of format 3 said what it could do.

`offer` gives the model class today's methods, each of which calls the matching ability.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Generic, Self, TypeVar

from qdp.models.assessment import Scorer
from qdp.models.base import INSTANCE, Model
from qdp.models.binary.form import BinaryForm, DimodForm
from qdp.models.binary.gap import GapScorer
from qdp.models.parametric_steps import ParametricSteps
from qdp.support.arrays import Bits

M = TypeVar("M", bound=Model)


class Ability(Generic[M]):
    """Something that a model can do. `methods` maps the model's method to the ability's."""

    methods: ClassVar[Mapping[str, str]] = {}

    def __init__(self, model: M) -> None:
        self.model = model

    @classmethod
    def of(cls, model: M) -> Self:
        """Return the model's own version of this ability, or else the default one."""
        offered = [x for kind in type(model).__mro__ for x in vars(kind).get("__offered__", ())]
        return next((own for own in offered if issubclass(own, cls)), cls)(model)

    @classmethod
    def new_methods(cls, owner: type[Model]) -> dict[str, Any]:
        """Return the methods to add to the model class that offers this."""

        def calling(name: str) -> Callable[..., Any]:
            return lambda model, /, *args, **named: getattr(cls(model), name)(*args, **named)

        return {new: calling(old) for new, old in cls.methods.items()}


def offer(model: type[Model], *abilities: type[Ability[Any]]) -> None:
    """Register the abilities of a model class. Its subclasses inherit them."""
    model.__offered__ = abilities  # type: ignore[attr-defined]
    for ability in reversed(abilities):
        for name, method in ability.new_methods(model).items():
            setattr(model, name, method)


class Statement(Ability[M]):
    """What the problem is."""

    methods: ClassVar[Mapping[str, str]] = {
        "changed_settings": "changed",
        "problem_settings": "problem",
        "prepare_problem": "prepare",
    }
    baseline: ClassVar[str | None] = None
    examples: ClassVar[Mapping[str, Mapping[str, Any]]] = Model.example_settings()
    needs_a_chips_samples: ClassVar[bool] = False

    @classmethod
    def new_methods(cls, owner: type[Model]) -> dict[str, Any]:
        """Add the methods that stand for class attributes, too."""
        return super().new_methods(owner) | {
            "baseline_solver": lambda model: cls.baseline,
            "example_settings": staticmethod(lambda: cls.examples),
            "needs_chip_samples": lambda model: cls.needs_a_chips_samples,
            "instance_sizes": lambda model: (
                cls(model).sizes() if cls(model).has_instances else None
            ),
        }

    def changed(self) -> dict[str, Any]:
        return Model.changed_settings(self.model)

    def problem(self) -> dict[str, Any]:
        return self.changed()

    @property
    def has_instances(self) -> bool:
        return INSTANCE in type(self.model).model_fields

    def sizes(self) -> dict[str, float]:
        return Model.instance_sizes(self.model) or {}

    def prepare(self) -> None:
        pass


class BinaryStatement(Statement[M]):
    """The statement of a model that has a `qubo`."""

    baseline = "milp"
    needs_a_chips_samples = True

    def prepare(self) -> None:
        Model.prepare_problem(self.model)


class Answers(Ability[M]):
    """The form that an answer takes."""

    methods: ClassVar[Mapping[str, str]] = {
        "checked_answer": "checked",
        "is_finite_answer": "is_finite",
        "look_up_policy": "policy",
        "broken_constraint": "broken",
    }

    def checked(self, answer: Any) -> Any:
        return answer

    def is_finite(self, answer: Any) -> bool:
        return Model.is_finite_answer(self.model, answer)

    def broken(self, answer: Any) -> str | None:
        return None

    def policy(self, answer: Any, *where: Any, **named: Any) -> Any:
        return Model.look_up_policy(self.model, answer)


class BinaryAnswers(Answers[M]):
    """The answers of a model that has a `qubo`."""

    def broken(self, answer: Any) -> str | None:
        return Model.broken_constraint(self.model, answer)


class Units(Ability[M]):
    """The same problem in standard units."""

    methods: ClassVar[Mapping[str, str]] = {
        "standard_model": "standard",
        "answer_to_standard": "to_standard",
        "answer_from_standard": "from_standard",
    }

    def standard(self) -> M:
        return self.model

    def to_standard(self, answer: Any) -> Any:
        return answer

    def from_standard(self, answer: Any) -> Any:
        return answer


class Exchange(Ability[M]):
    """What an outside program is sent, and what it answers."""

    methods: ClassVar[Mapping[str, str]] = {
        "command_request": "request",
        "command_answer": "answer",
        "command_ladder": "ladder",
    }

    def request(self) -> dict[str, Any]:
        return Model.command_request(self.model)

    def answer(self, reply: Mapping[str, Any]) -> Any:
        return Model.command_answer(self.model, reply)

    def ladder(self) -> list[dict[str, Any]]:
        return []


class Scoring(Ability[M], Scorer):
    """How an answer is judged."""

    infinity_is_infeasible = False

    def __init__(self, model: M) -> None:
        Ability.__init__(self, model)
        Scorer.__init__(self, model.score)

    @classmethod
    def new_methods(cls, owner: type[Model]) -> dict[str, Any]:
        def make_scorer(model: Any) -> Scorer:
            return cls(model) if type(model).score is owner.score else Scorer(model.score)

        return {"make_scorer": make_scorer}


class GapScoring(Scoring[M], GapScorer):
    """Judging by the gap to the best answer."""

    def __init__(self, model: M) -> None:
        Ability.__init__(self, model)
        GapScorer.__init__(self, model.binary_form())


class Binary(Ability[M], DimodForm):
    """The problem in bits."""

    warnings: Sequence[str] = ()

    def __init__(self, model: M) -> None:
        Ability.__init__(self, model)
        DimodForm.__init__(self, model.qubo)

    @classmethod
    def of(cls, model: M) -> Any:
        return model.binary_form()

    @classmethod
    def new_methods(cls, owner: type[Model]) -> dict[str, Any]:
        def binary_form(model: Any) -> BinaryForm:
            return cls(model) if type(model).qubo is owner.qubo else DimodForm(model.qubo)

        return {"binary_form": binary_form}

    def exactly(self, *, if_quick: bool) -> Bits | None:
        return super().solve_exactly(if_quick=if_quick)

    def solve_exactly(self, *, if_quick: bool) -> Bits | None:
        return self.exactly(if_quick=if_quick)

    def cost(self, bits: Bits) -> float:
        return self.problem.cost(bits)


class Steps(Ability[M], ParametricSteps):
    """The steps of parametric policy iteration."""

    @classmethod
    def of(cls, model: M) -> Any:
        return model.parametric_steps()

    @classmethod
    def new_methods(cls, owner: type[Model]) -> dict[str, Any]:
        return {"parametric_steps": lambda model: cls(model)}
