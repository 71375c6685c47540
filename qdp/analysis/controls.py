"""Each annealing case beside random bits that went through the same post-processing."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qdp.analysis import statistics
from qdp.analysis.case_results import CaseResults
from qdp.analysis.results import RunResults
from qdp.analysis.speeds import speed_up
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
# Coin flips that took less than this share of an annealer's time had far less time.
FAR_LESS_TIME = 0.5
NOT_RUN = "not run"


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
    random_label, time_share
        At equal time, the case of random bits that was chosen, and its time over the annealer's.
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
    random_label: str | None = None
    time_share: float | None = None

    @property
    def had_far_less_time(self) -> bool:
        """Return whether even the dearest random bits that fit were far quicker than the case."""
        return self.time_share is not None and self.time_share < FAR_LESS_TIME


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


def controls_at_equal_time(
    run: RunResults, at_equal_reads: Mapping[CaseResults, Control]
) -> dict[CaseResults, Control]:
    """Compare each annealing case with random bits that were given as much time as it took.

    A case is left out if the run has no random bits with extra reads for it.
    """
    random: dict[str, list[CaseResults]] = defaultdict(list)
    for case in run.scored:
        if case.case.role == Role.CONTROL:
            random[case.case.method_at_any_effort].append(case)
    found = {}
    for case, control in at_equal_reads.items():
        candidates = random[case.case.method_at_any_effort]
        shares = _time_shares(case, candidates)
        if not shares:
            continue
        # Chosen by reads and time, never by error, so that no luck goes to the coin flips.
        dearest = max(shares, key=lambda each: (each.case.reads or 0, each.runs))
        result = _control(case, dearest, control.comparisons)
        result = replace(result, random_label=dearest.label, time_share=shares[dearest])
        has_extra_reads = any(
            each.case.for_equal_time or (each.case.reads or 0) > (case.case.reads or 0)
            for each in candidates
        )
        if has_extra_reads or not result.had_far_less_time:
            found[case] = result
    return found


def pooled(by_instance: Sequence[Control], comparisons: int) -> Control:
    """Join the instances' own comparisons with random bits into one.

    Each instance counts once, by its mean error. Instances may differ too much for that test to
    tell, so it is also enough that most show a difference on their own, and none the opposite.
    """
    means = np.array([(control.mean, control.random_mean) for control in by_instance])
    ours, theirs = np.minimum(means, last_place(means)).T
    found = compared(HEADLINE, ours, theirs, comparisons)
    verdicts = [control.verdict for control in by_instance]
    for one, opposite in ((BETTER, WORSE), (WORSE, BETTER)):
        if verdicts.count(one) > len(verdicts) / 2 and opposite not in (*verdicts, found.verdict):
            found = replace(found, verdict=one)
    shares = [control.time_share for control in by_instance if control.time_share]
    share = float(np.median(shares)) if shares else None
    # More repeats would not narrow the spread between instances, so none are advised.
    return replace(found, time_share=share, could_miss=None, repeats_needed=None)


def _time_shares(case: CaseResults, candidates: list[CaseResults]) -> dict[CaseResults, float]:
    """Return each candidate's time over the case's QPU and CPU time, if it is no slower.

    A replay has only its QPU time to compare with.
    """
    shares = {}
    for each in candidates:
        if case.case.role == Role.SAVED:
            theirs, ours = each.median("wall_s"), case.median("access_us")
            if theirs and ours and ours.value:
                shares[each] = 1e6 * theirs.value / ours.value
        elif ratio := speed_up(case, "annealer_s", each):
            shares[each] = ratio.value
    return {each: share for each, share in shares.items() if share <= 1}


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
