"""Each annealing case beside random bits that went through the same post-processing."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.results import CaseResults, RunResults
from qdp.analysis.statistics import Estimate
from qdp.backends.base import Role
from qdp.models.scoring import HEADLINE
from qdp.support.arrays import Floats

BETTER, WORSE, SAME, UNKNOWN = "better", "worse", "not distinguishable", "too little data"
# Repeats are advised for the difference that was seen, or for this share of the control's mean if that is more.
LEAST_OF_INTEREST = 0.1
# With fewer runs, a mean of skewed errors is too far from normal to bear the correction, so the rank test bears it too.
ENOUGH_FOR_MEANS = 100


@dataclass(frozen=True)
class Control:
    """`difference` is the case's mean less that of random bits. It and `p` are corrected for `comparisons`.

    Where no difference was shown, `could_miss` is how large a one the run could have missed, and `repeats_needed`
    about how many repeats of each would tell.
    """

    measure: str
    mean: float
    random_mean: float
    difference: Estimate | None
    comparisons: int
    p: float | None = None
    verdict: str = UNKNOWN
    could_miss: float | None = None
    repeats_needed: int | None = None
    random_infeasible_share: float = 0.0


def controls(run: RunResults, in_verdict: Collection[CaseResults]) -> dict[CaseResults, Control]:
    """The verdict's cases are corrected for one another alone. So more points on a curve cost them no power."""
    random = {case.method: case for case in run.scored if case.case.role == Role.CONTROL}
    cases = [case for case in run.scored if case.samples and case.method in random]
    judged = sum(case in in_verdict for case in cases)
    return {
        case: _control(case, random[case.method], judged if case in in_verdict else len(cases))
        for case in cases
    }


def _control(case: CaseResults, control: CaseResults, comparisons: int) -> Control:
    # A warm start ends at the same answer however it began, so it is judged by the iterations left to do.
    if (
        case.case.settings.get("start")
        and len(case.values("iterations"))
        and len(control.values("iterations"))
    ):
        return compared(
            "iterations", case.values("iterations"), control.values("iterations"), comparisons
        )
    if case.infeasible_share or control.infeasible_share:
        return _by_ranks(case, control, comparisons)
    return compared(HEADLINE, case.errors(), control.errors(), comparisons)


def last_place(errors: Floats) -> float:
    """What stands for an infeasible answer in a test by ranks: an error above all that are finite."""
    return float(1 + 2 * errors[np.isfinite(errors)].max(initial=0))


def _by_ranks(case: CaseResults, control: CaseResults, comparisons: int) -> Control:
    """An infeasible answer ranks last. It has no error, so no difference of means can be given."""
    last = last_place(np.append(case.errors(), control.errors()))
    ours, theirs = (
        np.append(x.errors(), [last] * x.statuses["infeasible"]) for x in (case, control)
    )
    found = Control(
        HEADLINE,
        case.error.value,
        control.error.value,
        None,
        comparisons,
        random_infeasible_share=control.infeasible_share,
    )
    if (ranks := statistics.rank_test(ours, theirs, comparisons)) is None:
        return found
    rates_disagree = (case.infeasible_share - control.infeasible_share) * (
        1 if ranks.lower else -1
    ) > 0
    verdict = (
        SAME if ranks.p > statistics.ALPHA or rates_disagree else BETTER if ranks.lower else WORSE
    )
    return replace(found, p=ranks.p, verdict=verdict)


def compared(measure: str, ours: Floats, theirs: Floats, comparisons: int) -> Control:
    """The means must differ, and the ranks must agree.

    Means alone would be fooled by a rare large error not yet seen.
    """
    difference = statistics.welch(ours, theirs, comparisons)
    found = Control(measure, float(ours.mean()), float(theirs.mean()), difference, comparisons)
    ranks = statistics.rank_test(
        ours, theirs, 1 if min(len(ours), len(theirs)) >= ENOUGH_FOR_MEANS else comparisons
    )
    if ranks is None or difference.low is None or difference.high is None:
        return found
    found = replace(found, p=max(ranks.p, min(1.0, comparisons * statistics.welch_p(ours, theirs))))
    is_shown = (difference.high < 0 if ranks.lower else difference.low > 0) and abs(
        difference.value
    ) > 1e-9
    if is_shown and ranks.p <= statistics.ALPHA:
        return replace(found, verdict=BETTER if ranks.lower else WORSE)
    could_miss = statistics.could_miss(ours, theirs, comparisons)
    wanted = max(abs(difference.value), LEAST_OF_INTEREST * found.random_mean)
    needed = statistics.runs_to_find(wanted, ours, theirs, comparisons) if wanted else 0
    # If the runs made were enough by this measure, the advice is for half of what they could have missed.
    needed = needed if needed > min(len(ours), len(theirs)) else 4 * min(len(ours), len(theirs))
    return replace(
        found, verdict=SAME, could_miss=could_miss, repeats_needed=needed if could_miss else None
    )
