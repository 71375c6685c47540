"""The entry problem as the harness sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from qdp.models import array_files
from qdp.models.assessment import Assessment, Scorer
from qdp.models.base import Model
from qdp.models.binary.form import BinaryForm, DimodForm
from qdp.models.binary.gap import GapScorer
from qdp.models.entry import markets
from qdp.models.entry.form import EntryForm
from qdp.models.entry.markets import Markets
from qdp.models.preview import MOST_ROWS, Preview, cell, spread
from qdp.support.arrays import Floats
from qdp.support.machine import require_memory
from qdp.support.settings import File, folder_of

COSTS = ("beta", "entry_cost", "exit_cost")
OF_THE_GRID = ("width", "height", "periods", "instance")


def _file(given: Any, info: ValidationInfo) -> str:
    if not isinstance(given, str | Path):
        raise ValueError("should be the path of a .npz or .mat file")
    return File.at(given, folder_of(info.context))


class _Stated(NamedTuple):
    """What a file states: the arrays, and any of the settings in COSTS."""

    profit: Floats
    spillover: Floats
    costs: dict[str, float]
    warnings: list[str]


@lru_cache(maxsize=16)
def _from_file(stamp: tuple[Path, int, int, int]) -> _Stated:
    """Read and check a file. Raises ValueError."""
    contents = array_files.read_arrays(
        stamp[0], ("profit", "spillover", *COSTS), ("profit", "spillover")
    )
    arrays, horizon = contents.arrays, contents.horizon()
    if not {"profit", "spillover"} <= arrays.keys():
        raise ValueError(
            "should hold profit and spillover. It has: "
            f"{', '.join(contents.names[:20]) or 'nothing'}"
        )
    size = max(np.shape(arrays["spillover"]), default=1)
    require_memory(32 * size**2, f"is too large: with {size:,} markets, it")
    profit, spillover = markets.from_arrays(arrays)
    if horizon and horizon[1] != len(profit):
        raise ValueError(
            f"{horizon[0]} is {horizon[1]:g}, but profit has a row for each of {len(profit)} "
            "periods"
        )
    for name in arrays.keys() & set(COSTS):
        if not (array_files.is_one_number(arrays[name]) and np.isfinite(arrays[name]).all()):
            raise ValueError(
                f"{name} should be one finite number, which holds for all markets and periods"
            )
    costs = {name: float(arrays[name].item()) for name in COSTS if name in arrays}
    if not 0 < costs.get("beta", 1) <= 1:
        raise ValueError(f"beta is {costs['beta']:g}, and should be above 0 and at most 1")
    return _Stated(
        profit,
        spillover,
        costs,
        contents.warnings(["profit", "spillover", *COSTS, *(horizon or ())[:1]]),
    )


class Entry(Model):
    """A firm's path through many linked markets, where the Bellman maximum is the hard part."""

    beta: float = Field(default=0.95, gt=0, le=1, description="The discount factor.")
    entry_cost: float = Field(default=1.0, description="What it costs to enter a market.")
    exit_cost: float = Field(
        default=1.0, description="What it costs to leave one. Below 0, it is a scrap value."
    )
    file: Annotated[str, PlainValidator(_file)] | None = Field(
        default=None,
        description=(
            "A .npz or .mat file with profit[t, i] and spillover[i, j], in place of a grid."
        ),
    )
    width: int = Field(
        default=4, ge=1, le=10_000, description="Markets along one side of the grid."
    )
    height: int | None = Field(
        default=None, ge=1, le=10_000, description="Along the other. By default as many."
    )
    periods: int = Field(default=10, ge=1, le=10_000, description="The length of the path.")
    instance: int = Field(
        default=0, ge=0, description="The seed of the grid's profits and spillovers."
    )

    @model_validator(mode="after")
    def _can_be_made(self) -> Self:
        """Check that the settings fit together, and take the rest from the file."""
        if self.file is not None and (
            name := next(
                (x for x in OF_THE_GRID if x in self.model_dump(exclude_defaults=True)), None
            )
        ):
            raise ValueError(f"{name} is for a grid, and cannot be given with model.file")
        if self._stated:  # The file's values stand in for the defaults.
            self.__dict__.update(
                {
                    x: value
                    for x, value in self._stated.costs.items()
                    if x not in self.model_fields_set
                }
            )
        _ = self.markets
        return self

    @cached_property
    def _stated(self) -> _Stated | None:
        try:
            return (
                _from_file(array_files.stamp(self.file.path))
                if isinstance(self.file, File)
                else None
            )
        except ValueError as error:
            raise ValueError(f"file = {str(self.file)!r}: {error}") from None

    @cached_property
    def markets(self) -> Markets:
        """The problem's data, from the file or drawn on a grid."""
        if self._stated:
            profit, spillover = self._stated.profit, self._stated.spillover
        else:
            size = self.width * (self.height or self.width)
            require_memory(
                32 * size * (size + 10 * self.periods),
                f"width and height give {size:,} markets, which",
            )
            profit, spillover = markets.on_a_grid(
                self.width, self.height or self.width, self.periods, self.instance
            )
        return Markets(profit, spillover, self.beta, self.entry_cost, self.exit_cost)

    def arrays(self) -> dict[str, Floats]:
        """Return copies of profit[t, i] and spillover[i, j]."""
        return {"profit": self.markets.profit.copy(), "spillover": self.markets.spillover.copy()}

    def qubo(self) -> Any:
        """Return the QUBO whose energy is minus the profit. t2_m5 is market 5 in period 2."""
        from qdp.models.binary import penalties

        form = EntryForm(self.markets)
        return penalties.penalised(form.problem, form.names, 0).qubo

    def score(self, answer: Any) -> dict[str, float]:
        """Return the percentage of the best path's profit that this path gives up."""
        return self._gap_scorer().errors(self.checked_answer(answer))

    def make_scorer(self) -> Scorer:
        has_own_score = type(self).score is not Entry.score
        return super().make_scorer() if has_own_score else self._gap_scorer()

    def _gap_scorer(self) -> "EntryScorer":
        return EntryScorer(self.binary_form(), self._stated.warnings if self._stated else ())

    @property
    def _has_own_qubo(self) -> bool:
        """Whether a subclass has changed the problem, so that the arrays no longer state it."""
        return type(self).qubo is not Entry.qubo

    def binary_form(self) -> BinaryForm:
        return DimodForm(self.qubo) if self._has_own_qubo else EntryForm(self.markets)

    @property
    def settings_in_file(self) -> dict[str, float]:
        """The discount factor and the costs, as far as the file gives them."""
        return self._stated.costs if self._stated else {}

    def changed_settings(self) -> dict[str, Any]:
        """Leave out a value that the file gives, and keep any that overrides the file's."""
        changed = super().changed_settings()
        for name, value in self.settings_in_file.items():
            if name not in self.model_fields_set:
                changed.pop(name, None)
            elif getattr(self, name) != value:
                changed[name] = getattr(self, name)
        return changed

    def problem_settings(self) -> dict[str, Any]:
        changed = self.changed_settings()
        if self.height == self.width:  # The same grid as with no height.
            del changed["height"]
        return changed | ({"content": self.markets.digest[:8]} if self.file else {})

    def instance_sizes(self) -> dict[str, float] | None:
        if self.file:
            return None
        others = {name: getattr(self, name) for name in ("periods", *COSTS)}
        return {"markets": self.markets.size, **others}

    def baseline_solver(self) -> str:
        return "backward-induction"

    @classmethod
    def example_settings(cls) -> Mapping[str, Mapping[str, Any]]:
        no_costs = {"entry_cost": 0, "exit_cost": 0}
        return {
            "four markets": {"width": 2, "periods": 4},
            "six markets and no costs": {"width": 2, "height": 3, "periods": 2, **no_costs},
        }

    def checked_answer(self, answer: Any) -> Any:
        """Return the answer as a path of 0 and 1, with shape (periods, markets)."""
        shape = self.markets.profit.shape
        if isinstance(answer, Mapping):
            if self._has_own_qubo:
                return answer
            answer = DimodForm(self.qubo).bits(answer).reshape(shape)
        path = np.asarray(answer)
        if path.ndim == 1 and 1 in shape and path.size == max(shape):
            path = path.reshape(shape)  # MATLAB writes one row or column as a flat list.
        if path.shape != shape:
            raise ValueError(f"the answer has shape {path.shape}; (periods, markets) is {shape}")
        if path.dtype.kind not in "biuf" or not ((path == 0) | (path == 1)).all():
            raise ValueError(
                "the answer should hold 1 where the firm is in a market, and 0 elsewhere"
            )
        return path.astype(np.int8)

    def answer_preview(self, answer: Any) -> Preview:
        """Return the markets that the firm is in, in some or all of the periods."""
        if isinstance(answer, Mapping):
            return super().answer_preview(answer)
        rows = []
        for period in spread(len(answer), MOST_ROWS + 1):
            entered = np.flatnonzero(answer[period])
            which = cell(" ".join(map(str, entered))) or "none"
            rows.append([str(period), f"{len(entered):,} of {answer.shape[1]:,}", which])
        shown = "" if len(rows) == len(answer) else f", in {len(rows)} of {len(answer):,} periods"
        return Preview(f"The firm's path{shown}:", ["Period", "Markets", "Which, from 0"], rows)

    def command_request(self) -> dict[str, Any]:
        arrays = {name: array.tolist() for name, array in self.arrays().items()}
        return super().command_request() | arrays | {"periods": self.markets.periods}


class EntryScorer(GapScorer):
    """The gap in profit, with any warnings about the model's file."""

    name = "value_loss"
    watched = (name,)

    def __init__(self, form: BinaryForm, file_warnings: Sequence[str]) -> None:
        super().__init__(form)
        self._file_warnings = file_warnings

    def assess(self, answer: Any, trace: Any = None, figures: bool = False) -> Assessment:
        found = super().assess(answer)
        return replace(found, warnings=[*self._file_warnings, *found.warnings])
