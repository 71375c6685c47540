"""The paper's published results, which a reader can switch on in the headline figure."""

from collections.abc import Callable
from typing import Any

from qdp.analysis.case_results import CaseResults
from qdp.pages import style, wording
from qdp.pages.document import Series
from qdp.report.paper import published

NAME = (
    "The paper's published results, from other machines. Each bar is the policy error that its "
    "error in x1 implies."
)


def series(case: CaseResults) -> list[Series]:
    """Return the switch for the published results, if the case solves the paper's problem."""
    return [Series(NAME, style.GREY, False)] if published.applies(case) else []


def draw(axes: Any, case: CaseResults, marked: Callable[[str], str]) -> None:
    """Draw the published results, if the case solves the paper's problem.

    `marked` gives the gid for an artist with this hover text.
    """

    def point(name: str, seconds: float, x1_error: float, *, whole: bool) -> None:
        """Draw one result. `whole` says that its time is not the QPU's alone."""
        low, high = published.implied_policy_error(x1_error)
        title = (
            f"The paper's {name}: policy error {wording.number(low)} to {wording.percent(high)} in "
            f"{wording.seconds(seconds)}, {'whole time' if whole else 'QPU time only'} (published)"
        )
        axes.plot(
            [seconds, seconds], [low, high], "_-", color=style.GREY, linewidth=1, gid=marked("")
        )
        look = {
            "color": style.GREY,
            "markerfacecolor": style.GREY if whole else "white",
            "markersize": 10,
        }
        axes.plot(seconds, (low * high) ** 0.5, "*", zorder=3, gid=marked(title), **look)

    if not published.applies(case):
        return
    for name, result in published.ANNEALED.items():
        point(name, result.qpu_ms / 1e3, result.errors[0].mean, whole=False)
        if result.wall_ms:
            point(name, result.wall_ms.mean / 1e3, result.errors[0].mean, whole=True)
    for name, classical in published.CLASSICAL.items():
        if classical.errors:
            point(name, classical.seconds, classical.errors[0], whole=True)
