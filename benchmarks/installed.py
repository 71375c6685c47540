"""The tracked cases in whichever commit of qdp asv has installed."""

import functools
from importlib.metadata import entry_points

from .cases import CASES


def lacks(case):
    """Return whether the installed commit lacks the case's solver, start or back end."""
    needs = [
        ("solvers", case.solver),
        ("solvers", case.settings.get("start")),
        ("backends", case.backend),
    ]
    return any(name and name not in entry_points(group=f"qdp.{kind}").names for kind, name in needs)


def is_too_new(error):
    """Return whether an error only means that the installed commit cannot run the case.

    Either a setting or the model is newer than the commit, or the solver is in no tracked suite and
    does not take the default model.
    """
    message = str(error)
    is_unknown = message.startswith(("unknown key", "unknown model"))
    is_unknown = is_unknown or "has no attribute 'DecisionProcess'" in message
    return is_unknown or "and this case's model.name is" in message


@functools.cache
def prepared(name):
    """Return the named case, ready to be solved by the installed commit."""
    from qdp.harness.measure import Prepared

    try:
        from qdp.suites.case import resolve
    except ImportError:  # Where the first release kept it.
        from qdp.harness.case import resolve

    resolved = resolve(*CASES[name])
    return Prepared(resolved, resolved.case())
