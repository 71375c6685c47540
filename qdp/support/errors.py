"""The errors that qdp raises on purpose."""

import difflib
from collections.abc import Iterable
from numbers import Integral


class InputError(ValueError):
    """Something that the user gave is wrong. The message names it and the cause."""


class UnsupportedError(InputError):
    """A solver cannot handle this model, or a program does not fit its device.

    Suites skip the case.
    """


class AnotherProgramError(InputError):
    """Saved reads answer another program than the one that the solver submitted."""


class InputWarning(UserWarning):
    """A file could be read in more than one way. Records and reports repeat the warning."""


class RunError(RuntimeError):
    """Work stopped for a reason outside qdp, such as a full disk. What was finished is kept."""


class ServiceError(RunError):
    """D-Wave's service gave no answer. The same command tries the execution again."""


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `choices`, which suggests the nearest."""
    valid = sorted(choices)
    close = [choice for choice in valid if choice.endswith(f".{name}")]
    close = close or difflib.get_close_matches(name.casefold(), valid, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(
        f"unknown {kind} {name!r}.{hint} Valid choices: {', '.join(valid) or 'none'}."
    )


def describe(error: BaseException) -> str:
    """Put an exception in one line: our own messages as they are, others with their type."""
    if isinstance(error, InputError | RunError):
        return str(error)
    return f"{type(error).__name__}: {error}"


def check_count(name: str, value: object, least: int = 1, most: int = 10**8) -> None:
    """Raise InputError unless an argument is a whole number in this range."""
    if isinstance(value, bool) or not (isinstance(value, Integral) and least <= int(value) <= most):
        raise InputError(f"{name} = {value!r}: should be a whole number from {least} to {most:,}.")
