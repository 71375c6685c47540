"""The base class of every model. The harness and the solvers call only what is defined here."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from qdp.models.assessment import Scorer
from qdp.models.binary.form import BinaryForm, DimodForm
from qdp.models.binary.gap import GapScorer
from qdp.models.binary.labels import GENERATED, keeping_labels
from qdp.models.parametric_steps import OWN_METHODS, ParametricSteps
from qdp.models.preview import Preview, json_data, of_data
from qdp.support.errors import InputError
from qdp.support.settings import File, Settings

# The setting that tells one random draw of a problem from another. Reports pool such draws.
INSTANCE = "instance"

# A model may have had a setting of this name before the interface did.
warnings.filterwarnings("ignore", 'Field name "qubo" in .* shadows an attribute', UserWarning)


class Model(Settings):
    """A problem to solve: its settings, and a way to score an answer.

    Subclass this, declare each setting as a field with a default, and write one of two methods:

    - `qubo`, for a problem of yes-or-no choices. The solvers `path` and `milp` then take it.
    - `score`, for any other problem. It needs solvers of your own. If it also has the methods
      `first_guess`, `improve` and `normal_equations`, then `ppi`, `hybrid` and `hybrid-zoom`
      take it.

    Every other method has a default that suits most models. The built-in models override them.

    Examples
    --------
    >>> import dimod, qdp
    >>> class Knapsack(qdp.Model):
    ...     capacity: int = 5
    ...     def qubo(self):
    ...         return dimod.generators.knapsack([6, 5, 4], [4, 3, 2], self.capacity)
    >>> qdp.solve("milp", settings={"model": Knapsack()}).answer
    {'x_0': 0, 'x_1': 1, 'x_2': 1}
    """

    # Other models' names. A solver that takes one of those takes this model too.
    counts_as: ClassVar[Sequence[str]] = ()

    # ---- What a model must say: one of these two ----

    def qubo(self) -> Any:
        """Return a dimod BQM to minimise, or a CQM with linear constraints.

        An answer then maps each of its labels to a value.
        """
        raise NotImplementedError(f"{type(self).__name__} defines no qubo(self)")

    def score(self, answer: Any) -> Mapping[str, float]:
        """Return an answer's errors by name, in percent. Verdicts rank by the first.

        Infinity marks an answer as infeasible. With `qubo`, the default is the gap to the best.
        If you override that, records no longer hold the best value, or whether it is proven.
        """
        if not has_qubo(type(self)):
            name = type(self).__name__
            raise NotImplementedError(f"{name} defines no score(self, answer), and no qubo(self)")
        return GapScorer(self.binary_form()).errors(answer)

    # ---- Helpers that do a larger job for the model ----

    def make_scorer(self) -> Scorer:
        """Return the object that judges answers. Override this to add warnings or details."""
        if has_qubo(type(self)) and type(self).score is Model.score:
            return GapScorer(self.binary_form())
        return Scorer(self.score)

    def binary_form(self) -> BinaryForm:
        """Return the problem in bits, for `path` and `milp`. By default it is read from `qubo`."""
        return DimodForm(self.qubo)

    def parametric_steps(self) -> ParametricSteps:
        """Return the steps of policy iteration, for `ppi`, `hybrid` and `hybrid-zoom`.

        By default they are the model's `first_guess`, `improve` and `normal_equations`.
        """
        return ParametricSteps(self)

    # ---- The problem ----

    def changed_settings(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults, as JSON data."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def problem_settings(self) -> dict[str, Any]:
        """Return the changed settings that define the problem, and not the effort spent on it.

        Two cases are compared only if these are the same.
        """
        return self.changed_settings()

    def instance_sizes(self) -> dict[str, float] | None:
        """Return the numbers that a scaling study may vary, or None if there are no instances."""
        if INSTANCE not in type(self).model_fields:
            return None
        return {name: x for name, x in self if name != INSTANCE and type(x) in (int, float)}

    def check_problem(self) -> None:
        """Raise InputError if the problem is stated wrongly. A suite calls this before it runs."""

    def prepare_problem(self) -> None:
        """Work out and check whatever only states the problem. This is on no solver's clock."""
        if has_qubo(type(self)) and type(self).score is Model.score:
            first, second = self.binary_form(), self.binary_form()
            if (first.problem.digest, first.names) != (second.problem.digest, second.names):
                raise InputError(
                    "qubo() gave two different problems. Seed its random numbers, as with "
                    "self.instance, and give its variables the same labels at every call."
                )

    def baseline_solver(self) -> str | None:
        """Return the solver that speed-ups are measured against, unless a suite names another."""
        return "milp" if has_qubo(type(self)) else None

    def needs_chip_samples(self) -> bool:
        """Return whether samplers on the CPU count only as classical rivals, with no QPU time."""
        return has_qubo(type(self))

    @classmethod
    def example_settings(cls) -> Mapping[str, Mapping[str, Any]]:
        """Return the small problems on which `check_solver` tries a solver, by description."""
        return {"the model as given": {}}

    # ---- Answers ----

    def checked_answer(self, answer: Any) -> Any:
        """Return the answer in its standard form, or raise TypeError or ValueError."""
        return answer

    def is_finite_answer(self, answer: Any) -> bool:
        """Return False if the answer holds NaN. Infinity is left to `score`."""
        array = as_numbers(list(answer.values()) if isinstance(answer, Mapping) else answer)
        return array is None or not np.isnan(array).any()

    def broken_constraint(self, answer: Any) -> str | None:
        """Return which constraint the answer breaks, in words, if it breaks one."""
        if has_qubo(type(self)) and type(self).score is not Model.score:
            return self.binary_form().broken_constraint(answer)
        return None  # The scorer of a model with only a `qubo` checks the constraints itself.

    def look_up_policy(self, answer: Any, /, *where: Any, **named: Any) -> Any:
        """Return what the answer does in a given state. `Result.policy` calls this."""
        name = type(self).__name__
        raise TypeError(f"an answer of {name} has no policy function; use the result's `answer`")

    def answer_as_json(self, answer: Any) -> dict[str, Any]:
        """Return what `qdp solve --json` adds to the record: strict JSON, under "answer"."""
        is_labelled = has_qubo(type(self)) and isinstance(answer, Mapping)
        if is_labelled and any(GENERATED.search(repr(label)) for label in answer):
            # dimod made these labels up, so only the model can tell which is which.
            answer = DimodForm(self.qubo).by_text(answer)
        return {"answer": json_data(answer)}

    def answer_preview(self, answer: Any) -> Preview:
        """Return the few rows of an answer that `qdp solve` and a notebook show."""
        return of_data(self.answer_as_json(answer)["answer"])

    # ---- Units, for a model whose solvers' tolerances would otherwise depend on them ----

    def standard_model(self) -> Self:
        """Return the same problem in standard units, as qdp's own solvers are given it."""
        return self

    def answer_to_standard(self, answer: Any) -> Any:
        """Convert an answer from the user's units to the standard ones."""
        return answer

    def answer_from_standard(self, answer: Any) -> Any:
        """Convert an answer from standard units to the user's."""
        return answer

    # ---- The `command` solver, which runs an outside program ----

    def command_request(self) -> dict[str, Any]:
        """Return the JSON data that states the problem to the program."""
        files = {name: str(value.path) for name, value in self if isinstance(value, File)}
        request = self.model_dump(mode="json") | files
        if has_qubo(type(self)):
            from qdp.models.binary import exchange  # It loads dimod, which is slow.

            request["qubo"] = exchange.request(self.binary_form())
        return request

    def command_answer(self, reply: Mapping[str, Any]) -> Any:
        """Return the answer in the program's reply. A list of numbers becomes an array."""
        if "answer" not in reply and "bits" in reply and has_qubo(type(self)):
            from qdp.models.binary import exchange

            return exchange.answer(self.binary_form(), reply["bits"])
        if "answer" not in reply:
            raise ValueError(
                f'the program should print an object with the key "answer"; it has {sorted(reply)}'
            )
        array = as_numbers(reply["answer"]) if isinstance(reply["answer"], list) else None
        return reply["answer"] if array is None else array

    def command_ladder(self) -> list[dict[str, Any]]:
        """Return settings of the model that set the program's effort, from cheap to dear."""
        return []

    # ---- Internal ----

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        if has_qubo(cls) and "qubo" in vars(cls):
            cls.qubo = keeping_labels(cls.qubo)  # type: ignore[method-assign]

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy. If settings change, it forgets what was worked out from the old ones."""
        copied = super().model_copy(update=update, deep=deep)
        if update:
            for name in copied.__dict__.keys() - type(self).model_fields.keys():
                del copied.__dict__[name]
        return copied

    # pydantic would compare cached arrays too.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and isinstance(other, Model) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> str:
        return self.model_dump_json()


def has_qubo(model: type[Model]) -> bool:
    """Return whether the model defines `qubo(self)`.

    A setting, a property or a helper of that name that takes arguments does not count.
    """
    method = inspect.getattr_static(model, "qubo")
    if "qubo" in model.model_fields or method is Model.qubo or not inspect.isfunction(method):
        return False
    method = inspect.unwrap(method)
    required = method.__code__.co_argcount - len(method.__defaults__ or ())
    return bool(required <= 1)


def has_parametric_steps(model: type[Model]) -> bool:
    """Return whether `ppi`, `hybrid` and `hybrid-zoom` can solve the model."""
    if model.parametric_steps is not Model.parametric_steps:
        return True
    return all(callable(getattr(model, name, None)) for name in OWN_METHODS)


def as_numbers(value: Any) -> Any:
    """Return the value as an array, or None if it is not numbers in rows of equal length."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        return None
    return array if array.dtype.kind in "biuf" else None
