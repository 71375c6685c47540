"""Compare two runs case by case."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.case_results import CaseResults
from qdp.analysis.results import RunResults
from qdp.analysis.statistics import Estimate
from qdp.legacy import old_records
from qdp.support.errors import InputError

TOO_LITTLE, REGRESSION = "too little data", "regression"
# Percentage points. Changes below this are rounding, whatever they are relative to.
ERROR_FLOOR = 1e-9


@dataclass(frozen=True)
class CaseChange:
    """How one case changed from the old run to the new.

    Attributes
    ----------
    speed
        The old time over the new.
    measure
        The name of the error that `error` and `error_verdict` are about.
    error
        New less old, in percentage points. It has no interval, because none holds on a few
        skewed errors.
    is_unproven
        Whether either run's gaps are to a best value that is not proven optimal.
    reference_moved
        Whether that value differs between the runs, which changes gaps by itself.
    """

    label: str
    speed: Estimate | None
    time_verdict: str
    measure: str
    error: float | None
    error_verdict: str
    is_unproven: bool = False
    reference_moved: bool = False

    @property
    def regressed(self) -> bool:
        """Return whether the time or the error has regressed."""
        return self.time_verdict.startswith(REGRESSION) or self.error_verdict.startswith(REGRESSION)


@dataclass(frozen=True)
class Comparison:
    """The changes in the cases that two runs share, and the labels of the other cases."""

    changes: list[CaseChange]
    only_old: list[str]
    only_new: list[str]
    was_busy: bool


def compare(
    old: RunResults, new: RunResults, max_slowdown: float, max_error_ratio: float
) -> Comparison:
    """Compare the time and the error of each case that two runs share.

    A regression is an interval that lies wholly past its threshold, or a case that newly fails.
    Every interval is widened for the number of cases, so that a large suite raises no more false
    alarms than a small one.

    Parameters
    ----------
    old, new
        The two runs.
    max_slowdown, max_error_ratio
        The factors, of 1 or more, by which a time and an error may grow.

    Returns
    -------
    Comparison
        A change for each shared case.
    """
    for flag, value in (("--max-slowdown", max_slowdown), ("--max-error-ratio", max_error_ratio)):
        if not value >= 1:
            raise InputError(f"{flag} {value:g}: should be a ratio of 1 or more.")
    before, after = _by_key(old), _by_key(new)
    shared = [key for key in after if key in before]
    if not any(before[key].runs for key in shared):
        raise InputError(
            "the runs have no finished case in common. Cases match when their solver, back end, "
            "model and settings do."
        )
    changes = [
        _change(before[key], after[key], max_slowdown, max_error_ratio, len(shared))
        for key in shared
    ]
    # Other programs also slow the solves that never wait, by sharing their caches. So no time can
    # be judged.
    was_busy = old.slowdown > 1 or new.slowdown > 1
    if was_busy:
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
    """Index a run's cases by what they compute, so that a renamed case still matches.

    Identical cases match in the order listed. A problem that was read from a file holds a digest of
    its content, which the key lacks.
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
) -> CaseChange:
    """Judge one case by its failures, and then by its time and error."""
    if old.runs and (not new.runs or _fails_more(old, new, cases)):
        statuses = ", ".join(status for status in new.statuses if status != "ok")
        return CaseChange(new.label, None, "", "", None, f"{REGRESSION}: now {statuses}")
    if not old.runs:
        return CaseChange(new.label, None, TOO_LITTLE, "", None, f"{TOO_LITTLE}: no old answer")
    counts = [(each.statuses["infeasible"], each.runs) for each in (old, new)]
    if statistics.share_rose(counts[0], counts[1], cases):
        return CaseChange(new.label, None, "", "", None, f"{REGRESSION}: more often infeasible")
    # A case is tested twice, for time and for error.
    ratio, time_verdict = _time(old, new, max_slowdown, 2 * cases)
    measure, change, error_verdict = _error(old, new, max_error_ratio, 2 * cases)
    is_unproven = old.is_unproven or new.is_unproven
    bests = [each.standing.best for each in (old, new) if each.standing]
    moved = is_unproven and not math.isclose(min(bests), max(bests))
    return CaseChange(
        new.label, ratio, time_verdict, measure, change, error_verdict, is_unproven, moved
    )


def _fails_more(old: CaseResults, new: CaseResults, cases: int) -> bool:
    """Return whether the new run fails more often.

    A first failure is a fact. Where there were some already, a few more may be luck.
    """
    if not old.failures or not new.failures:
        return new.failures > 0
    return statistics.share_rose(
        (old.failures, old.statuses.total()), (new.failures, new.statuses.total()), cases
    )


def is_balanced(first: int, second: int) -> bool:
    """Return whether an interval on these many runs may be shown.

    The skew of times cancels between like numbers of runs.
    """
    return first == second or min(first, second) >= statistics.FEWEST_FOR_MEAN


def _time(
    old: CaseResults, new: CaseResults, threshold: float, comparisons: int
) -> tuple[Estimate | None, str]:
    """Return the old time over the new, as a ratio of geometric means, and a verdict."""
    host = new.common_host(old)
    if host is None:
        old_machines = {(each.name, each.cpu) for each in old.hosts}
        new_machines = {(each.name, each.cpu) for each in new.hosts}
        if old_machines & new_machines:
            return None, "no verdict: only one run shared its host"
        return None, "no verdict: different hosts"
    before, after = old.values("wall_s", host), new.values("wall_s", host)
    if not len(before) or not len(after):
        return None, "no verdict: not timed"
    if old_records.was_looped(old.values("loops")) != old_records.was_looped(new.values("loops")):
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
    """Return the name, change and verdict of the first watched error that has regressed.

    If none has, return those of the first that the model watches.
    """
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
