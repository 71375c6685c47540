"""The cases that asv and pytest-benchmark track, read from the suite files of the working tree.

asv numbers a benchmark's parameters by position, so the list must be the same whichever commit is
installed. That is why this reads the files itself and does not ask qdp.
"""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
SUITES = ("quick", "beyond", "mdp", "race")
SEEDS = (1, 2, 3)
# It has nothing to run until a case gives it a program.
NEEDS_A_CASE = {"command"}
# A model that is stated by functions. No built-in suite has one, since it lives in a user's file.
SAVINGS = {"model.name": f"{ROOT / 'examples' / 'savings.py'}:Savings", "model.points": 400}


class TrackedCase(NamedTuple):
    """A case that is benchmarked, as the arguments of `resolve`."""

    solver: str
    backend: str | None
    settings: dict[str, Any]

    @property
    def model(self) -> str:
        """The name of the case's model."""
        return self.settings.get("model.name", "growth").rpartition(":")[2]

    @property
    def error(self) -> str:
        """The name of the error that is tracked.

        It is the headline, but for three models whose series began before there was one.
        """
        own_measures = {"growth": "policy_max", "mdp": "value_loss", "entry": "value_loss"}
        return own_measures.get(self.model, "headline")


def _toml(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def _dotted(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _dotted(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def _settings(suite: dict[str, Any], case: dict[str, Any]) -> dict[str, Any]:
    """Return a case's flat settings, with a sweep at its middle point and first instance."""
    settings = _dotted(suite.get("model", {}) | case.get("model", {}), "model.")
    settings |= _dotted(case.get("settings", {}))
    for key, values in _dotted(case.get("sweep", {})).items():
        settings[key] = values[0 if key == "model.instance" else len(values) // 2]
    return settings


def _cases() -> list[TrackedCase]:
    """Return the cases of SUITES, and one for any solver that they leave out.

    A curve stands at the case's own settings. A case that its suite runs only once is too slow to
    track, and so is a race on more than 100 markets.
    """
    cases = []
    for suite in (_toml(ROOT / "qdp" / "suites" / f"{name}.toml") for name in SUITES):
        for case in suite["case"]:
            settings = _settings(suite, case)
            is_too_slow = case.get("repeats") == 1 or settings.get("model.width", 0) > 10
            # Tabu search stops by the clock, so neither its time nor its error says anything.
            is_too_slow = is_too_slow or case.get("backend") == "tabu"
            classical_solvers = {each.solver for each in cases if not each.backend}
            is_repeated_curve = case.get("curve") and case["solver"] in classical_solvers
            if not (is_too_slow or is_repeated_curve):
                cases.append(TrackedCase(case["solver"], case.get("backend"), settings))
    registered = _toml(ROOT / "pyproject.toml")["project"]["entry-points"]["qdp.solvers"]
    left_out = registered.keys() - NEEDS_A_CASE - {case.solver for case in cases}
    cases += [TrackedCase(solver, None, {}) for solver in sorted(left_out)]
    return [*cases, TrackedCase("policy-iteration", None, SAVINGS)]


def _name(case: TrackedCase) -> str:
    """Return a name that holds all of the case, so that a changed case starts a new series."""
    title = f"{case.solver} on {case.backend}" if case.backend else case.solver
    settings = [f"{key.removeprefix('model.')}={value}" for key, value in case.settings.items()]
    return " ".join([title, *settings]).replace(f"{ROOT / 'examples'}{os.sep}", "")


_WANTED = re.compile(os.environ.get("QDP_BENCH_CASES", ""))
CASES = {_name(case): case for case in _cases() if _WANTED.search(_name(case))}
