"""What a model is: settings, and a score for an answer. `abilities` has what the harness makes of one."""

import importlib
import inspect
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from qdp.models.binary.labels import keeping_labels
from qdp.support.settings import Settings

# A model may have had a setting of this name before the interface did.
warnings.filterwarnings("ignore", 'Field name "qubo" in .* shadows an attribute', UserWarning)


class Model(Settings):
    """Subclass this, declare settings as fields with defaults, and write `qubo` or `score`.

    With `first_guess`, `improve` and `normal_equations` as well, ppi, hybrid and hybrid-zoom can solve it.
    """

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        if has_qubo(cls) and not hasattr(cls.qubo, "__wrapped__"):
            cls.qubo = keeping_labels(cls.qubo)  # type: ignore[method-assign]

    def qubo(self) -> Any:
        """A dimod BQM to minimise, or a CQM with linear constraints. An answer maps each label to its value."""
        raise NotImplementedError(f"{type(self).__name__} defines no qubo(self)")

    def score(self, answer: Any) -> Mapping[str, float]:
        """Errors by name, in percent. Verdicts rank by the first. With `qubo`, the default is the gap to the best."""
        if not has_qubo(type(self)):
            raise NotImplementedError(
                f"{type(self).__name__} defines no score(self, answer), and no qubo(self)"
            )
        scoring = for_a_qubo().GapScoring(self)
        return {scoring.name: scoring.assess(answer).errors[scoring.name]}

    # pydantic would compare cached arrays too.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and isinstance(other, Model) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> str:
        return self.model_dump_json()


def has_qubo(model: type[Model]) -> bool:
    """A setting, a property or a helper of that name that takes arguments is the model's own affair."""
    method = inspect.getattr_static(model, "qubo")
    if "qubo" in model.model_fields or method is Model.qubo or not inspect.isfunction(method):
        return False
    method = inspect.unwrap(method)
    return method.__code__.co_argcount - len(method.__defaults__ or ()) <= 1


def for_a_qubo() -> Any:
    """The module of the abilities that come with `qubo`. It is loaded on first use, since it builds on this one."""
    return importlib.import_module("qdp.models.binary.judging")
