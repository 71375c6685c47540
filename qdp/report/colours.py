"""One colour for each solver on each back end, in every figure of a report."""

from functools import lru_cache

from qdp.analysis.results import CaseResults, RunResults
from qdp.backends.base import Role
from qdp.pages import style


def _name(case: CaseResults) -> str:
    return case.case.contender or case.case.family or case.label


@lru_cache(maxsize=1)
def _palette(run: RunResults) -> dict[str, str]:
    """The lines that a reader sees first get the best colours."""
    baseline = run.manifest["suite"]["baseline"]

    def rank(case: CaseResults) -> tuple[bool, ...]:
        return (
            not case.can_win,
            baseline not in (case.label, case.case.solver),
            case.case.role == Role.CONTROL,
        )

    return style.palette(map(_name, sorted(run.scored, key=rank)))


def colour(case: CaseResults, run: RunResults) -> str:
    return _palette(run)[_name(case)]
