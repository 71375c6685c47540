"""Translate between a user's labelled variables and the row of bits that solvers work on.

The order of the bits and their names depend only on the labels, and not on the order in which a
model happens to add its variables. So one seed gives one answer, and saved reads replay.
"""

import functools
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qdp.support.arrays import Bits

# The part of a label that is new at each call: a UUID, as dimod gives to unnamed variables and to
# slack variables, or the memory address of an object that has no text of its own.
GENERATED = re.compile(r"[0-9a-f]{32}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?<= at )0x\w+")


class Variable(NamedTuple):
    """A bit, spin or integer. Its value is `lowest` plus those `steps` whose bits are 1.

    Its bits are in the columns from `first_bit` on. `text` is its label as JSON would give it.
    """

    label: Hashable
    text: str
    lowest: int
    steps: tuple[int, ...]
    first_bit: int

    @property
    def reach(self) -> int:
        """The largest size of its values."""
        return max(abs(self.lowest), abs(self.lowest + sum(self.steps)))

    def bits_of(self, value: Any) -> list[int]:
        """Return bits that give this value, or raise ValueError if there are none."""
        is_number = isinstance(value, int | float | np.integer | np.floating | np.bool_)
        left = int(value) - self.lowest if is_number and float(value).is_integer() else -1
        bits: list[int] = []
        for step in reversed(self.steps):
            bits.insert(0, int(left >= step))
            left -= step * bits[0]
        if left:
            highest = self.lowest + sum(self.steps)
            allowed = "-1 or 1" if self.steps == (2,) else f"{self.lowest} to {highest}"
            raise ValueError(
                f"the answer gives {self.label!r} the value {value!r:.40}, and it takes {allowed}"
            )
        return bits


def binary_steps(span: int) -> tuple[int, ...]:
    """Return the fewest steps whose sums give every whole number from 0 to `span`, and no other.

    Examples
    --------
    >>> binary_steps(10)
    (1, 2, 4, 3)
    """
    powers = [2**power for power in range(span.bit_length() - 1)]
    return (*powers, span - sum(powers)) if span else ()


@dataclass(frozen=True)
class Labels:
    """A problem's variables, in the order of their bits."""

    variables: tuple[Variable, ...]
    # Variables that are fixed at a fraction. They are in every answer, and in no sum.
    constants: Mapping[Hashable, float] = field(default_factory=dict)

    @functools.cached_property
    def names(self) -> list[str]:
        """A different name for each bit, for programs and embeddings."""
        names = []
        for variable in self.variables:
            if len(variable.steps) == 1:
                names.append(variable.text)
            else:
                names += [f"{variable.text}, bit {n}" for n in range(len(variable.steps))]
        return made_distinct(names)

    def values(self, bits: Bits) -> list[int]:
        """Return each variable's value."""
        lowest, steps, ends = self._as_arrays
        totals = np.concatenate([[0], np.cumsum(steps * bits)])
        values: list[int] = (lowest + np.diff(totals[ends])).tolist()
        return values

    @functools.cached_property
    def _as_arrays(self) -> tuple[Any, Any, Any]:
        """Each variable's lowest value, each bit's step, and where each variable's bits start."""
        steps = [step for x in self.variables for step in x.steps]
        starts = [*(x.first_bit for x in self.variables), len(steps)]
        lowest = [x.lowest for x in self.variables]
        return np.array(lowest), np.array(steps, dtype=np.int64), np.array(starts)

    def answer(self, bits: Bits) -> dict[Hashable, float]:
        """Return each variable's value by its label."""
        labels = [variable.label for variable in self.variables]
        return {**dict(zip(labels, self.values(bits), strict=True)), **self.constants}

    def bits(self, answer: Any) -> Bits:
        """Return the bits of an answer. Its keys are the labels, or else their texts."""
        if not isinstance(answer, Mapping):
            raise TypeError(
                "the answer should map each variable's label to its value, not be "
                f"{type(answer).__name__}"
            )
        by_text = all(x.text in answer for x in self.variables)
        by_text = by_text and not all(x.label in answer for x in self.variables)
        bits = []
        for variable in self.variables:
            key = variable.text if by_text or variable.label not in answer else variable.label
            if key not in answer and not variable.steps:
                continue  # Its bounds fix it.
            if key not in answer:
                raise ValueError(f"the answer has no value for the variable {variable.label!r}")
            bits += variable.bits_of(answer[key])
        return np.array(bits, dtype=np.int8)


def in_standard_order(variables: Sequence[tuple[Hashable, int, tuple[int, ...]]]) -> Labels:
    """Sort variables by their labels. Each is given as its label, lowest value and steps."""
    labels = tuple(label for label, _, _ in variables)
    texts, order = _texts_and_order(labels, tuple(map(type, labels)))
    found, first_bit = [], 0
    for place in order:
        label, lowest, steps = variables[place]
        found.append(Variable(label, texts[place], lowest, steps, first_bit))
        first_bit += len(steps)
    return Labels(tuple(found))


def texts_of(labels: Sequence[Hashable]) -> list[str]:
    """Return a different text for each label. Labels that are all text stay as they are."""
    if all(isinstance(label, str) for label in labels):
        return list(map(str, labels))
    return _texts_and_order(tuple(labels), tuple(map(type, labels)))[0]


# Cached, since the next calibration has the same labels. The types tell 1 from 1.0 and True.
@functools.lru_cache(maxsize=8)
def _texts_and_order(
    labels: tuple[Hashable, ...], types: tuple[type, ...]
) -> tuple[list[str], list[int]]:
    """Return a different text for each label, and the places of the labels once they are sorted."""
    if set(types) == {int} and 0 <= (whole := np.array(labels)).min() <= whole.max() < 10**18:
        # The same order as below, but instance files have up to a million such labels.
        return list(map(str, labels)), np.argsort(whole).tolist()
    texts = [
        _text(label) if isinstance(label, tuple | frozenset) else str(label) for label in labels
    ]
    if len(set(texts)) < len(texts):  # Such as 1 and "1".
        texts = [_text(label) for label in labels]
    numbers: dict[str, int] = {}

    def numbered(generated: re.Match[str]) -> str:
        return f"#{numbers.setdefault(generated[0], len(numbers))}"

    texts = made_distinct(GENERATED.sub(numbered, text) for text in texts)
    return texts, sorted(range(len(texts)), key=lambda place: _natural_key(texts[place]))


def _text(label: Any) -> str:
    """Return repr(label), but with a set's members sorted, as their order varies by process."""
    if isinstance(label, frozenset) and label:
        return f"frozenset({{{', '.join(sorted(map(_text, label)))}}})"
    if type(label) is tuple:
        return f"({', '.join(map(_text, label))}{',' if len(label) == 1 else ''})"
    return repr(label)


def _natural_key(text: str) -> tuple[list[Any], str]:
    """Sort x2 before x10."""
    parts: list[Any] = re.split(r"([0-9]{1,18})", text)
    parts[1::2] = map(int, parts[1::2])
    return parts, text


def made_distinct(names: Iterable[str]) -> list[str]:
    """Add primes to a name that is already taken."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "'"
        taken[name] = None
    return list(taken)


def keeping_labels(qubo: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a model's `qubo` so that variables with generated labels keep those of the first call.

    `dimod.Binaries(3)` and `dimod.cqm_to_bqm` make up new labels each time. A solver's answer to
    one call could then not be scored against the next.
    """

    @functools.wraps(qubo)
    def wrapped(model: Any, *args: Any, **kwargs: Any) -> Any:
        return _with_first_labels(qubo(model, *args, **kwargs), model)

    return wrapped


# For each model, by its class and settings: the generated labels that its qubo() first returned.
_first_generated: dict[tuple[type, str], list[Hashable]] = {}


def _with_first_labels(made: Any, model: Any) -> Any:
    """Return a dimod model whose new generated labels are replaced by the first ones, in order."""
    key = (type(model), model.model_dump_json())
    if _first_generated.get(key) == [] or not hasattr(made, "relabel_variables"):
        return made
    generated = [label for label in made.variables if GENERATED.search(repr(label))]
    first = _first_generated.setdefault(key, generated)
    old, new = set(first), set(generated)
    fresh = [label for label in generated if label not in old]
    missing = [label for label in first if label not in new]
    if fresh and len(fresh) == len(missing):
        return made.relabel_variables(dict(zip(fresh, missing, strict=True)), inplace=False)
    return made
