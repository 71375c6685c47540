"""The tracked cases in whichever commit of qdp asv has installed."""

import functools
from importlib.metadata import entry_points

from .cases import CASES


def lacks(case):
    """Whether the installed commit is too old for the case."""
    needs = [
        ("solvers", case.solver),
        ("solvers", case.settings.get("start")),
        ("backends", case.backend),
    ]
    return any(name and name not in entry_points(group=f"qdp.{kind}").names for kind, name in needs)


def is_too_new(error):
    """Or of a solver that is in no tracked suite, and does not take the default model."""
    return str(error).startswith(
        ("unknown key", "unknown model")
    ) or "and this case's model.name is" in str(error)


@functools.cache
def prepared(name):
    from qdp.harness.measure import Prepared

    try:
        from qdp.suites.case import resolve
    except ImportError:  # Where the first release kept it.
        from qdp.harness.case import resolve

    resolved = resolve(*CASES[name])
    return Prepared(resolved, resolved.case())
