"""The executions of one case, as columns of numbers."""

from __future__ import annotations

import json
import math
import re
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.statistics import Estimate
from qdp.backends.base import Role
from qdp.devices.timing import PARTS
from qdp.emulator.accuracy import Forecast, checks
from qdp.legacy import old_records
from qdp.models.assessment import HEADLINE, Standing
from qdp.solver import ERROR_PARTS
from qdp.store.record import KEPT_WAITING, NOT_FAILURES, SCORED, Host, Record
from qdp.suites.case import Case
from qdp.support.arrays import Floats

DETAILS = ("start_s", "iterations_saved", "broken_chain_share", "startup_s")
# A case keeps the whole `details` of this many executions, for figures that average over them.
MOST_DETAILS = 1000
# Waiting for a processor could move a ratio once it has lengthened a median time by this factor.
LEAST_SLOWDOWN = 1.1
# This share of a case's runs counts as nearly all of them.
NEARLY_ALL = 0.9
ON_RANGE_EDGE = re.compile(r"(\w+(?: and \w+)*) (?:is|are) on the edge of (?:its|their) range")


def _numbers(record: Record) -> dict[str, Any]:
    """Return a record's numbers, by the names of their columns."""
    time, qpu = record.time, record.qpu
    row: dict[str, Any] = {name: getattr(qpu, name, None) for name in (*PARTS, "submissions")}
    row |= {name: record.details.get(name) for name in DETAILS}
    row |= {"wall_s": time.wall_s, "setup_s": time.setup_s, "loops": time.loops}
    row["cpu_s"] = time.cpu_s
    waited_s = record.details.get(KEPT_WAITING, 0)
    row["undisturbed_s"] = time.wall_s - waited_s if time.wall_s else time.wall_s
    row |= {"iterations": record.iterations, "seed": record.seed}
    row["x1"] = record.parameters.get("x1")
    for name, error in record.error_pct.items():
        parts = error if isinstance(error, dict) else {"": error}
        row |= {f"error.{name}.{part}".rstrip("."): value for part, value in parts.items()}
    # A user's own solver may have a detail of this name that is something else.
    if isinstance(split := record.details.get(ERROR_PARTS), dict):
        row |= {f"{ERROR_PARTS}.{part}": value for part, value in split.items()}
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
    """The executions of one case, as columns of numbers.

    The columns hold every execution that gave an answer, and NaN for what one lacks. An infeasible
    answer has a time and no error.

    Attributes
    ----------
    runs
        How many executions gave an answer.
    statuses, messages, warnings
        Counts over all executions, failed ones included.
    sources
        Where the QPU times came from: "measured" or "modelled".
    first
        The record of the lowest repeat that gave an answer.
    best_answer
        The record with the lowest cost, if the model is scored by gaps.
    vector_bits
        The width of each host's vector instructions, where it was recorded.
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
    best_answer: Record | None = None
    all_details: list[dict[str, Any]] = field(default_factory=list)
    vector_bits: dict[Host, int | None] = field(default_factory=dict)
    _columns: dict[str, array[float]] = field(default_factory=dict)
    _rows: dict[Host, list[int]] = field(default_factory=lambda: defaultdict(list))
    _medians: dict[tuple[str, Host | None], Estimate | None] = field(default_factory=dict)

    def add(self, record: Record) -> None:
        """Count a record, and add its numbers to the columns if it gave an answer."""
        self.warnings.update(record.warnings)
        self.statuses[record.status] += 1
        if record.status != "ok":
            self.messages[record.status, record.message or ""] += 1
        is_scored = record.status in SCORED and record.error_pct.get(HEADLINE) is not None
        if not is_scored and record.status != "infeasible":
            return
        numbers = _numbers(record)
        for name in numbers:
            if name not in self._columns:
                self._columns[name] = array("d", [math.nan] * self.runs)
        for name, column in self._columns.items():
            value = numbers.get(name)
            column.append(value if isinstance(value, int | float) else math.nan)
        host = old_records.comparable_host(record.host)
        self._rows[host].append(self.runs)
        self.vector_bits[host] = record.host.vector_bits
        self.runs += 1
        if self.first is None or record.repeat < self.first.repeat:
            self.first = record
        if len(self.all_details) < MOST_DETAILS:
            self.all_details.append(record.details)
        if record.standing and (not self.standing or record.standing.cost < self.standing.cost):
            self.best_answer = record
        if record.standing and record.standing.problem:
            self.problem_digests.add(record.standing.problem)
        if record.qpu:
            self.sources.add(record.qpu.source)
            graph = record.details.get("graph_id", "profile")
            device = str(record.details.get("device"))
            self.devices.add(device if graph == "profile" else f"{device} (graph {graph})")

    @property
    def label(self) -> str:
        """Return the case's label."""
        return self.case.label

    @property
    def failures(self) -> int:
        """Count the executions that failed."""
        return sum(count for status, count in self.statuses.items() if status not in NOT_FAILURES)

    @property
    def details(self) -> dict[str, Any]:
        """Return the details of the first answer."""
        return self.first.details if self.first else {}

    @property
    def standing(self) -> Standing | None:
        """Return the best answer's cost beside the reference, if the model is scored by gaps."""
        return self.best_answer.standing if self.best_answer else None

    @property
    def is_unproven(self) -> bool:
        """Return whether the gaps are to a best value that is not proven optimal."""
        return self.standing is not None and not self.standing.proven

    @property
    def reference(self) -> str | None:
        """Return the kind of best value that the gaps are to, or None if there are no gaps."""
        standing = self.standing
        if standing is None:
            return None
        if standing.proven:
            return "proven"
        if standing.published is None:
            return "found by search"
        return "found in this run" if standing.best < standing.published else "published"

    @property
    def beats_published(self) -> bool:
        """Return whether an answer beat the published value by more than rounding."""
        standing = self.standing
        if standing is None or standing.published is None:
            return False
        # The scorer lowers `best` only for an answer that is better by more than rounding.
        return max(standing.cost, standing.best) < standing.published

    @property
    def samples(self) -> bool:
        """Return whether a sampler was used. The random control is not one."""
        return self.case.role not in (None, Role.CONTROL)

    @property
    def anneals(self) -> bool:
        """Return whether the case speaks for an annealer.

        A sampler that is only a classical rival does not.
        """
        return self.samples and (bool(self.sources) or self.case.role != Role.RIVAL)

    @property
    def can_win(self) -> bool:
        """Return whether its answers are a chip's, or a forecast of a chip's.

        A CPU sampler's are only a best case.
        """
        return self.case.role in (Role.CHIP, Role.EMULATOR) or self.source == "measured"

    @property
    def forecast(self) -> Forecast | None:
        """Return how far to trust the answers, if they are the emulator's."""
        details = self.details
        replays_emulator = self.case.role == Role.SAVED and "forecast" in details
        if self.case.role != Role.EMULATOR and not replays_emulator:
            return None
        if not details.get("forecast_error"):
            return old_records.forecast(details)
        return Forecast(details["forecast"], details["forecast_error"], details["forecast_checked"])

    @property
    def margin(self) -> float:
        """Return the factor within which a ratio may be only the emulator's own error."""
        return self.forecast.factor if self.forecast else 1.0

    @cached_property
    def programming_s(self) -> float | None:
        """Return the time to program the chip for one job, or None if the case has none.

        No job is quicker, however good its samples. A modelled time is first divided by the most
        that the timing model has overstated a real job's.
        """
        programming_us = self.median("programming_us")
        submissions = self.median("submissions")
        if not (programming_us and programming_us.value and submissions and submissions.value):
            return None
        seconds = programming_us.value / submissions.value / 1e6
        if self.source == "measured":
            return seconds
        errors = checks()["access_time"]
        device = str(self.details.get("device"))
        families = [family for family in errors if device.startswith(family)] or list(errors)
        return seconds / float(max(max(errors[family]) for family in families))

    @cached_property
    def on_range_edge(self) -> list[str]:
        """Return the parameters that a sampler left on their range's edge in nearly every run."""
        runs: Counter[str] = Counter()
        for warning, count in self.warnings.items():
            if self.samples and (found := ON_RANGE_EDGE.match(warning)):
                runs.update(dict.fromkeys(found[1].split(" and "), count))
        return sorted(name for name, count in runs.items() if count >= NEARLY_ALL * self.runs)

    @cached_property
    def slowdown(self) -> float:
        """Return the factor by which a busy machine lengthened the median time.

        It is 1 if that could not move a ratio.
        """
        largest = 1.0
        for host in self.hosts:
            wall = self.values("wall_s", host)
            if len(wall):
                undisturbed = np.median(self.values("undisturbed_s", host))
                largest = max(largest, float(np.median(wall) / max(undisturbed, 1e-9)))
        return largest if largest > LEAST_SLOWDOWN else 1.0

    @property
    def source(self) -> str:
        """Return where the QPU time came from. Any modelled part makes the whole modelled."""
        if not self.sources:
            return ""
        return "measured" if self.sources == {"measured"} else "modelled"

    @property
    def is_classical(self) -> bool:
        """Return whether the wall clock timed only a CPU, as for neal and the emulator."""
        return self.case.role not in (Role.CHIP, Role.SAVED) and "measured" not in self.sources

    @cached_property
    def problem(self) -> str:
        """Return a key that cases of the same problem share, whatever their grids."""
        return json.dumps(self.case.problem, sort_keys=True)

    @property
    def error_names(self) -> list[str]:
        """Return the errors that have values, such as `headline` or `projection.x1`."""
        names = [name.removeprefix("error.") for name in self._columns if name.startswith("error.")]
        return [name for name in names if len(self.errors(name))]

    def errors(self, name: str = HEADLINE) -> Floats:
        """Return one kind of error, in percent, for each feasible answer."""
        return self.values(f"error.{name}")

    @cached_property
    def error(self) -> Estimate:
        """Return the mean headline error of the feasible answers.

        It is infinite if there is none.
        """
        return statistics.mean_error(self.errors()) if len(self.errors()) else Estimate(math.inf)

    @property
    def error_of_guessing(self) -> float | None:
        """Return the gap of the best of 100 random guesses, if the model is scored by gaps."""
        standing = self.first.standing if self.first else None
        return standing.gap_of(standing.guess) if standing and standing.guess is not None else None

    @property
    def infeasible_share(self) -> float:
        """Return the share of answers that broke a constraint."""
        return self.statuses["infeasible"] / max(self.runs, 1)

    @cached_property
    def error_could_be(self) -> tuple[float, float]:
        """Return the least and the most that the true mean error might be."""
        errors = self.errors()
        if not len(errors):
            return math.inf, math.inf
        low = statistics.student(errors).low
        least = self.error.value if low is None else low
        if self.case.is_random:
            # Runs that happen to agree leave room for others, not yet seen, with no error.
            least_share, _ = statistics.share_interval(len(errors), len(errors))
            least = min(least, least_share * self.error.value)
        most = self.error.high or float(errors.max())
        return least, most

    @cached_property
    def method(self) -> str:
        """Return what a case shares with its control: everything but the back end."""
        settings = {
            key: value
            for key, value in self.case.settings.items()
            if not key.startswith("backend.")
        }
        return json.dumps([self.case.solver, settings], sort_keys=True)

    @property
    def hosts(self) -> list[Host]:
        """Return the hosts that ran the case, the busiest first.

        A shared machine counts apart from itself unshared.
        """
        return sorted(self._rows, key=lambda host: (-len(self._rows[host]), host.name, host.shared))

    def values(self, name: str, host: Host | None = None) -> Floats:
        """Return a column without its gaps.

        Parameters
        ----------
        name
            A column, such as "wall_s", "annealer_s", "access_us" or "error.headline".
        host
            The host whose executions count. By default all do.

        Returns
        -------
        Floats
            One value for each answer that has one. It is empty for an unknown column.
        """
        column = np.array(self._columns.get(name, ()), dtype=float)
        if host is not None and len(column):
            column = column[self._rows.get(host, [])]
        return np.asarray(column[~np.isnan(column)])

    def times(self, name: str) -> Floats:
        """Return a column from the busiest host alone.

        Times from different hosts are never pooled.
        """
        return self.values(name, next(iter(self.hosts), None))

    def median(self, name: str, host: Host | None = None) -> Estimate | None:
        """Return a time's median on one host, by default the busiest.

        Times from different hosts are never pooled.
        """
        host = host or next(iter(self.hosts), None)
        if (name, host) not in self._medians:
            values = self.values(name, host)
            self._medians[name, host] = statistics.median(values) if len(values) else None
        return self._medians[name, host]

    def common_host(self, other: CaseResults) -> Host | None:
        """Return the host on which the two cases can best be compared, if there is one."""
        both = [host for host in self.hosts if host in other._rows]
        return max(
            both, key=lambda host: min(len(self._rows[host]), len(other._rows[host])), default=None
        )
