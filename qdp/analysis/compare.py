"""Compare two runs case by case."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.results import CaseResults, RunResults
from qdp.analysis.statistics import Estimate
from qdp.support.errors import InputError

TOO_LITTLE, REGRESSION = "too little data", "regression"
# Percentage points. Changes below this are rounding, whatever they are relative to.
ERROR_FLOOR = 1e-9


@dataclass(frozen=True)
class Change:
    """`speed` is the old time over the new. `error` is new less old, in points of the error that `measure` names.

    No interval is given for it, because none holds on a few skewed errors.
    """

    label: str
    speed: Estimate | None
    time_verdict: str
    measure: str
    error: float | None
    error_verdict: str

    @property
    def regressed(self) -> bool:
        return self.time_verdict.startswith(REGRESSION) or self.error_verdict.startswith(REGRESSION)


@dataclass(frozen=True)
class Comparison:
    changes: list[Change]
    only_old: list[str]
    only_new: list[str]
    was_busy: bool


def compare(
    old: RunResults, new: RunResults, max_slowdown: float, max_error_ratio: float
) -> Comparison:
    """A regression is an interval that lies wholly past its threshold, or a case that newly fails.

    Every interval is widened for the number of cases, so that a large suite raises no more false alarms than a small.
    """
    for flag, value in (("--max-slowdown", max_slowdown), ("--max-error-ratio", max_error_ratio)):
        if not value >= 1:
            raise InputError(f"{flag} {value:g}: should be a ratio of 1 or more.")
    before, after = _by_key(old), _by_key(new)
    shared = [key for key in after if key in before]
    if not any(before[key].runs for key in shared):
        raise InputError(
            "the runs have no finished case in common. Cases match when their solver, back end, model and settings do."
        )
    changes = [
        _change(before[key], after[key], max_slowdown, max_error_ratio, len(shared))
        for key in shared
    ]
    # Other programs also slow the solves that never wait, by sharing their caches. So no time can be judged.
    if was_busy := old.stretch * new.stretch > 1:
        changes = [
            replace(change, speed=None, time_verdict="no verdict: the machine was busy")
            for change in changes
        ]
    return Comparison(
        changes,
        [case.label for key, case in before.items() if key not in after],
        [case.label for key, case in after.items() if key not in before],
        was_busy,
    )


def _by_key(run: RunResults) -> dict[tuple[str, int], CaseResults]:
    """By what is computed, so that a renamed case still matches. Twins match in the order listed.

    A problem that was read from a file holds a digest of its content, which the key lacks.
    """
    seen: Counter[str] = Counter()
    cases = {}
    for case in run.cases:
        key = case.case.key + case.problem
        seen[key] += 1
        if case.statuses:
            cases[key, seen[key]] = case
    return cases


def _change(
    old: CaseResults, new: CaseResults, max_slowdown: float, max_error_ratio: float, cases: int
) -> Change:
    if old.runs and (not new.runs or _fails_more(old, new, cases)):
        statuses = ", ".join(status for status in new.statuses if status != "ok")
        return Change(new.label, None, "", "", None, f"{REGRESSION}: now {statuses}")
    if not old.runs:
        return Change(new.label, None, TOO_LITTLE, "", None, f"{TOO_LITTLE}: no old answer")
    counts = [(each.statuses["infeasible"], each.runs) for each in (old, new)]
    if statistics.share_rose(counts[0], counts[1], cases):
        return Change(new.label, None, "", "", None, f"{REGRESSION}: more often infeasible")
    # A case is tested twice, for time and for error.
    ratio, time_verdict = _time(old, new, max_slowdown, 2 * cases)
    measure, change, error_verdict = _error(old, new, max_error_ratio, 2 * cases)
    return Change(new.label, ratio, time_verdict, measure, change, error_verdict)


def _fails_more(old: CaseResults, new: CaseResults, cases: int) -> bool:
    """A first failure is a fact. Where there were some already, a few more may be luck."""
    if not old.failures or not new.failures:
        return new.failures > 0
    return statistics.share_rose(
        (old.failures, old.statuses.total()), (new.failures, new.statuses.total()), cases
    )


def is_balanced(first: int, second: int) -> bool:
    """Whether an interval on these many runs may be shown. The skew of times cancels between like numbers of runs."""
    return first == second or min(first, second) >= statistics.FEWEST_FOR_MEAN


def _time(
    old: CaseResults, new: CaseResults, threshold: float, comparisons: int
) -> tuple[Estimate | None, str]:
    """The ratio of geometric means."""
    host = new.common_host(old)
    if host is None:
        same = {(h.name, h.cpu) for h in old.hosts} & {(h.name, h.cpu) for h in new.hosts}
        return None, "no verdict: " + (
            "only one run shared its host" if same else "different hosts"
        )
    before, after = old.values("wall_s", host), new.values("wall_s", host)
    if not len(before) or not len(after):
        return None, "no verdict: not timed"
    if (old.values("loops") > 1).any() != (new.values("loops") > 1).any():
        return None, "no verdict: only one run timed it in a warm loop"
    logs = statistics.welch(np.log(after), np.log(before), comparisons)
    if logs.low is None or logs.high is None:
        return Estimate(math.exp(-logs.value)), TOO_LITTLE
    ratio = Estimate(math.exp(-logs.value), math.exp(-logs.high), math.exp(-logs.low))
    if not is_balanced(len(before), len(after)):
        ratio = Estimate(ratio.value)
    if logs.low > math.log(threshold):
        return ratio, REGRESSION
    if logs.high > math.log(threshold):
        return ratio, "not shown either way"
    return ratio, "faster" if logs.high < -math.log(threshold) else "within threshold"


def _error(
    old: CaseResults, new: CaseResults, threshold: float, comparisons: int
) -> tuple[str, float | None, str]:
    """The change in the first error that has regressed, or else in the first that the model watches."""
    paired = old.runs == new.runs and np.array_equal(
        np.sort(old.values("seed")), np.sort(new.values("seed"))
    )
    names = [name for name in new.case.watched if len(old.errors(name)) and len(new.errors(name))]
    found = []
    for name in names:
        before, after = old.errors(name), new.errors(name)
        if paired and len(before) == len(after) == old.runs:  # The same seeds, so chance cancels.
            differences = (
                after[np.argsort(new.values("seed"))] - before[np.argsort(old.values("seed"))]
            )
            change = statistics.student(differences, comparisons * len(names))
        else:
            change = statistics.welch(after, before, comparisons * len(names))
        allowed = (threshold - 1) * before.mean() + ERROR_FLOOR
        if change.low is None or change.high is None:
            verdict = TOO_LITTLE
        elif change.low > allowed:
            return name, change.value, REGRESSION
        elif change.high > allowed:
            verdict = "not shown either way"
        else:
            verdict = "better" if change.high < -allowed else "within threshold"
        found.append((name, change.value, verdict))
    return found[0] if found else ("", None, TOO_LITTLE)
