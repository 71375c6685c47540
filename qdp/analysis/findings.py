"""Everything that a run shows, worked out once for the report and the terminal."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from qdp.analysis.chance import error_by_chance
from qdp.analysis.controls import Control, controls
from qdp.analysis.curves import Curve, curves
from qdp.analysis.results import CaseResults, RunResults
from qdp.analysis.scaling import Study, studies
from qdp.analysis.speeds import Doubts, Problem, Speed


@dataclass(frozen=True)
class Findings:
    """`headlines` has one speed a case: with the annealer's time where there is one, or else by the wall clock."""

    run: RunResults
    problems: dict[str, Problem]
    speeds: dict[CaseResults, list[Speed]]
    headlines: list[Speed]
    curves: list[Curve]
    controls: dict[CaseResults, Control]
    studies: list[Study]

    @property
    def main_problem(self) -> Problem | None:
        """The one that most cases solve."""
        return max(self.problems.values(), key=lambda problem: len(problem.cases), default=None)

    @cached_property
    def listed(self) -> list[Curve]:
        """The curves that get rows of their own. A scaling study pools its instances instead."""
        return [
            curve
            for curve in self.curves
            if not (self.studies and curve.shown.case.case.has_instances)
        ]

    @cached_property
    def by_chance(self) -> dict[str, float]:
        """For each problem, the error that coin flips reach. A target no stricter decides nothing."""
        return {key: error_by_chance(problem.cases) for key, problem in self.problems.items()}

    @property
    def annealed(self) -> list[Speed]:
        return [speed for speed in self.headlines if speed.case.anneals]


def findings(run: RunResults) -> Findings:
    groups: dict[str, list[CaseResults]] = defaultdict(list)
    for case in run.scored:
        groups[case.problem].append(case)
    doubts = Doubts(comparisons=len(run.scored), stretch=run.stretch)
    problems = {
        key: Problem(cases, run.manifest["suite"]["baseline"], doubts)
        for key, cases in groups.items()
    }
    speeds = {case: problems[case.problem].speeds(case) for case in run.scored}
    headlines = [each[0] for each in speeds.values() if each]
    traced = curves(headlines)
    # Where the point that stands for a curve was picked for its error, every point had a chance to be picked.
    in_verdict = {point.case for curve in traced for point in curve.candidates}
    return Findings(
        run, problems, speeds, headlines, traced, controls(run, in_verdict), studies(headlines)
    )
