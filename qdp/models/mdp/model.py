"""Any finite Markov decision process, as the harness sees it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from qdp.models import array_files
from qdp.models.mdp import reading, slices
from qdp.models.mdp.axes import Axes, spelled
from qdp.models.mdp.base import NEEDS_AN_END, MdpBase, checked_period
from qdp.models.mdp.generators import GENERATORS
from qdp.models.mdp.horizon import MOST_PERIODS, Horizon
from qdp.models.mdp.process import Indices, Process
from qdp.models.preview import Preview
from qdp.support.errors import InputError
from qdp.support.machine import require_memory
from qdp.support.settings import File, Held, digest, folder_of

DEFAULT_SIZE = 100
UNUSED_TERMINAL = "model.file has a terminal value, which counts only with model.periods."
# A generator's arrays, and the copies made while they are checked.
BYTES_PER_STATE = 12_000


def _file_or_object(given: Any, info: ValidationInfo) -> str:
    """Find the file that is named, or keep a DiscreteDP's process under a name."""
    if isinstance(given, Held):
        return given
    if isinstance(given, str | Path):
        return File.at(given, folder_of(info.context))
    if not all(hasattr(given, name) for name in ("R", "Q", "beta")):
        raise ValueError("should be the path of a .npz or .mat file, or a DiscreteDP")
    arrays = {
        name: getattr(given, name)
        for name in reading.NAMES
        if getattr(given, name, None) is not None
    }
    process = reading.process_of(arrays)
    held = Held(f"DiscreteDP#{process.digest[:8]}")
    held.value = process
    return held


Source = Annotated[Any, PlainValidator(_file_or_object), PlainSerializer(str)]


@lru_cache(maxsize=16)
def _from_file(
    stamp: tuple[Path, int, int, int], beta: float | None, axes: Axes | None
) -> reading.InFile:
    return reading.from_file(stamp[0], beta, axes)


@lru_cache(maxsize=32)
def _generated(name: str, size: int, beta: float | None) -> Process:
    require_memory(BYTES_PER_STATE * size, f"size = {size:,}")
    return reading.process_of(GENERATORS[name](size), beta)


class Mdp(MdpBase):
    """Any finite Markov decision process, from the arrays of QuantEcon's DiscreteDP."""

    file: Source | None = Field(
        default=None, description="A .npz or .mat file. From Python, also a DiscreteDP."
    )
    generator: Literal["inventory", "job-search", "engine"] | None = Field(
        default=None, description="A textbook problem, in place of a file."
    )
    size: int = Field(default=DEFAULT_SIZE, ge=4, description="The generator's number of states.")
    beta: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="The discount factor. By default the file's, or 0.95 for a generator.",
    )

    axes: Axes | None = Field(
        default=None,
        description="The order of state s, action a and next state s' in a file's transitions.",
    )

    periods: int | None = Field(
        default=None,
        ge=1,
        le=MOST_PERIODS,
        description="The number of periods. By default the file's horizon, or else for ever.",
    )

    @field_validator("axes", mode="before")
    @classmethod
    def _as_written(cls, axes: Any) -> Any:
        return None if axes is None else spelled(axes)

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        """Check that the settings fit together, and that the process can be made."""
        if (self.file is None) == (self.generator is None):
            raise ValueError(
                "file or model.generator is needed, "
                f"and not both. Generators: {', '.join(GENERATORS)}"
            )
        if self.file is not None and self.size != DEFAULT_SIZE:
            raise ValueError("size is for a generator; a file has its own")
        if self.axes and not isinstance(self.file, File):
            raise ValueError("axes is for a file; a generator or a DiscreteDP has its own")
        if self.process.beta == 1 and not self.finite_horizon:
            raise ValueError(NEEDS_AN_END)
        return self

    @cached_property
    def process(self) -> Process:
        """The decision process in its standard form."""
        if self.generator:
            return _generated(self.generator, self.size, self.beta)
        if isinstance(self.file, Held):
            given: Process = self.file.value
            return given if self.beta is None else replace(given, beta=self.beta)
        return _read(self).process

    @cached_property
    def finite_horizon(self) -> Horizon | None:
        """The periods and the terminal value. `periods` overrides the file's horizon."""
        in_file = _read(self) if isinstance(self.file, File) else None
        periods = self.periods or (in_file and in_file.periods)
        if not periods:
            return None
        terminal = in_file.terminal if in_file else None
        terminal = np.zeros(self.process.size) if terminal is None else terminal
        return Horizon((self.process,) * periods, terminal)

    def record_warnings(self) -> list[str]:
        """Return the warnings about the model's file."""
        if not isinstance(self.file, File):
            return []
        in_file = _read(self)
        is_unused = in_file.terminal is not None and not self.finite_horizon
        return [*in_file.warnings, UNUSED_TERMINAL] if is_unused else list(in_file.warnings)

    def problem_settings(self) -> dict[str, Any]:
        if not isinstance(self.file, File):
            return self.changed_settings()
        content = self.process.digest
        if horizon := self.finite_horizon:
            content = digest([content, len(horizon.stages), horizon.terminal.tolist()])
        return self.changed_settings() | {"content": content[:8]}

    def prepare_problem(self) -> None:
        _ = self.process.states

    @classmethod
    def example_settings(cls) -> Mapping[str, Mapping[str, Any]]:
        return {f"the {name} problem": {"generator": name, "size": 20} for name in GENERATORS}

    def answer_preview(self, answer: Indices) -> Preview:
        """Show actions by the state's number, as `Result.policy` takes it."""
        names = slices.by_number(self.process.size)
        periods = len(self.finite_horizon.stages) if self.finite_horizon else None
        return slices.preview(names, slices.chosen(names, periods), self.named_actions(answer))

    def look_up_policy(self, answer: Indices, /, state: Any, period: int | None = None) -> Any:
        """Return the action in a state, or in each of an array of states."""
        answer, states = answer[checked_period(period, self.finite_horizon)], np.asarray(state)
        if states.dtype.kind not in "iu" or not ((states >= 0) & (states < len(answer))).all():
            raise InputError(
                f"state = {state!r:.40}: should be a whole number from 0 to {len(answer) - 1}."
            )
        return answer[states] if states.ndim else int(answer[states])


def _read(model: Mdp) -> reading.InFile:
    """Return the process in the model's file, and the warnings about that file."""
    assert isinstance(model.file, File)
    try:
        return _from_file(array_files.stamp(model.file.path), model.beta, model.axes)
    except ValueError as error:
        raise ValueError(f"file = {str(model.file)!r}: {error}") from None
