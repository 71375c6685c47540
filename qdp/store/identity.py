"""Whether a stored run is a run of this suite, and if not, what differs.

A time-out cannot change an answer, so it is no part of a run's identity. But `backend.timeout` is
in a case's label and seed. So a resumed case takes over the stored label and seed, and runs with
the new time-out.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from qdp.suites.case import Case
from qdp.suites.checking import CheckedCase
from qdp.suites.suite import Suite
from qdp.support.settings import value_text

TIMEOUT = "backend.timeout"


@dataclass(frozen=True)
class Match:
    """How a suite compares with a stored run.

    Attributes
    ----------
    suite
        The suite, with the stored labels and seeds.
    differences
        What has changed, in words.
    added
        The labels of the suite's cases that the stored run lacks.
    """

    suite: Suite
    differences: list[str]
    added: list[str]


def match(suite: Suite, stored: dict[str, Any], cases: list[Case]) -> Match:
    """Pair a suite's cases with a stored run's, and list what differs.

    `stored` is a manifest's `suite`, and `cases` are its cases.
    """
    unpaired = {case.label: case for case in cases}
    stored_labels: dict[str, str] = {}
    entries, added, differences = [], [], []
    for entry in suite.entries:
        was = unpaired.get(entry.case.label) or _same_but_for_timeout(entry, unpaired.values())
        if was is None:
            added.append(entry.case.label)
            entries.append(entry)
            continue
        del unpaired[was.label]
        differences += _differences(entry, was)
        stored_labels |= {entry.case.label: was.label, entry.case.family: was.family}
        entries.append(replace(entry, case=_named_as(entry.case, was)))
    differences += [f"the case {label!r} is gone" for label in unpaired]

    baseline = stored_labels.get(str(suite.baseline), suite.baseline)
    now = {"name": suite.name, "seed": suite.seed, "baseline": baseline}
    of_the_suite = [
        f"{name} was {stored[name]}, and is now {value}"
        for name, value in now.items()
        if stored[name] != value
    ]
    resumed = replace(suite, baseline=stored["baseline"], entries=entries)
    return Match(resumed, of_the_suite + differences, added)


def _same_but_for_timeout(entry: CheckedCase, cases: Iterable[Case]) -> Case | None:
    """Return the first paid case that differs from this one only in its back end's time-out."""
    for was in cases:
        if was.paid and was.stem == entry.case.stem and _key_with_timeout_of(entry, was) == was.key:
            return was
    return None


def _named_as(case: Case, was: Case) -> Case:
    """Return the case with the stored case's names, and so with its seeds."""
    names = ("label", "key", "family", "sweep", "stem", "contender")
    return replace(case, **{name: getattr(was, name) for name in names})


def _key_with_timeout_of(entry: CheckedCase, was: Case) -> str:
    """Return the key that the case would have with the stored case's time-out."""
    resolved = entry.resolved
    both_have_one = TIMEOUT in was.settings and TIMEOUT in entry.case.settings
    if not (resolved and resolved.backend and both_have_one):
        return entry.case.key
    backend = resolved.backend.model_copy(update={"timeout": was.settings[TIMEOUT]})
    return replace(resolved, backend=backend).case().key


def _differences(entry: CheckedCase, was: Case) -> list[str]:
    """Return in words how a case differs from the stored one, apart from its time-out."""
    case = entry.case
    found = []
    if was.repeats != case.repeats:
        found.append(f"repeats was {was.repeats}, and is now {case.repeats}")
    if _key_with_timeout_of(entry, was) == was.key:
        return found
    old = {"solver": was.solver, "backend": was.backend, **was.settings}
    new = {"solver": case.solver, "backend": case.backend, **case.settings}
    changes = [
        f"{name} was {_shown(old, name)}, and is now {_shown(new, name)}"
        for name in old | new
        if name != TIMEOUT and _shown(old, name) != _shown(new, name)
    ]
    return found + (changes or [f"the settings of {case.label!r} have changed"])


def _shown(settings: dict[str, Any], name: str) -> str:
    return value_text(settings[name])[:60] if name in settings else "its default"
