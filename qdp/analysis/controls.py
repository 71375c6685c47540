"""Each annealing case beside random bits that went through the same post-processing."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.case_results import CaseResults
from qdp.analysis.results import RunResults
from qdp.analysis.statistics import Estimate
from qdp.backends.base import Role
from qdp.models.assessment import HEADLINE
from qdp.support.arrays import Floats

BETTER, WORSE, SAME, UNKNOWN = "better", "worse", "not distinguishable", "too little data"
# Repeats are advised for the difference that was seen, or for this share of the control's mean if
# that is more.
LEAST_OF_INTEREST = 0.1
# With fewer runs, a mean of skewed errors is too far from normal to bear the correction, so the
# rank test bears it too.
ENOUGH_FOR_MEANS = 100
# A smaller difference, in points of error or in iterations, is only rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class Control:
    """One case beside random bits.

    Attributes
    ----------
    measure
        What is compared: the headline error, or the iterations after a warm start.
    difference
        The case's mean less that of random bits. It and `p` are corrected for `comparisons`.
    could_miss
        Where no difference was shown, how large a one the run could have missed.
    repeats_needed
        Where no difference was shown, about how many repeats of each would tell.
    is_tie
        Whether every run of both gave the same value, rounding apart.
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
    is_tie: bool = False


def controls(run: RunResults, in_verdict: Collection[CaseResults]) -> dict[CaseResults, Control]:
    """Compare each sampling case with the random bits that share its method.

    The cases `in_verdict` are corrected for one another alone, so that more points on a curve cost
    them no power.
    """
    random = {case.method: case for case in run.scored if case.case.role == Role.CONTROL}
    cases = [case for case in run.scored if case.samples and case.method in random]
    judged = sum(case in in_verdict for case in cases)
    return {
        case: _control(case, random[case.method], judged if case in in_verdict else len(cases))
        for case in cases
    }


def _control(case: CaseResults, control: CaseResults, comparisons: int) -> Control:
    """Compare a case with its control, by the measure that suits it."""
    ours, theirs = case.values("iterations"), control.values("iterations")
    # A warm start ends at the same answer however it began, so it is judged by the iterations left.
    if case.case.settings.get("start") and len(ours) and len(theirs):
        return compared("iterations", ours, theirs, comparisons)
    if case.infeasible_share or control.infeasible_share:
        return _by_ranks(case, control, comparisons)
    return compared(HEADLINE, case.errors(), control.errors(), comparisons)


def last_place(errors: Floats) -> float:
    """Return an error above all finite ones, to stand for an infeasible answer in a rank test."""
    return float(1 + 2 * errors[np.isfinite(errors)].max(initial=0))


def _by_ranks(case: CaseResults, control: CaseResults, comparisons: int) -> Control:
    """Compare by ranks alone, for cases with infeasible answers.

    An infeasible answer ranks last. It has no error, so no difference of means can be given.
    """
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
    ranks = statistics.rank_test(ours, theirs, comparisons)
    if ranks is None:
        return found
    extra_infeasible = case.infeasible_share - control.infeasible_share
    rates_disagree = extra_infeasible > 0 if ranks.lower else extra_infeasible < 0
    if ranks.p > statistics.ALPHA or rates_disagree:
        return replace(found, p=ranks.p, verdict=SAME)
    return replace(found, p=ranks.p, verdict=BETTER if ranks.lower else WORSE)


def compared(measure: str, ours: Floats, theirs: Floats, comparisons: int) -> Control:
    """Test whether our values differ from `theirs`, which are those of random bits.

    The means must differ, and the ranks must agree. Means alone would be fooled by a rare large
    error not yet seen.
    """
    runs = min(len(ours), len(theirs))
    difference = statistics.welch(ours, theirs, comparisons)
    found = Control(measure, float(ours.mean()), float(theirs.mean()), difference, comparisons)
    ranks = statistics.rank_test(ours, theirs, 1 if runs >= ENOUGH_FOR_MEANS else comparisons)
    both = np.append(ours, theirs)
    if np.ptp(both) <= ROUNDING or statistics.is_constant(both):
        tie = replace(found, difference=Estimate(0.0), is_tie=True)
        return tie if ranks is None else replace(tie, p=1.0, verdict=SAME, could_miss=0.0)
    if ranks is None or difference.low is None or difference.high is None:
        return found

    p_of_means = min(1.0, comparisons * statistics.welch_p(ours, theirs))
    found = replace(found, p=max(ranks.p, p_of_means))
    means_agree = difference.high < 0 if ranks.lower else difference.low > 0
    is_beyond_rounding = abs(difference.value) > ROUNDING
    if means_agree and is_beyond_rounding and ranks.p <= statistics.ALPHA:
        return replace(found, verdict=BETTER if ranks.lower else WORSE)

    could_miss = statistics.could_miss(ours, theirs, comparisons)
    if could_miss <= ROUNDING:
        could_miss = 0.0
    wanted = max(abs(difference.value), LEAST_OF_INTEREST * found.random_mean)
    needed = statistics.runs_to_find(wanted, ours, theirs, comparisons) if wanted else 0
    if needed <= runs:
        # Four times the runs would find half of the difference that these could have missed.
        needed = 4 * runs
    return replace(
        found, verdict=SAME, could_miss=could_miss, repeats_needed=needed if could_miss else None
    )
