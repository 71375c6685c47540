"""A stored run as columns of numbers, case by case. Reports and comparisons read nothing else."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from qdp.analysis.case_results import CaseResults
from qdp.models.assessment import Standing
from qdp.store import run_folder
from qdp.store.record import Record
from qdp.support.errors import InputError


@dataclass(frozen=True, eq=False)
class RunResults:
    """A run's manifest, and the results of each of its cases."""

    manifest: dict[str, Any]
    cases: list[CaseResults]

    @property
    def name(self) -> str:
        """Return the suite's name."""
        return str(self.manifest["suite"]["name"])

    @property
    def failures(self) -> int:
        """Count the executions that failed."""
        return sum(case.failures for case in self.cases)

    @property
    def scored(self) -> list[CaseResults]:
        """Return the cases that gave at least one answer."""
        return [case for case in self.cases if case.runs]

    @property
    def slowdown(self) -> float:
        """Return the most that a busy machine lengthened any case's time, or 1."""
        return max((case.slowdown for case in self.scored), default=1)


class _Best(NamedTuple):
    """The standing with a problem's lowest best cost, and that best in the model's own sense."""

    standing: Standing
    value: float | None


def _rank(standing: Standing) -> tuple[float, bool]:
    return standing.best, not standing.proven


def _best_known(folder: Path, cases: dict[str, CaseResults]) -> dict[str, _Best]:
    """Return each problem's lowest best cost, from a record that proves it if there is one."""
    found: dict[str, _Best] = {}
    for record in run_folder.read_records(folder):
        if record.standing and record.label in cases:
            problem = cases[record.label].problem
            if problem not in found or _rank(record.standing) < _rank(found[problem].standing):
                found[problem] = _Best(record.standing, record.details.get("best_value"))
    return found


def _rescored(record: Record, known: _Best) -> Record:
    """Score a record against the run's best answer, or one that ran earlier would be flattered."""
    standing, best = record.standing, known.standing
    if standing is None or standing.proven or standing.problem != best.problem:
        return record
    if _rank(standing) <= _rank(best):
        return record
    standing = replace(standing, best=best.best, scale=best.scale, proven=best.proven)
    errors = dict.fromkeys(record.error_pct, standing.gap_pct)
    details = record.details | {"best_value": known.value, "best_proven": best.proven}
    return record.model_copy(update={"error_pct": errors, "standing": standing, "details": details})


def read(folder: Path) -> RunResults:
    """Read a run folder. Where no best answer is proven, score against the best in the run."""
    manifest = run_folder.read_manifest(folder)
    cases = {case.label: CaseResults(case) for case in run_folder.cases_of(manifest)}
    # The default model has no name and no standings, so its records need be read only once.
    has_named_model = any("name" in case.case.problem for case in cases.values())
    best_known = _best_known(folder, cases) if has_named_model else {}
    for record in run_folder.read_records(folder):
        if record.label not in cases:
            raise InputError(
                f"{folder} has a record of {record.label!r}, a case that its manifest lacks."
            )
        case = cases[record.label]
        best = best_known.get(case.problem)
        case.add(_rescored(record, best) if best else record)
    return RunResults(manifest, list(cases.values()))
