"""The entry problem as the harness sees it."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from qdp.models import array_files
from qdp.models.abilities import Answers, Exchange, Statement, offer
from qdp.models.base import Model
from qdp.models.binary.ability import Binary
from qdp.models.binary.judging import GapScoring
from qdp.models.binary.problem import Problem
from qdp.models.entry import induction, markets
from qdp.models.entry.markets import Markets
from qdp.models.scoring import HEADLINE, Assessment
from qdp.support.arrays import Bits, Floats
from qdp.support.errors import UnsupportedError
from qdp.support.machine import require_memory
from qdp.support.settings import File, folder_of

COSTS = ("beta", "entry_cost", "exit_cost")
OF_THE_GRID = ("width", "height", "periods", "instance")
# In states times periods: backward induction is quicker than a MILP up to the first, and takes seconds at the second.
QUICK, BEARABLE = 2**24, 2**30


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
    contents = array_files.read_arrays(
        stamp[0], ("profit", "spillover", *COSTS), ("profit", "spillover")
    )
    arrays, horizon = contents.arrays, contents.horizon()
    if not {"profit", "spillover"} <= arrays.keys():
        raise ValueError(
            f"should hold profit and spillover. It has: {', '.join(contents.names[:20]) or 'nothing'}"
        )
    size = max(np.shape(arrays["spillover"]), default=1)
    require_memory(32 * size**2, f"is too large: with {size:,} markets, it")
    profit, spillover = markets.from_arrays(arrays)
    if horizon and horizon[1] != len(profit):
        raise ValueError(
            f"{horizon[0]} is {horizon[1]:g}, but profit has a row for each of {len(profit)} periods"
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
        description="A .npz or .mat file with profit[t, i] and spillover[i, j], in place of a grid.",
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
        """Copies of profit[t, i] and spillover[i, j]."""
        return {"profit": self.markets.profit.copy(), "spillover": self.markets.spillover.copy()}

    def qubo(self) -> Any:
        """Its energy is minus the profit. The label t2_m5 stands for being in market 5 in period 2."""
        from qdp.models.binary import penalties

        return penalties.penalised(
            self.markets.problem(), _names(*self.markets.profit.shape), 0
        ).qubo

    def score(self, answer: Any) -> dict[str, float]:
        return {
            "value_loss": EntryScoring(self)
            .assess(EntryAnswers(self).checked(answer))
            .errors[HEADLINE]
        }


class EntryStatement(Statement[Entry]):
    baseline = "backward-induction"
    needs_a_chips_samples = True
    examples: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "four markets": {"width": 2, "periods": 4},
        "six markets and no costs": {
            "width": 2,
            "height": 3,
            "periods": 2,
            "entry_cost": 0,
            "exit_cost": 0,
        },
    }

    def _in_its_file(self) -> dict[str, float]:
        return self.model._stated.costs if self.model._stated else {}

    def changed(self) -> dict[str, Any]:
        """A value that the file gives is no setting, and one that overrides the file's always is."""
        changed = super().changed()
        for name, value in self._in_its_file().items():
            if name not in self.model.model_fields_set:
                changed.pop(name, None)
            elif getattr(self.model, name) != value:
                changed[name] = getattr(self.model, name)
        return changed

    def problem(self) -> dict[str, Any]:
        changed = self.changed()
        if self.model.height == self.model.width:  # The same grid as with no height.
            del changed["height"]
        return changed | ({"content": self.model.markets.digest[:8]} if self.model.file else {})

    @property
    def has_instances(self) -> bool:
        return not self.model.file

    def sizes(self) -> dict[str, float]:
        sizes = {name: getattr(self.model, name) for name in ("periods", *COSTS)}
        return {"markets": self.model.markets.size, **sizes} if self.has_instances else {}

    def as_once_built(self) -> list[tuple[Entry, str]]:
        given = {name: getattr(self.model, name) for name in self.model.model_fields_set}
        defaults = {
            name: Entry.model_fields[name].default
            for name in self._in_its_file()
            if name not in given
        }
        return (
            [(Entry(**defaults, **given), "ignored the discount factor and costs in model.file")]
            if defaults
            else []
        )


class EntryAnswers(Answers[Entry]):
    def checked(self, answer: Any) -> Bits:
        shape = self.model.markets.profit.shape
        path = (
            Binary(self.model).bits(answer).reshape(shape)
            if isinstance(answer, Mapping)
            else np.asarray(answer)
        )
        if (
            path.ndim == 1 and 1 in shape and path.size == max(shape)
        ):  # As MATLAB writes one row or column.
            path = path.reshape(shape)
        if path.shape != shape:
            raise ValueError(f"the answer has shape {path.shape}; (periods, markets) is {shape}")
        if path.dtype.kind not in "biuf" or not ((path == 0) | (path == 1)).all():
            raise ValueError(
                "the answer should hold 1 where the firm is in a market, and 0 elsewhere"
            )
        return path.astype(np.int8)


@lru_cache(maxsize=16)
def _names(periods: int, size: int) -> tuple[str, ...]:
    return tuple(f"t{period}_m{market}" for period in range(periods) for market in range(size))


class EntryBinary(Binary[Entry]):
    """The same problem as `qubo` gives, straight from the arrays, and with a path as the answer."""

    sign = -1
    warnings = ()

    @cached_property
    def problem(self) -> Problem:
        return self.model.markets.problem()

    @property
    def for_search(self) -> Problem:
        return self.model.markets.problem(capped=True)

    @property
    def names(self) -> tuple[str, ...]:
        return _names(*self.model.markets.profit.shape)

    def answer(self, bits: Bits) -> Bits:
        return bits.reshape(self.model.markets.profit.shape)

    def bits(self, answer: Bits) -> Bits:
        return answer.ravel()

    def cost(self, bits: Bits) -> float:
        """From the definition, in which a huge cost that is not borne does not cancel against another."""
        return -float(self.model.markets.value(self.answer(bits)))

    def exactly(self, *, if_quick: bool) -> Bits | None:
        if self.model.markets.periods << self.model.markets.size <= (
            QUICK if if_quick else BEARABLE
        ):
            with contextlib.suppress(UnsupportedError):
                return induction.best_path(self.model.markets).ravel()
        return None


class EntryScoring(GapScoring[Entry]):
    name = "value_loss"
    watched = (name,)

    def assess(self, answer: Bits, trace: Any = None, figures: bool = False) -> Assessment:
        found, stated = super().assess(answer), self.model._stated
        return replace(found, warnings=[*(stated.warnings if stated else ()), *found.warnings])


class EntryExchange(Exchange[Entry]):
    def request(self) -> dict[str, Any]:
        arrays = {name: array.tolist() for name, array in self.model.arrays().items()}
        return super().request() | arrays | {"periods": self.model.markets.periods}


offer(Entry, EntryStatement, EntryAnswers, EntryBinary, EntryScoring, EntryExchange)
