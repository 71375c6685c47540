"""Call a user's `reward`, `transition` or `terminal` on whole grids, and name its mistakes."""

import difflib
import inspect
import traceback
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

from qdp.models.decision.grids import NEXT, PERIOD, in_words
from qdp.support.errors import InputError, describe

POINTS_TO_CHECK = 5
USE_ARRAYS = (
    "It is given whole arrays, so use NumPy: np.where in place of `if`, & and | in place of `and` "
    "and `or`, np.maximum in place of max, and np.log in place of math.log."
)
OWN_AXES = (
    "Each argument has an axis of its own. So write c = c - x and not c -= x, and mix in no other "
    "array except by indexing it."
)
# What Python and NumPy say when code for one number meets an array.
SIGNS_OF_SCALAR_CODE = ("truth value", "scalars", "scalar index", "unhashable", "__round__")


class UserFunction:
    """A method that asks for its arguments by name.

    Parameters
    ----------
    name
        What messages call it, such as "Savings.reward".
    method
        The bound method.
    offered
        The names that it may ask for.
    keys
        The keys of the dict that it must return, or None if it returns one array.
    """

    def __init__(
        self,
        name: str,
        method: Callable[..., Any],
        offered: Sequence[str],
        keys: Sequence[str] | None = None,
    ) -> None:
        """Read from its signature what the method asks for."""
        self.name, self._method, self._keys = name, method, keys
        self.asks: list[str] = []
        for argument in inspect.signature(method).parameters.values():
            if argument.kind is argument.VAR_KEYWORD:
                self.asks += [x for x in offered if x not in self.asks]
            elif argument.name in offered:
                self.asks.append(argument.name)
            elif argument.default is argument.empty:
                raise self._unknown(argument.name, offered)

    def _unknown(self, asked: str, offered: Sequence[str]) -> InputError:
        """Return the error for an argument that is not on offer."""
        close = difflib.get_close_matches(asked, offered, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        if asked == PERIOD:
            hint = " Set `periods` to give the model a last period."
        elif asked.startswith(NEXT) and asked.removeprefix(NEXT) in offered:
            hint = " Only a shock has a next level, and only in reward and transition."
        return InputError(
            f"{self.name}() asks for {asked!r}, which it cannot be given.{hint} "
            f"It may ask for: {', '.join(offered)}."
        )

    def __call__(self, arguments: Mapping[str, Any]) -> list[Any]:
        """Return its result as a list of float arrays, each with an axis for every grid.

        `arguments` holds the grids along their axes, and may hold the period.
        """
        try:
            with np.errstate(all="ignore"):  # The logarithm of a negative number bars an action.
                # Copies, since the function may change them in place.
                result = self._method(**{name: copy(arguments[name]) for name in self.asks})
        except Exception as error:
            raise self._failure(error) from error
        asked = [np.shape(arguments[name]) for name in self.asks]
        axes = max(np.ndim(each) for each in arguments.values())
        shape = np.broadcast_shapes((1,) * axes, *asked)
        return [self._as_array(part, shape) for part in self._parts(result)]

    def _failure(self, error: Exception) -> InputError:
        """Return the error for an exception in the user's code, with the line that raised it."""
        frames = traceback.extract_tb(error.__traceback__)[1:2]
        where = "".join(f", at line {x.lineno} of {Path(x.filename).name}" for x in frames)
        text = f"{self.name}() raised {describe(error).rstrip('.')}{where}."
        if "broadcast" in str(error):
            return InputError(f"{text} {OWN_AXES}")
        if any(sign in str(error) for sign in SIGNS_OF_SCALAR_CODE):
            return InputError(f"{self.name}() works only on single numbers. {USE_ARRAYS} {text}")
        return InputError(text)

    def _parts(self, result: Any) -> list[Any]:
        """Return the values of a dict in the order of the keys, or else the one result."""
        if self._keys is None:
            return [result]
        wanted = "{" + ", ".join(f'"{key}": ...' for key in self._keys) + "}"
        if not isinstance(result, Mapping):
            raise InputError(f"{self.name}() should return {wanted}, not {type(result).__name__}.")
        if set(result) != set(self._keys):
            raise InputError(
                f"{self.name}() should return the next value of each state, {wanted}, and gave "
                f"the keys {list(result)}. Shocks move by their own matrices."
            )
        return [result[key] for key in self._keys]

    def _as_array(self, given: Any, shape: tuple[int, ...]) -> Any:
        """Return one result as floats, if it is real numbers that fit the arguments' shape."""
        try:
            array = np.ma.filled(given, np.nan) if np.ma.isMaskedArray(given) else np.asarray(given)
        except ValueError:
            array = np.asarray(None)
        if array.dtype.kind not in "biuf":
            kind = "complex numbers" if array.dtype.kind == "c" else f"{given!r:.40}"
            raise InputError(f"{self.name}() should return real numbers, and gave {kind}.")
        if array.size == 1:
            array = array.reshape((1,) * len(shape))
        sizes = zip(array.shape, shape, strict=False)
        if array.ndim != len(shape) or any(ours not in (1, full) for ours, full in sizes):
            raise InputError(
                f"{self.name}() gave an array of shape {array.shape}, and its arguments "
                f"({', '.join(self.asks)}) broadcast to {shape}. Work out the result from the "
                "arguments alone, point by point, and do not reshape or sum them."
            )
        return array.astype(float, copy=False)

    def check_point_by_point(self, arguments: Mapping[str, Any], results: list[Any]) -> None:
        """Raise InputError if a few points, each taken alone, do not give the same results.

        That catches np.max for np.maximum, and a random draw, which would both pass in silence.
        """
        self._check_whole_numbers(arguments, results)
        shape = np.broadcast_shapes(*map(np.shape, arguments.values()))
        rng = np.random.default_rng(0)
        for _ in range(POINTS_TO_CHECK):
            place = tuple(slice(n, n + 1) for n in rng.integers(shape))
            point = {
                name: np.broadcast_to(x, shape)[place] if np.ndim(x) else x
                for name, x in arguments.items()
            }
            for alone, among_all in zip(self(point), results, strict=True):
                ours, theirs = alone.item(), np.broadcast_to(among_all, shape)[place].item()
                if not np.isclose(ours, theirs, rtol=1e-6, atol=1e-9, equal_nan=True):
                    where = in_words({name: point[name] for name in self.asks}) or "any point"
                    raise InputError(
                        f"{self.name}() gives {ours:.6g} for {where} alone, and {theirs:.6g} "
                        "when it is given other points too. It should work point by point: use "
                        "np.maximum and not np.max, and draw no random numbers."
                    )

    def _check_whole_numbers(self, arguments: Mapping[str, Any], results: list[Any]) -> None:
        """Raise InputError if the same grids as floats give other results, as after an overflow."""
        whole = [x for x in self.asks if x != PERIOD and arguments[x].dtype.kind != "f"]
        if not whole:
            return
        try:
            in_floats = self({**arguments, **{x: arguments[x].astype(float) for x in whole}})
        except InputError:  # It needs whole numbers, as to index an array.
            return
        for ours, theirs in zip(results, in_floats, strict=True):
            if not np.allclose(ours, theirs, rtol=1e-6, atol=1e-9, equal_nan=True):
                raise InputError(
                    f"{self.name}() gives other values if {', '.join(whole)} are floats. A whole "
                    "number may have overflowed, or True + True given True. Make those grids "
                    "floats, as with np.arange(10.0)."
                )
