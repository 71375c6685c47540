"""A stored run as columns of numbers, case by case. Reports and comparisons read nothing else."""

from __future__ import annotations

import json
import math
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.statistics import Estimate, Median
from qdp.arrays import Floats
from qdp.devices.timing import PARTS
from qdp.errors import InputError
from qdp.models.growth.calibration import Economy
from qdp.settings import digest
from qdp.store import run_folder
from qdp.store.record import NOT_FAILURES, Host, Record
from qdp.suites.case import Case

PARAMETERS = ("x1", "x2", "x3")
DETAILS = ("start_s", "iterations_saved", "broken_chain_share", "startup_s")


def _numbers(record: Record) -> dict[str, Any]:
    errors, time, qpu = record.error_pct, record.time, record.qpu
    row = {name: getattr(errors, name) for name in ("policy_max", "euler_max", "euler_mean")}
    row |= {name: getattr(errors.projection, name) for name in PARAMETERS}
    row |= {f"closed_form_{name}": getattr(errors.closed_form, name) for name in PARAMETERS}
    row |= {name: getattr(qpu, name, None) for name in PARTS}
    row |= {name: record.details.get(name) for name in DETAILS}
    row |= {"wall_s": time.wall_s, "setup_s": time.setup_s, "iterations": record.iterations, "seed": record.seed}
    # The time with an annealer in the loop: its access time, and all that the CPU did around it.
    row["annealer_s"] = None
    if qpu and qpu.access_us is not None and time.wall_s is not None and time.sampling_s is not None:
        row["annealer_s"] = qpu.access_us / 1e6 + time.wall_s - time.sampling_s
    return row


@dataclass(eq=False)
class CaseResults:
    """One case. The columns hold the executions whose status is ok, and NaN for what one of them lacks."""

    case: Case
    statuses: Counter[str] = field(default_factory=Counter)
    messages: Counter[tuple[str, str]] = field(default_factory=Counter)
    warnings: Counter[str] = field(default_factory=Counter)
    devices: set[str] = field(default_factory=set)
    sources: set[str] = field(default_factory=set)
    first: Record | None = None
    errors_by_iteration: list[Floats] = field(default_factory=list)
    correlations: list[dict[str, list[float | None]]] = field(default_factory=list)
    _columns: dict[str, array[float]] = field(default_factory=lambda: defaultdict(lambda: array("d")))
    _rows: dict[Host, list[int]] = field(default_factory=lambda: defaultdict(list))
    _medians: dict[tuple[str, Host | None], Median | None] = field(default_factory=dict)

    def add(self, record: Record) -> None:
        self.warnings.update(record.warnings)
        if record.status == "ok":
            self._rows[record.host].append(self.runs)
            for name, value in _numbers(record).items():
                self._columns[name].append(value if isinstance(value, int | float) else math.nan)
            if self.first is None or record.repeat < self.first.repeat:
                self.first = record
            details = record.details
            if record.qpu:
                self.sources.add(record.qpu.source)
                graph = details.get("graph_id", "profile")
                self.devices.add(f"{details.get('device')}" + ("" if graph == "profile" else f" (graph {graph})"))
            if "error_by_iteration" in details:
                self.errors_by_iteration.append(np.array(details["error_by_iteration"], dtype=float))
            if "loss_correlation" in details:
                self.correlations.append(details["loss_correlation"])
        else:
            self.messages[record.status, record.message or ""] += 1
        self.statuses[record.status] += 1

    @property
    def label(self) -> str:
        return self.case.label

    @property
    def runs(self) -> int:
        return self.statuses["ok"]

    @property
    def failures(self) -> int:
        return sum(count for status, count in self.statuses.items() if status not in NOT_FAILURES)

    @property
    def details(self) -> dict[str, Any]:
        return self.first.details if self.first else {}

    @property
    def anneals(self) -> bool:
        """Whether a sampler was used. The random control is not one."""
        return self.case.backend not in (None, "random")

    @property
    def source(self) -> str:
        """Where the QPU time came from. Any modelled part makes the whole modelled."""
        return "" if not self.sources else "measured" if self.sources == {"measured"} else "modelled"

    @cached_property
    def model(self) -> dict[str, Any]:
        pairs = self.case.settings.items()
        return {key.removeprefix("model."): value for key, value in pairs if key.startswith("model.")}

    @cached_property
    def economy(self) -> Economy:
        return Economy(**self.model)

    @cached_property
    def method(self) -> str:
        """What a case shares with its control: everything but the back end."""
        settings = {key: value for key, value in self.case.settings.items() if not key.startswith("backend.")}
        return json.dumps([self.case.solver, settings], sort_keys=True)

    @property
    def hosts(self) -> list[Host]:
        """The hosts that ran the case, the busiest first. A shared machine counts apart from itself unshared."""
        return sorted(self._rows, key=lambda host: (-len(self._rows[host]), host.name, host.shared))

    def values(self, name: str, host: Host | None = None) -> Floats:
        """A column without its gaps, from one host or from all."""
        column = np.array(self._columns.get(name, ()), dtype=float)
        column = column if host is None else column[self._rows.get(host, [])]
        return np.asarray(column[~np.isnan(column)])

    def times(self, name: str) -> Floats:
        """A column from the busiest host alone, since times from different hosts are never pooled."""
        return self.values(name, next(iter(self.hosts), None))

    def mean(self, name: str) -> Estimate | None:
        values = self.values(name)
        return statistics.mean(values) if len(values) else None

    def median(self, name: str, host: Host | None = None) -> Median | None:
        """A time's median on one host, by default the busiest. Times from different hosts are never pooled."""
        host = host or next(iter(self.hosts), None)
        if (name, host) not in self._medians:
            values, seed = np.sort(self.values(name, host)), int(digest(self.label), 16)
            self._medians[name, host] = statistics.median(values, seed) if len(values) else None
        return self._medians[name, host]

    def common_host(self, other: CaseResults) -> Host | None:
        """The host on which the two cases can best be compared, if there is one."""
        both = [host for host in self.hosts if host in other._rows]
        return max(both, key=lambda host: min(len(self._rows[host]), len(other._rows[host])), default=None)


@dataclass(frozen=True)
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


def read(folder: Path) -> RunResults:
    manifest = run_folder.read_manifest(folder)
    try:
        cases = {case["label"]: CaseResults(Case(**case)) for case in manifest["suite"]["cases"]}
    except (KeyError, TypeError):
        raise InputError(f"{folder / run_folder.MANIFEST} is damaged: its cases cannot be read.") from None
    for record in run_folder.read_records(folder):
        if record.label not in cases:
            raise InputError(f"{folder} has a record of {record.label!r}, a case that its manifest lacks.")
        cases[record.label].add(record)
    return RunResults(manifest, list(cases.values()))
