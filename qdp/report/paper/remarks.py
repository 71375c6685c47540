"""What the general parts of a report add where the paper or its model applies.

Elsewhere each function returns nothing.
"""

import math
from collections.abc import Sequence

from qdp.analysis.case_results import CaseResults
from qdp.analysis.controls import BETTER
from qdp.analysis.findings import Findings
from qdp.analysis.speeds import Speed
from qdp.backends.base import Role
from qdp.pages import wording
from qdp.report.paper import published

PUBLISHED_COLUMN = f"Against AFV's published {published.AFV_SECONDS} s (another machine)"
AFV_NOTE = (
    "AFV's method is vfi, the value function iteration of Aruoba and Fernández-Villaverde (2015), "
    "timed in this run."
)
ONLY_IN_FORECAST = (
    "only in the forecast, as the paper's published errors are not shown to be lower than theirs."
)
FULL_NAMES = dict.fromkeys(("vfi", "vfi-fast", "vfi-multigrid"), "value function iteration")
FULL_NAMES |= {"egm": "the endogenous grid method", "ppi": "parametric policy iteration"}
ERROR_TITLES = {
    "policy_max": "Policy",
    "consumption_max": "Consumption",
    "euler_max": "Euler equation, largest",
}
ERROR_TITLES |= {"euler_mean": "Euler equation, mean"}
ERROR_TITLES |= {f"projection.{name}": f"{name}, projection" for name in published.PARAMETERS}
ERROR_TITLES |= {f"closed_form.{name}": f"{name}, closed form" for name in published.PARAMETERS}


def in_full(case: CaseResults) -> str:
    """Return what a classical solver's short name stands for, to follow it in a sentence."""
    if case.case.solver not in FULL_NAMES:
        return ""
    is_benchmark = case.case.solver == "vfi" and published.reproduces(case)
    return f" ({FULL_NAMES[case.case.solver]}" + (
        ", the paper's benchmark)" if is_benchmark else ")"
    )


def baseline_curve(case: CaseResults) -> str:
    """Return what follows a curve's name in the legend, if it is AFV's algorithm."""
    return " (AFV's algorithm)" if case.case.solver == "vfi" and not case.case.backend else ""


def baseline_point(case: CaseResults) -> str:
    """Return the label of the baseline's point in the headline figure."""
    return (
        "AFV's published setting"
        if case.case.solver == "vfi" and published.reproduces(case)
        else "the baseline"
    )


def baseline_headings(baseline: CaseResults | None) -> list[str]:
    """Return the headings of the ratios to the baseline: as it is set, and at equal accuracy."""
    if baseline and baseline.case.solver == "vfi" and published.reproduces(baseline):
        return ["Against AFV's published setting", "Against AFV's method, as accurate"]
    return ["Against the baseline as set", "Against its method, as accurate"]


def only_in_forecast(case: CaseResults, found: Findings) -> str:
    """Say so if a case beats coin flips on a CPU, while the paper's real chip did not.

    The published error in x1, which sets the policy, counts as lower than that of this run's coin
    flips if it is so by two standard errors.
    """
    paper = published.ANNEALED.get(case.case.solver)
    control = found.controls.get(case)
    if not (paper and control and control.verdict == BETTER and published.reproduces(case)):
        return ""
    if case.source == "measured":
        return ""
    coins = next(
        x for x in found.run.scored if x.case.role == Role.CONTROL and x.method == case.method
    )
    by_chance = coins.errors("projection.x1")
    on_chip = paper.errors[0]
    margin = 2 * on_chip.deviation / math.sqrt(published.EXECUTIONS)
    if not len(by_chance) or on_chip.mean + margin < by_chance.mean():
        return ""
    return f"The {case.case.solver} algorithm beats coin flips {ONLY_IN_FORECAST}"


def over_published(speed: Speed) -> float | None:
    """Return AFV's published time over this one, if both solve the same problem."""
    if speed.clock == "access_us" or not published.applies(speed.case):
        return None
    return published.AFV_SECONDS / speed.time.value


def round_trips(speeds: Sequence[Speed]) -> list[str]:
    """Return what the paper's own time outside the QPU would add to these modelled times."""
    modelled = [speed for speed in speeds if speed.modelled and published.applies(speed.case)]
    if not modelled:
        return []
    each = published.round_trip_s()
    whole = published.ANNEALED["hybrid"].wall_ms
    added = [each * float(speed.case.values("submissions").mean()) for speed in modelled]
    assert whole is not None
    return [
        "Modelled times leave out the network and queue. The paper's times imply "
        f"{wording.seconds(each)} for each round trip, which would add "
        f"{wording.span(added, wording.seconds)}. The paper's own hybrid took "
        f"{wording.seconds(whole.mean / 1e3)} in all, "
        f"{wording.speed(1e3 * published.AFV_SECONDS / whole.mean)} than AFV's "
        f"{published.AFV_SECONDS} s."
    ]


def errors(cases: Sequence[CaseResults]) -> str:
    """Return what the growth model's errors mean, for the note under their table."""
    note = ""
    if any("policy_max" in case.error_names for case in cases):
        note += (
            " The headline is the larger of a run's largest gaps from the true k' and the true "
            "consumption."
        )
    if any("projection.x1" in case.error_names for case in cases):
        note += (
            " The projection is the fixed point of exact parametric policy iteration, and is what "
            "the paper's errors are against. The closed form is the true solution."
        )
    return note


def error_floor(cases: Sequence[CaseResults]) -> str:
    """Return a note on the least error that AFV's calibration allows."""
    if not any(map(published.applies, cases)):
        return ""
    return (
        " One row of AFV's transition matrix sums to 1.0001, which leaves an exact solver about "
        "0.01 % from the closed form. On their calibration, that target is met or missed by "
        "errors that happen to cancel."
    )
