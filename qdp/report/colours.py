"""One colour for each solver on each back end, in every figure of a report."""

from functools import lru_cache

from qdp.analysis.case_results import CaseResults
from qdp.analysis.results import RunResults
from qdp.backends.base import Role
from qdp.pages import style


def _name(case: CaseResults) -> str:
    return case.case.contender or case.case.family or case.label


@lru_cache(maxsize=1)
def _palette(run: RunResults) -> dict[str, str]:
    """Give each solver and back end a colour.

    The lines that a reader sees first get the best colours.
    """
    baseline = run.manifest["suite"]["baseline"]

    def rank(case: CaseResults) -> tuple[bool, ...]:
        return (
            not case.can_win,
            baseline not in (case.label, case.case.solver),
            case.case.role == Role.CONTROL,
        )

    return style.palette(map(_name, sorted(run.scored, key=rank)))


def colour(case: CaseResults, run: RunResults) -> str:
    """Return the colour that this case has in every figure of the run's report."""
    return _palette(run)[_name(case)]
