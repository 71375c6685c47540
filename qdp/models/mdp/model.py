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
from scipy import sparse

from qdp.models import array_files
from qdp.models.assessment import HEADLINE, Assessment, Scorer
from qdp.models.base import Model
from qdp.models.mdp import reading, reference
from qdp.models.mdp.axes import Axes, spelled
from qdp.models.mdp.generators import GENERATORS
from qdp.models.mdp.process import Indices, Process
from qdp.models.mdp.steps import MdpSteps
from qdp.support.errors import InputError
from qdp.support.machine import require_memory
from qdp.support.settings import File, Held, folder_of

DEFAULT_SIZE = 100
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
) -> tuple[Process, list[str]]:
    return reading.from_file(stamp[0], beta, axes)


@lru_cache(maxsize=32)
def _generated(name: str, size: int, beta: float | None) -> Process:
    require_memory(BYTES_PER_STATE * size, f"size = {size:,}")
    return reading.process_of(GENERATORS[name](size), beta)


class Mdp(Model):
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
        lt=1,
        description="The discount factor. By default the file's, or 0.95 for a generator.",
    )

    axes: Axes | None = Field(
        default=None,
        description="The order of state s, action a and next state s' in a file's transitions.",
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
        _ = self.process
        return self

    @cached_property
    def process(self) -> Process:
        """The decision process in its standard form."""
        if self.generator:
            return _generated(self.generator, self.size, self.beta)
        if isinstance(self.file, Held):
            given: Process = self.file.value
            return given if self.beta is None else replace(given, beta=self.beta)
        return _read(self)[0]

    def arrays(self) -> dict[str, Any]:
        """Return a DiscreteDP's arguments in pair form, with the pairs sorted. Change none."""
        process = self.process
        pairs = {"s_indices": process.states, "a_indices": process.actions}
        return {"R": process.rewards, "Q": process.transitions, "beta": process.beta, **pairs}

    def score(self, answer: Any) -> dict[str, float]:
        """Return how much value the policy gives up, by two measures. The larger comes first."""
        pairs = self.process.pairs_of(self.checked_answer(answer))
        errors = reference.losses(self.process, pairs)
        return {HEADLINE: max(errors.values()), **errors}

    def make_scorer(self) -> Scorer:
        has_own_score = type(self).score is not Mdp.score
        return super().make_scorer() if has_own_score else MdpScorer(self)

    def parametric_steps(self) -> MdpSteps:
        return MdpSteps(self.process)

    def problem_settings(self) -> dict[str, Any]:
        content = {"content": self.process.digest[:8]} if isinstance(self.file, File) else {}
        return self.changed_settings() | content

    def prepare_problem(self) -> None:
        _ = self.process.states

    def baseline_solver(self) -> str:
        return "value-iteration"

    @classmethod
    def example_settings(cls) -> Mapping[str, Mapping[str, Any]]:
        return {f"the {name} problem": {"generator": name, "size": 20} for name in GENERATORS}

    def checked_answer(self, answer: Any) -> Any:
        """Return the answer as an action for each state, or raise ValueError."""
        policy, size = np.asarray(answer), self.process.size
        if policy.dtype.kind not in "biuf" or policy.size != size:
            given = (
                f"shape {policy.shape}" if policy.dtype.kind in "biuf" else type(answer).__name__
            )
            raise ValueError(
                f"the answer should be an action for each of {size:,} states, not {given}"
            )
        if not np.isfinite(policy).all():
            return np.full(size, np.nan)
        if (policy % 1).any():
            raise ValueError(
                "the answer should hold actions, which are whole numbers, and not values"
            )
        return policy.astype(np.int64).ravel()

    def look_up_policy(self, answer: Indices, /, state: Any) -> Any:
        """Return the action in a state, or in each of an array of states."""
        states = np.asarray(state)
        if states.dtype.kind not in "iu" or not ((states >= 0) & (states < len(answer))).all():
            raise InputError(
                f"state = {state!r:.40}: should be a whole number from 0 to {len(answer) - 1}."
            )
        return answer[states] if states.ndim else int(answer[states])

    def command_request(self) -> dict[str, Any]:
        """Add the arrays, in CSR form, so that a program needs no reader for the file."""
        arrays = self.arrays()
        matrix = sparse.csr_matrix(arrays.pop("Q"))
        arrays |= zip(reading.CSR_PARTS, (matrix.data, matrix.indices, matrix.indptr), strict=True)
        as_lists = {name: np.asarray(array).tolist() for name, array in arrays.items()}
        return super().command_request() | as_lists


def _read(model: Mdp) -> tuple[Process, list[str]]:
    """Return the process in the model's file, and the warnings about that file."""
    assert isinstance(model.file, File)
    try:
        return _from_file(array_files.stamp(model.file.path), model.beta, model.axes)
    except ValueError as error:
        raise ValueError(f"file = {str(model.file)!r}: {error}") from None


class MdpScorer(Scorer):
    """Scores a policy by the value that it gives up, and passes on the warnings about the file."""

    watched = ("value_loss", "value_share")
    infinity_is_infeasible = False

    def __init__(self, model: Mdp) -> None:
        super().__init__(model.score)
        self.model = model

    def assess(self, answer: Indices, trace: Any = None, figures: bool = False) -> Assessment:
        """Return both errors, and the size of the process."""
        process = self.model.process
        warnings = list(_read(self.model)[1]) if isinstance(self.model.file, File) else []
        if not reference.optimum(process).regrets.any():
            warnings.append(
                "model.name = mdp: every policy is optimal here, so no solver can show an error."
            )
        errors = self.blank()["error_pct"] | self.model.score(answer)
        details = {"states": process.size, "pairs": len(process.rewards)}
        return Assessment(errors, details=details, warnings=warnings)
