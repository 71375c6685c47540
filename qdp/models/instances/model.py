"""The model `qubo`, which reads a problem from an instance file."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainSerializer, PlainValidator, ValidationInfo, model_validator

from qdp.models.base import Model
from qdp.models.binary.form import BinaryForm, DimodForm
from qdp.models.instances import best_values, formats, lp_files
from qdp.support.errors import InputError
from qdp.support.settings import File, folder_of

EXAMPLES = Path(__file__).with_name("examples")


def _file(given: Any, info: ValidationInfo) -> str:
    if not isinstance(given, str | Path):
        raise ValueError("should be the path of an instance file")
    return File.at(given, folder_of(info.context))


def _number_or_table(given: Any, info: ValidationInfo) -> float | str:
    """Return a finite number, or else find the table that is named."""
    if (value := best_values.number(str(given))) is not None:
        return value
    if isinstance(given, str | Path) and Path(given).suffix[1:].isalpha():
        return File.at(given, folder_of(info.context))
    raise ValueError("should be a number with no thousands separator, or a CSV file of them")


def _stored(value: Any) -> Any:
    return str(value) if isinstance(value, str) else value


class InstanceForm(DimodForm):
    """The file's problem in bits. Records show its values in the file's own sense."""

    def __init__(
        self, to_minimise: Any, sign: int, best: float | None, warnings: Sequence[str]
    ) -> None:
        super().__init__(lambda: to_minimise)
        self.to_minimise, self.sign, self._doubts = to_minimise, sign, warnings
        self.published_cost = None if best is None else sign * best

    @property
    def warnings(self) -> Sequence[str]:
        return self._doubts


class InstanceFile(Model):
    """A problem in a standard instance file, such as those of Gset, Biq Mac and QOBLIB."""

    file: Annotated[str, PlainValidator(_file), PlainSerializer(str)] = Field(
        description="The file, compressed or not. In a suite, a pattern such as gset/G* names many."
    )
    format: formats.Format | None = Field(
        default=None, description="By default, told from the file's suffix and content."
    )
    maximise: bool | None = Field(
        default=None,
        description="Whether the largest value is best. By default, as the format has it.",
    )
    best: Annotated[Any, PlainValidator(_number_or_table), PlainSerializer(_stored)] | None = Field(
        default=None,
        description="A published best value to score against, or a CSV file of names and values.",
    )

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        _ = self._form
        return self

    @cached_property
    def _form(self) -> InstanceForm:
        """The problem as it was read. That only states it, so it is on no solver's clock."""
        assert isinstance(self.file, File)
        best, doubts = self._published_best()
        try:
            instance = formats.read(self.file.path, self.format)
            maximise = instance.maximise if self.maximise is None else self.maximise
            if maximise:
                lp_files.negate(instance.objective)
            warnings = [*instance.warnings, *doubts]
            form = InstanceForm(instance.objective, -1 if maximise else 1, best, warnings)
            _ = form.problem
        except ValueError as error:
            cause = str(error).removeprefix("qubo(): ").removeprefix("qubo() ").rstrip(".")
            raise ValueError(f"file = {str(self.file)!r}: {cause}") from None
        return form

    def _published_best(self) -> tuple[float | None, list[str]]:
        """Return the value that `best` gives, and a warning if its table lacks this file."""
        if not (isinstance(self.best, File) and isinstance(self.file, File)):
            return self.best, []
        try:
            best = best_values.look_up(self.best.path, self.file.path)
        except ValueError as error:
            raise InputError(f"best = {str(self.best)!r}: {error}") from None
        lacking = f"model.best: {self.best} has no value for this file, so qdp searched for one."
        return best, [lacking] if best is None else []

    def qubo(self) -> Any:
        """Return the problem as a dimod model to minimise, so negated if it is maximised."""
        return copy.deepcopy(self._form.to_minimise)

    def binary_form(self) -> BinaryForm:
        has_own_qubo = type(self).qubo is not InstanceFile.qubo
        return DimodForm(self.qubo) if has_own_qubo else self._form

    def problem_settings(self) -> dict[str, Any]:
        return self.changed_settings() | {"content": self._form.problem.digest[:8]}

    @classmethod
    def example_settings(cls) -> Mapping[str, Mapping[str, Any]]:
        return {
            "the Petersen graph's largest cut": {"file": str(EXAMPLES / "petersen.txt")},
            "a small knapsack": {"file": str(EXAMPLES / "knapsack.lp")},
        }
