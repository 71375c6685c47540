"""Read an LP file with dimod, and catch what dimod would pass over or leave unexplained."""

import bisect
import re
from typing import Any

import dimod

from qdp.models.instances.opening import Instance

SENSE = re.compile(r"\s*(max|min)(?:imi[sz]e|imum)?\b(?!\s*[<>=])", re.IGNORECASE)
# dimod drops the first of these without a word.
NOT_TAKEN = {
    "a special ordered set (SOS)": r"^\s*sos\s*$|\bs[12]\s*::",
    "semi-continuous variables": r"^\s*semi(?:s|-continuous)?\s*$",
    "an indicator constraint": r"=\s*[01]\s*<?->",
    "lazy constraints or user cuts": r"^\s*(?:lazy constraints|user cuts)\s*$",
}
# One of these finishes a statement that is cut off at the end of a line.
ENDINGS = ("", " <= 0", " x <= 0", " 0", " x", " ]/2", " x^2 ]/2", " ] <= 0")


def without_comments(text: str) -> str:
    """Return an LP file with its comments blanked, and every line in its place."""
    text = re.sub(r"\\\*.*?\*\\", lambda x: "\n" * x[0].count("\n"), text, flags=re.DOTALL)
    return re.sub(r"\\.*", "", text)


def read(text: str) -> Instance:
    """Return the problem in an LP file, with its objective in the file's own sense."""
    text = without_comments(text).replace("\t", " ")
    lines = text.rstrip().split("\n")
    if not (sense := SENSE.match(text)):
        first = next((n for n, line in enumerate(lines, 1) if line.strip()), 1)
        raise ValueError(f"line {first} should be Minimize or Maximize")
    if not re.search(r"^\s*end\s*$", text, re.IGNORECASE | re.MULTILINE):
        raise ValueError(f"stops at line {len(lines)} with no End, so it may be cut short")
    for what, pattern in NOT_TAKEN.items():
        if line := _first_line(lines, pattern, re.IGNORECASE):
            raise ValueError(f"line {line} has {what}, which qdp does not take")

    try:
        cqm = dimod.lp.loads(text)
    except ValueError as error:
        line = _first_bad_line(lines)
        cause = "" if "illegal file format" in str(error) else f" ({error})"
        raise ValueError(
            f"cannot be read at line {line}, {lines[line - 1].strip()[:60]!r}{cause}"
        ) from None
    for label in cqm.variables:
        if cqm.vartype(label) is dimod.REAL and cqm.lower_bound(label) != cqm.upper_bound(label):
            line = _first_line(lines, rf"(?<![A-Za-z_#]){re.escape(label)}(?![\w#])")
            raise ValueError(
                f"line {line} has {label!r}, which is not under Binary or General. An annealer "
                "takes only whole numbers"
            )
    maximise = sense[1].lower() == "max"
    if maximise:  # dimod has negated the objective.
        negate(cqm)
    return Instance(cqm, maximise)


def negate(model: Any) -> None:
    """Negate the objective of a dimod BQM or CQM in place."""
    if isinstance(model, dimod.ConstrainedQuadraticModel):
        objective = dimod.QuadraticModel()
        objective.update(model.objective)
        objective.scale(-1)
        model.set_objective(objective)
    else:
        model.scale(-1)


def _first_line(lines: list[str], pattern: str, flags: int = 0) -> int | None:
    search = re.compile(pattern, flags).search
    return next((number for number, line in enumerate(lines, 1) if search(line)), None)


def _first_bad_line(lines: list[str]) -> int:
    """Return the first line at which the file cannot be finished so that dimod reads it."""

    def is_hopeless(count: int) -> bool:
        return not any(_is_read("\n".join(lines[:count]) + x + "\nEnd\n") for x in ENDINGS)

    return min(bisect.bisect_left(range(len(lines) + 1), True, lo=1, key=is_hopeless), len(lines))


def _is_read(text: str) -> bool:
    try:
        dimod.lp.loads(text)
    except ValueError:
        return False
    return True
