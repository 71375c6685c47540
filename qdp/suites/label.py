"""A case's label, kept as its parts. Text is made from the parts, and nothing is ever read back from the text."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qdp.support.settings import digest, value_text


class On(NamedTuple):
    backend: str


class Shown(NamedTuple):
    key: str
    value: Any


@dataclass(frozen=True)
class Label:
    """Such as `vfi from hybrid on neal, tolerance=1e-05`.

    `parts` are what the points of a sweep or a curve share: words, the back end and settings. `point` is this one's
    own.
    """

    parts: tuple[str | On | Shown, ...]
    point: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def made(cls, words: str, backend: str | None, shown: Mapping[str, Any]) -> "Label":
        return cls((words, *([On(backend)] if backend else []), *map(Shown._make, shown.items())))

    @classmethod
    def written(cls, text: str, backend: str | None) -> "Label":
        """A user's own. Where it names the case's back end or one of its settings, it follows a move to another."""
        parts: list[str | On | Shown] = []
        for number, clause in enumerate(text.split(", ")):
            key, equals, value = clause.partition("=")
            before, found, after = (", " * bool(number) + clause).partition(f" on {backend}")
            if number and equals and key.startswith("backend."):
                parts.append(Shown(key, value))
            elif backend and found and On(backend) not in parts:
                parts += [before, On(backend), after]
            else:
                parts.append(before + found + after)
        return cls(tuple(parts))

    @property
    def family(self) -> str:
        return "".join(map(_text, self.parts))

    @property
    def text(self) -> str:
        return with_values(self.family, self.point)

    def at(self, point: Mapping[str, Any]) -> "Label":
        """A point of the curve that starts from this case."""
        return Label((*self.parts, *map(Shown._make, self.point.items())), point)

    def without(self, prefix: str) -> "Label":
        """Less the settings whose keys begin so."""
        parts = tuple(
            part
            for part in self.parts
            if not (isinstance(part, Shown) and part.key.startswith(prefix))
        )
        return Label(
            parts, {key: value for key, value in self.point.items() if not key.startswith(prefix)}
        )

    def on(self, backend: str | None) -> "Label":
        """On another back end, or on none, and so without the settings of the one that it was on."""
        kept, new = self.without("backend."), [On(backend)] if backend else []
        place = next(
            (n for n, part in enumerate(kept.parts) if isinstance(part, On)), len(kept.parts)
        )
        return replace(kept, parts=(*kept.parts[:place], *new, *kept.parts[place + 1 :]))


def _text(part: str | On | Shown) -> str:
    if isinstance(part, Shown):
        return f", {part.key}={_brief(*part)}"
    return f" on {part.backend}" if isinstance(part, On) else part


def with_values(title: str, values: Mapping[str, Any]) -> str:
    """With no title, the values alone."""
    return ", ".join(
        filter(None, [title, *(f"{key}={_brief(key, value)}" for key, value in values.items())])
    )


def _brief(key: str, value: Any) -> str:
    """A large table of the model's, or a user's embedding, shows as its size and a digest."""
    text = value_text(value)
    if key == "backend.embedding" and isinstance(value, dict):
        return f"[{len(value)} chains #{digest(value)[:6]}]"
    if not (
        key.startswith("model.") and isinstance(value, list) and len(value) > 5 and len(text) > 60
    ):
        return text
    size = f"{len(value)}x{len(value[0])}" if isinstance(value[0], list) else f"{len(value)} values"
    return f"[{size} #{digest(value)[:6]}]"
