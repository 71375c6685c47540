"""Whether a stored run is a run of this suite, and if not, what differs.

A time-out cannot change an answer, so it is no part of a run's identity. But `backend.timeout` is in a case's label
and seed. So a resumed case takes over the stored label and seed, and runs with the new time-out.
"""

from dataclasses import dataclass, replace
from typing import Any

from qdp.suites.case import Case
from qdp.suites.checking import CheckedCase
from qdp.suites.suite import Suite
from qdp.support.settings import value_text

TIMEOUT = "backend.timeout"


@dataclass(frozen=True)
class Match:
    """`suite` has the stored labels and seeds. `added` are its cases that the stored run lacks."""

    suite: Suite
    differences: list[str]
    added: list[str]


def match(suite: Suite, stored: dict[str, Any], cases: list[Case]) -> Match:
    """`stored` is a manifest's `suite`, and `cases` are its cases."""
    waiting, by_label = {case.label: case for case in cases}, dict[str, str]()
    entries, added, differences = [], [], []
    for entry in suite.entries:
        same = (
            was
            for was in waiting.values()
            if was.paid and was.stem == entry.case.stem and _key_as(entry, was) == was.key
        )
        was = waiting.get(entry.case.label) or next(same, None)
        if was is None:
            added.append(entry.case.label)
        else:
            del waiting[was.label]
            differences += _differences(entry, was)
            by_label |= {entry.case.label: was.label, entry.case.family: was.family}
            names = ("label", "key", "family", "sweep", "stem", "contender")
            entry = replace(
                entry, case=replace(entry.case, **{name: getattr(was, name) for name in names})
            )
        entries.append(entry)
    now = {
        "name": suite.name,
        "seed": suite.seed,
        "baseline": by_label.get(str(suite.baseline), suite.baseline),
    }
    differences[:0] = [
        f"{name} was {stored[name]}, and is now {x}" for name, x in now.items() if stored[name] != x
    ]
    differences += [f"the case {label!r} is gone" for label in waiting]
    return Match(replace(suite, baseline=stored["baseline"], entries=entries), differences, added)


def _key_as(entry: CheckedCase, was: Case) -> str:
    """The case's key, had it the stored case's time-out."""
    resolved = entry.resolved
    if not (
        resolved and resolved.backend and TIMEOUT in was.settings and TIMEOUT in entry.case.settings
    ):
        return entry.case.key
    return (
        replace(
            resolved, backend=resolved.backend.model_copy(update={"timeout": was.settings[TIMEOUT]})
        )
        .case()
        .key
    )


def _differences(entry: CheckedCase, was: Case) -> list[str]:
    case = entry.case
    found = (
        [f"repeats was {was.repeats}, and is now {case.repeats}"]
        if was.repeats != case.repeats
        else []
    )
    if _key_as(entry, was) == was.key:
        return found
    old, new = ({"solver": x.solver, "backend": x.backend, **x.settings} for x in (was, case))

    def shown(settings: dict[str, Any], name: str) -> str:
        return value_text(settings[name])[:60] if name in settings else "its default"

    changed = [
        name for name in old | new if name != TIMEOUT and shown(old, name) != shown(new, name)
    ]
    found += [f"{name} was {shown(old, name)}, and is now {shown(new, name)}" for name in changed]
    return found if changed else [*found, f"the settings of {case.label!r} have changed"]
