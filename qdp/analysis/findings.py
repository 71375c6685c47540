"""Everything that a run shows, worked out once for the report and the terminal."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from qdp.analysis.case_results import CaseResults
from qdp.analysis.chance import error_by_chance
from qdp.analysis.controls import Control, controls, controls_at_equal_time
from qdp.analysis.curves import Curve, curves
from qdp.analysis.leads import SizeResult, size_results
from qdp.analysis.library import Library, LibraryResult, libraries, library_result
from qdp.analysis.results import RunResults
from qdp.analysis.scaling import Study, studies
from qdp.analysis.speeds import Corrections, ProblemResults, Speed


@dataclass(frozen=True, eq=False)
class Findings:
    """What a run shows.

    Attributes
    ----------
    problems
        The cases of each problem, by `CaseResults.problem`.
    speeds
        Each case by each of its clocks.
    headlines
        One speed for each case: with the annealer's time if it has one, or else the wall
        clock's.
    controls
        How each sampling case compares with random bits, at equal reads.
    studies
        The scaling studies, if the run has several instances of a size.
    """

    run: RunResults
    problems: dict[str, ProblemResults]
    speeds: dict[CaseResults, list[Speed]]
    headlines: list[Speed]
    curves: list[Curve]
    controls: dict[CaseResults, Control]
    studies: list[Study]
    _races: dict[tuple[Study, float], list[SizeResult]] = field(default_factory=dict, init=False)
    _library_results: dict[tuple[Library, float], LibraryResult] = field(
        default_factory=dict, init=False
    )

    def race(self, study: Study, target: float) -> list[SizeResult]:
        """Return who leads at each size of a study. Each race is worked out once."""
        if (study, target) not in self._races:
            self._races[study, target] = size_results(study, target, self.by_chance)
        return self._races[study, target]

    @cached_property
    def at_equal_time(self) -> dict[CaseResults, Control]:
        """Return how each annealing case compares with random bits that had as much time."""
        return controls_at_equal_time(self.run, self.controls)

    @cached_property
    def libraries(self) -> list[Library]:
        """Return the sets of problems that differ only in their file."""
        others = [x for x in self.run.cases if not (self.studies and x.case.has_instances)]
        return libraries(others, self.headlines)

    def library_result(self, library: Library, target: float) -> LibraryResult:
        """Return who leads on a library. Each race is worked out once."""
        if (library, target) not in self._library_results:
            result = library_result(library, target, self.by_chance, len(self.libraries))
            self._library_results[library, target] = result
        return self._library_results[library, target]

    @cached_property
    def in_libraries(self) -> set[CaseResults]:
        """Return the cases on a library's files."""
        return {case for library in self.libraries for case in library.cases}

    def is_pooled(self, case: CaseResults) -> bool:
        """Return whether a case is one instance of a scaling study or of a library."""
        return bool(self.studies and case.case.has_instances) or case in self.in_libraries

    @property
    def main_problem(self) -> ProblemResults | None:
        """Return the problem that most cases solve, preferring one that is in no library."""
        problems = list(self.problems.values())
        alone = [x for x in problems if self.in_libraries.isdisjoint(x.cases)]
        return max(alone or problems, key=lambda problem: len(problem.cases), default=None)

    @cached_property
    def listed(self) -> list[Curve]:
        """Return the curves that get rows of their own.

        A scaling study or a library pools its instances instead.
        """
        return [curve for curve in self.curves if not self.is_pooled(curve.shown.case)]

    @cached_property
    def by_chance(self) -> dict[str, float]:
        """Return the error that coin flips reach on each problem."""
        return {key: error_by_chance(problem.cases) for key, problem in self.problems.items()}

    @property
    def annealed(self) -> list[Speed]:
        """Return the headline speeds of the cases that stand for an annealer."""
        return [speed for speed in self.headlines if speed.case.anneals]


def findings(run: RunResults) -> Findings:
    """Analyse a run: its speeds, curves, controls and scaling studies."""
    groups: dict[str, list[CaseResults]] = defaultdict(list)
    for case in run.scored:
        groups[case.problem].append(case)
    corrections = Corrections(comparisons=len(run.scored), slowdown=run.slowdown)
    problems = {
        key: ProblemResults(cases, run.manifest["suite"]["baseline"], corrections)
        for key, cases in groups.items()
    }
    speeds = {case: problems[case.problem].speeds(case) for case in run.scored}
    headlines = [each[0] for each in speeds.values() if each]
    traced = curves(headlines)
    # Where the point that stands for a curve was picked for its error, every point had a chance to
    # be picked.
    in_verdict = {point.case for curve in traced for point in curve.candidates}
    return Findings(
        run, problems, speeds, headlines, traced, controls(run, in_verdict), studies(headlines)
    )
