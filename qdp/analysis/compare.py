"""Compare two runs case by case."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.results import PARAMETERS, CaseResults, RunResults
from qdp.analysis.statistics import Estimate
from qdp.errors import InputError

TOO_LITTLE, REGRESSION = "too little data", "regression"
# Percentage points. Changes below this are rounding, whatever they are relative to.
ERROR_FLOOR = 1e-9


@dataclass(frozen=True)
class Change:
    """`speed` is the old time over the new. `error` is new less old, in points of the error that `measure` names."""

    label: str
    speed: Estimate | None
    time_verdict: str
    measure: str
    error: Estimate | None
    error_verdict: str

    @property
    def regressed(self) -> bool:
        return self.time_verdict.startswith(REGRESSION) or self.error_verdict.startswith(REGRESSION)


@dataclass(frozen=True)
class Comparison:
    changes: list[Change]
    only_old: list[str]
    only_new: list[str]


def compare(old: RunResults, new: RunResults, max_slowdown: float, max_error_ratio: float) -> Comparison:
    """A regression is an interval that lies wholly past its threshold, or a case that newly fails."""
    for flag, value in (("--max-slowdown", max_slowdown), ("--max-error-ratio", max_error_ratio)):
        if not value >= 1:
            raise InputError(f"{flag} {value:g}: should be a ratio of 1 or more.")
    before, after = _by_key(old), _by_key(new)
    shared = [key for key in after if key in before]
    if not any(before[key].runs for key in shared):
        raise InputError(
            "the runs have no finished case in common. Cases match when their solver, back end, model and settings do."
        )
    return Comparison(
        [_change(before[key], after[key], max_slowdown, max_error_ratio) for key in shared],
        [case.label for key, case in before.items() if key not in after],
        [case.label for key, case in after.items() if key not in before],
    )


def _by_key(run: RunResults) -> dict[tuple[str, int], CaseResults]:
    """By what is computed, so that a renamed case still matches. Twins match in the order listed."""
    seen: Counter[str] = Counter()
    cases = {}
    for case in run.cases:
        seen[case.case.key] += 1
        if case.statuses:
            cases[case.case.key, seen[case.case.key]] = case
    return cases


def _change(old: CaseResults, new: CaseResults, max_slowdown: float, max_error_ratio: float) -> Change:
    if old.runs and (not new.runs or new.failures / new.statuses.total() > old.failures / old.statuses.total()):
        statuses = ", ".join(status for status in new.statuses if status != "ok")
        return Change(new.label, None, "", "", None, f"{REGRESSION}: now {statuses}")
    if not old.runs:
        return Change(new.label, None, TOO_LITTLE, "", None, f"{TOO_LITTLE}: no old answer")
    ratio, verdict = _time(old, new, max_slowdown)
    return Change(new.label, ratio, verdict, *_error(old, new, max_error_ratio))


def _time(old: CaseResults, new: CaseResults, threshold: float) -> tuple[Estimate | None, str]:
    """The ratio of geometric means. Unlike a bootstrap, its t interval holds for a few repeats."""
    host = new.common_host(old)
    if host is None:
        same = {(h.name, h.cpu) for h in old.hosts} & {(h.name, h.cpu) for h in new.hosts}
        return None, "no verdict: " + ("only one run shared its host" if same else "different hosts")
    before, after = old.values("wall_s", host), new.values("wall_s", host)
    if not len(before) or not len(after):
        return None, "no verdict: not timed"
    logs = statistics.difference(np.log(after), np.log(before))
    if logs.low is None or logs.high is None:
        return Estimate(math.exp(-logs.value)), TOO_LITTLE
    ratio = Estimate(math.exp(-logs.value), math.exp(-logs.high), math.exp(-logs.low))
    if logs.low > math.log(threshold):
        return ratio, REGRESSION
    if logs.high > math.log(threshold):
        return ratio, "not shown either way"
    return ratio, "faster" if logs.high < -math.log(threshold) else "within threshold"


def _error(old: CaseResults, new: CaseResults, threshold: float) -> tuple[str, Estimate | None, str]:
    """The change in policy_max, or in the first parameter whose error has regressed."""
    paired = old.runs == new.runs and np.array_equal(np.sort(old.values("seed")), np.sort(new.values("seed")))
    found = []
    for name in ("policy_max", *PARAMETERS):
        before, after = old.values(name), new.values(name)
        if not len(before) or not len(after):
            continue
        if paired and len(before) == len(after) == old.runs:  # The same seeds, so chance cancels.
            change = statistics.mean(after[np.argsort(new.values("seed"))] - before[np.argsort(old.values("seed"))])
        else:
            change = statistics.difference(after, before)
        allowed = (threshold - 1) * before.mean() + ERROR_FLOOR
        if change.low is None or change.high is None:
            verdict = TOO_LITTLE
        elif change.low > allowed:
            return name, change, REGRESSION
        else:
            verdict = "not shown either way" if change.high > allowed else "within threshold"
            verdict = "better" if change.high < -allowed else verdict
        found.append((name, change, verdict))
    return found[0] if found else ("", None, TOO_LITTLE)
