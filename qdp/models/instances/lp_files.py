"""Read an LP file with dimod, and catch what dimod would pass over or leave unexplained."""

import bisect
import re
from typing import Any

import dimod

from qdp.models.instances.opening import Instance

SENSE = re.compile(r"\s*(max|min)(?:imi[sz]e|imum)?\b(?!\s*[<>=])", re.IGNORECASE)
# What qdp does not take, and how to spot it. dimod would drop a special ordered set in silence.
NOT_TAKEN = {
    "a special ordered set (SOS)": r"^\s*sos\s*$|\bs[12]\s*::",
    "semi-continuous variables": r"^\s*semi(?:s|-continuous)?\s*$",
    "an indicator constraint": r"=\s*[01]\s*<?->",
    "lazy constraints or user cuts": r"^\s*(?:lazy constraints|user cuts)\s*$",
}
# To find a bad line, the file is cut after it and closed with each of these, since a statement
# may run on over several lines.
ENDINGS = ("", " <= 0", " x <= 0", " 0", " x", " ]/2", " x^2 ]/2", " ] <= 0")
# Names that dimod misreads: Gurobi's x[0], and those that start like infinity or NaN.
AWKWARD_NAME = re.compile(
    r"(?<![A-Za-z_#.])(?:[A-Za-z_][\w.#]*\[[\w,.]+\]|(?!inf(?:inity)?\b)(?:inf|nan)[\w.#]+)",
    re.IGNORECASE,
)
HINT = " Keep variables on the left, a number on the right, and write a range as two constraints"


def _as_dimod_reads_it(text: str) -> tuple[str, dict[str, str]]:
    """Respell what dimod would misread. Return the text, and the name behind each stand-in."""
    text = SENSE.sub(lambda x: x[0][: x.start(1) - x.start()] + x[1].title() + "imize", text, 1)
    text = re.sub(r"(?<![\w.#])0(?=[xX])", "0 ", text)  # 0x1 is 0 times x1, and not hexadecimal.
    text = re.sub(r"=?([<>])=?", r"\1=", text)
    stand_ins: dict[str, str] = {}
    text = AWKWARD_NAME.sub(
        lambda x: stand_ins.setdefault(x[0], f"qdp_name_{len(stand_ins)}"), text
    )
    return text, {stand_in: name for name, stand_in in stand_ins.items()}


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

    text, names = _as_dimod_reads_it(text)
    try:
        cqm = dimod.lp.loads(text)
    except ValueError as error:
        line = _first_bad_line(text.rstrip().split("\n"))
        cause = f".{HINT}" if "illegal file format" in str(error) else f" ({error})"
        raise ValueError(
            f"cannot be read at line {line} or just before it, "
            f"{lines[line - 1].strip()[:60]!r}{cause}"
        ) from None
    cqm.relabel_variables({x: name for x, name in names.items() if x in cqm.variables})
    cqm.relabel_constraints({x: name for x, name in names.items() if x in cqm.constraints})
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
        objective = model.objective
        objective.offset = -objective.offset
        for label, bias in list(objective.iter_linear()):
            objective.set_linear(label, -bias)
        for first, second, bias in list(objective.iter_quadratic()):
            objective.add_quadratic(first, second, -2 * bias)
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
