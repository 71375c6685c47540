"""A stored run as columns of numbers, case by case. Reports and comparisons read nothing else."""

from __future__ import annotations

import json
import math
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.statistics import Estimate
from qdp.backends.base import Role
from qdp.devices.timing import PARTS
from qdp.emulator.accuracy import EARLIER_FACTOR, FIRST_RELEASE, SECOND_RELEASE, Forecast
from qdp.models.scoring import HEADLINE, Standing
from qdp.store import run_folder
from qdp.store.record import KEPT_WAITING, NOT_FAILURES, SCORED, Host, Record
from qdp.suites.case import Case
from qdp.support.arrays import Floats
from qdp.support.errors import InputError

DETAILS = ("start_s", "iterations_saved", "broken_chain_share", "startup_s")
# A case keeps the whole `details` of this many executions, for figures that average over them.
MOST_DETAILS = 1000
# Waiting for a processor could move a ratio once it has stretched a median time by this factor.
BUSY_STRETCH = 1.1


def _numbers(record: Record) -> dict[str, Any]:
    time, qpu = record.time, record.qpu
    row: dict[str, Any] = {name: getattr(qpu, name, None) for name in (*PARTS, "submissions")}
    row |= {name: record.details.get(name) for name in DETAILS}
    row |= {"wall_s": time.wall_s, "setup_s": time.setup_s, "loops": time.loops}
    row["cpu_s"] = time.cpu_s
    row["undisturbed_s"] = time.wall_s and time.wall_s - record.details.get(KEPT_WAITING, 0)
    row |= {"iterations": record.iterations, "seed": record.seed}
    for name, error in record.error_pct.items():
        parts = error if isinstance(error, dict) else {"": error}
        row |= {f"error.{name}.{part}".rstrip("."): value for part, value in parts.items()}
    # The time with an annealer in the loop: its access time, and all that the CPU did around it.
    row["annealer_s"] = None
    if (
        qpu
        and qpu.access_us is not None
        and time.wall_s is not None
        and time.sampling_s is not None
    ):
        row["annealer_s"] = qpu.access_us / 1e6 + time.wall_s - time.sampling_s
    return row


@dataclass(eq=False)
class CaseResults:
    """One case. The columns hold every execution that gave an answer, and NaN for what one lacks.

    An infeasible answer has a time and no error.
    """

    case: Case
    runs: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    messages: Counter[tuple[str, str]] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    devices: set[str] = field(default_factory=set)
    sources: set[str] = field(default_factory=set)
    problem_digests: set[str] = field(default_factory=set)
    first: Record | None = None
    all_details: list[dict[str, Any]] = field(default_factory=list)
    _columns: dict[str, array[float]] = field(default_factory=dict)
    _rows: dict[Host, list[int]] = field(default_factory=lambda: defaultdict(list))
    _medians: dict[tuple[str, Host | None], Estimate | None] = field(default_factory=dict)

    def add(self, record: Record) -> None:
        self.warnings.update(record.warnings)
        self.statuses[record.status] += 1
        if record.status != "ok":
            self.messages[record.status, record.message or ""] += 1
        if record.status != "infeasible" and (
            record.status not in SCORED or record.error_pct.get(HEADLINE) is None
        ):
            return
        numbers = _numbers(record)
        for name in numbers:
            if name not in self._columns:
                self._columns[name] = array("d", [math.nan] * self.runs)
        for name, column in self._columns.items():
            value = numbers.get(name)
            column.append(value if isinstance(value, int | float) else math.nan)
        # Earlier releases stored no vector width, and their runs must still match the same machine's.
        self._rows[record.host.model_copy(update={"vector_bits": None})].append(self.runs)
        self.runs += 1
        if self.first is None or record.repeat < self.first.repeat:
            self.first = record
        if len(self.all_details) < MOST_DETAILS:
            self.all_details.append(record.details)
        if record.standing and record.standing.problem:
            self.problem_digests.add(record.standing.problem)
        if record.qpu:
            self.sources.add(record.qpu.source)
            graph = record.details.get("graph_id", "profile")
            self.devices.add(
                f"{record.details.get('device')}"
                + ("" if graph == "profile" else f" (graph {graph})")
            )

    @property
    def label(self) -> str:
        return self.case.label

    @property
    def failures(self) -> int:
        return sum(count for status, count in self.statuses.items() if status not in NOT_FAILURES)

    @property
    def details(self) -> dict[str, Any]:
        return self.first.details if self.first else {}

    @property
    def samples(self) -> bool:
        """Whether a sampler was used. The random control is not one."""
        return self.case.role not in (None, Role.CONTROL)

    @property
    def anneals(self) -> bool:
        """Whether the case speaks for an annealer. A sampler that is only a classical rival does not."""
        return self.samples and (bool(self.sources) or self.case.role != Role.RIVAL)

    @property
    def can_win(self) -> bool:
        """Whether its answers are a chip's, or a forecast of a chip's. A CPU sampler's are only a best case."""
        return self.case.role in (Role.CHIP, Role.EMULATOR) or self.source == "measured"

    @property
    def forecast(self) -> Forecast | None:
        """How far to trust the answers, if they are the emulator's."""
        details = self.details
        if self.case.role != Role.EMULATOR and not (
            self.case.role == Role.SAVED and "forecast" in details
        ):
            return None
        if details.get("forecast_error"):
            return Forecast(
                details["forecast"], details["forecast_error"], details["forecast_checked"]
            )
        is_first = details.get("forecast", FIRST_RELEASE) == FIRST_RELEASE
        return Forecast(FIRST_RELEASE if is_first else SECOND_RELEASE, EARLIER_FACTOR, False)

    @property
    def margin(self) -> float:
        """A ratio within this factor of 1 may be no more than the emulator's own error."""
        return self.forecast.factor if self.forecast else 1.0

    @cached_property
    def stretch(self) -> float:
        """The factor by which a busy machine lengthened the median time. It is 1 if that could not move a ratio."""
        pairs = [
            (self.values("wall_s", host), self.values("undisturbed_s", host)) for host in self.hosts
        ]
        factors = [
            np.median(wall) / max(np.median(quiet), 1e-9) for wall, quiet in pairs if len(wall)
        ]
        return float(max((factor for factor in factors if factor > BUSY_STRETCH), default=1))

    @property
    def source(self) -> str:
        """Where the QPU time came from. Any modelled part makes the whole modelled."""
        return (
            "" if not self.sources else "measured" if self.sources == {"measured"} else "modelled"
        )

    @property
    def is_classical(self) -> bool:
        """Whether the wall clock timed nothing but a CPU, as it does for neal, the emulator and random bits."""
        return self.case.role not in (Role.CHIP, Role.SAVED) and "measured" not in self.sources

    @cached_property
    def problem(self) -> str:
        """The same for cases that solve the same problem, whatever their grids."""
        return json.dumps(self.case.problem, sort_keys=True)

    @property
    def error_names(self) -> list[str]:
        """The errors that have values, such as `headline` or `projection.x1`."""
        names = [name.removeprefix("error.") for name in self._columns if name.startswith("error.")]
        return [name for name in names if len(self.errors(name))]

    def errors(self, name: str = HEADLINE) -> Floats:
        return self.values(f"error.{name}")

    @cached_property
    def error(self) -> Estimate:
        """The mean headline error of the feasible answers. It is infinite if there is none."""
        return statistics.mean_error(self.errors()) if len(self.errors()) else Estimate(math.inf)

    @property
    def error_of_guessing(self) -> float | None:
        """The gap of the best of 100 random guesses, for a model that is scored by its gap."""
        standing = self.first.standing if self.first else None
        return standing.gap_of(standing.guess) if standing and standing.guess is not None else None

    @property
    def infeasible_share(self) -> float:
        return self.statuses["infeasible"] / max(self.runs, 1)

    @cached_property
    def error_could_be(self) -> tuple[float, float]:
        """The least and the most that the mean error might be, were luck left out."""
        if not len(self.errors()):
            return math.inf, math.inf
        least = statistics.student(self.errors()).low
        return self.error.value if least is None else least, self.error.high or float(
            self.errors().max()
        )

    @cached_property
    def method(self) -> str:
        """What a case shares with its control: everything but the back end."""
        settings = {
            key: value
            for key, value in self.case.settings.items()
            if not key.startswith("backend.")
        }
        return json.dumps([self.case.solver, settings], sort_keys=True)

    @property
    def hosts(self) -> list[Host]:
        """The hosts that ran the case, the busiest first. A shared machine counts apart from itself unshared."""
        return sorted(self._rows, key=lambda host: (-len(self._rows[host]), host.name, host.shared))

    def values(self, name: str, host: Host | None = None) -> Floats:
        """A column without its gaps, from one host or from all."""
        column = np.array(self._columns.get(name, ()), dtype=float)
        column = column if host is None or not len(column) else column[self._rows.get(host, [])]
        return np.asarray(column[~np.isnan(column)])

    def times(self, name: str) -> Floats:
        """A column from the busiest host alone, since times from different hosts are never pooled."""
        return self.values(name, next(iter(self.hosts), None))

    def median(self, name: str, host: Host | None = None) -> Estimate | None:
        """A time's median on one host, by default the busiest. Times from different hosts are never pooled."""
        host = host or next(iter(self.hosts), None)
        if (name, host) not in self._medians:
            values = self.values(name, host)
            self._medians[name, host] = statistics.median(values) if len(values) else None
        return self._medians[name, host]

    def common_host(self, other: CaseResults) -> Host | None:
        """The host on which the two cases can best be compared, if there is one."""
        both = [host for host in self.hosts if host in other._rows]
        return max(
            both, key=lambda host: min(len(self._rows[host]), len(other._rows[host])), default=None
        )


@dataclass(frozen=True, eq=False)
class RunResults:
    manifest: dict[str, Any]
    cases: list[CaseResults]

    @property
    def name(self) -> str:
        return str(self.manifest["suite"]["name"])

    @property
    def failures(self) -> int:
        return sum(case.failures for case in self.cases)

    @property
    def scored(self) -> list[CaseResults]:
        return [case for case in self.cases if case.runs]

    @property
    def stretch(self) -> float:
        """The most that a busy machine lengthened any case's time, or 1."""
        return max((case.stretch for case in self.scored), default=1)


def _best_known(folder: Path, cases: dict[str, CaseResults]) -> dict[str, Standing]:
    """For each problem whose best answer was not proven: the standing with the lowest best cost."""
    found: dict[str, Standing] = {}
    for record in run_folder.read_records(folder):
        if record.standing and not record.standing.proven and record.label in cases:
            problem = cases[record.label].problem
            if problem not in found or record.standing.best < found[problem].best:
                found[problem] = record.standing
    return found


def _rescored(record: Record, best: Standing) -> Record:
    """Score a record against the run's best answer, or one that ran earlier would be flattered."""
    standing = record.standing
    if standing is None or standing.best <= best.best or standing.problem != best.problem:
        return record
    standing = replace(standing, best=best.best, scale=best.scale)
    errors = dict.fromkeys(record.error_pct, standing.gap_pct)
    return record.model_copy(update={"error_pct": errors, "standing": standing})


def read(folder: Path) -> RunResults:
    manifest = run_folder.read_manifest(folder)
    cases = {case.label: CaseResults(case) for case in run_folder.cases_of(manifest)}
    best_known = (
        _best_known(folder, cases)
        if any("name" in case.case.problem for case in cases.values())
        else {}
    )
    for record in run_folder.read_records(folder):
        if record.label not in cases:
            raise InputError(
                f"{folder} has a record of {record.label!r}, a case that its manifest lacks."
            )
        case = cases[record.label]
        case.add(
            _rescored(record, best_known[case.problem]) if case.problem in best_known else record
        )
    return RunResults(manifest, list(cases.values()))
