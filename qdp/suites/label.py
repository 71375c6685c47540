"""A case's label, kept as its parts, from which its text is made."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from qdp.support.settings import digest, value_text


class BackendPart(NamedTuple):
    """The part of a label that names the back end, as in ` on neal`."""

    backend: str


class SettingPart(NamedTuple):
    """The part of a label that shows a setting, as in `, reads=10`."""

    key: str
    value: Any


@dataclass(frozen=True)
class Label:
    """A case's name, such as `vfi from hybrid on neal, tolerance=1e-05`.

    Attributes
    ----------
    parts : tuple
        What the points of a sweep or a curve share: words, the back end and settings.
    point : mapping
        The settings that tell this point from the others.

    Examples
    --------
    >>> label = Label.made("hybrid", "neal", {"bits": 4}).at({"reads": 10})
    >>> label.text
    'hybrid on neal, bits=4, reads=10'
    >>> label.on("emulator").family
    'hybrid on emulator, bits=4'
    """

    parts: tuple[str | BackendPart | SettingPart, ...]
    point: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def made(cls, words: str, backend: str | None, shown: Mapping[str, Any]) -> "Label":
        """Return the label that qdp gives a case: the words, the back end and the settings."""
        return cls((words, *_backend_parts(backend), *_setting_parts(shown)))

    @classmethod
    def written(cls, text: str, backend: str | None) -> "Label":
        """Split a label that a user wrote into parts.

        Where the text names the case's back end or one of its settings, that becomes a part of its
        own, so that the label stays true when the case moves to another back end.
        """
        parts: list[str | BackendPart | SettingPart] = []
        for number, clause in enumerate(text.split(", ")):
            key, equals, value = clause.partition("=")
            piece = f", {clause}" if number else clause
            before, found, after = piece.partition(f" on {backend}")
            if number and equals and key.startswith("backend."):
                parts.append(SettingPart(key, value))
            elif backend and found and BackendPart(backend) not in parts:
                parts += [before, BackendPart(backend), after]
            else:
                parts.append(piece)
        return cls(tuple(parts))

    @property
    def family(self) -> str:
        """The text that the points of a sweep or a curve share."""
        return "".join(map(_text, self.parts))

    @property
    def text(self) -> str:
        """The whole label."""
        return with_values(self.family, self.point)

    def at(self, point: Mapping[str, Any]) -> "Label":
        """Return the label of a point on the curve that starts from this case."""
        return Label((*self.parts, *_setting_parts(self.point)), point)

    def without(self, prefix: str) -> "Label":
        """Return the label without the settings whose keys begin with `prefix`."""
        parts = tuple(
            part
            for part in self.parts
            if not (isinstance(part, SettingPart) and part.key.startswith(prefix))
        )
        point = {key: value for key, value in self.point.items() if not key.startswith(prefix)}
        return Label(parts, point)

    def on(self, backend: str | None) -> "Label":
        """Return the label on another back end, or on none, less the old one's settings."""
        kept = self.without("backend.")
        places = (n for n, part in enumerate(kept.parts) if isinstance(part, BackendPart))
        place = next(places, len(kept.parts))
        before, after = kept.parts[:place], kept.parts[place + 1 :]
        return replace(kept, parts=(*before, *_backend_parts(backend), *after))


def _backend_parts(backend: str | None) -> list[BackendPart]:
    return [BackendPart(backend)] if backend else []


def _setting_parts(settings: Mapping[str, Any]) -> list[SettingPart]:
    return [SettingPart(key, value) for key, value in settings.items()]


def _text(part: str | BackendPart | SettingPart) -> str:
    if isinstance(part, SettingPart):
        return f", {part.key}={_brief(*part)}"
    return f" on {part.backend}" if isinstance(part, BackendPart) else part


def with_values(title: str, values: Mapping[str, Any]) -> str:
    """Return `title, key=value, ...`, or the values alone if the title is empty."""
    clauses = [f"{key}={_brief(key, value)}" for key, value in values.items()]
    return ", ".join([title, *clauses] if title else clauses)


def _brief(key: str, value: Any) -> str:
    """Return a value's text, or a size and a digest for a large table or an embedding."""
    text = value_text(value)
    if key == "backend.embedding" and isinstance(value, dict):
        return f"[{len(value)} chains #{digest(value)[:6]}]"
    is_large = isinstance(value, list) and len(value) > 5 and len(text) > 60
    if not (key.startswith("model.") and is_large):
        return text
    size = f"{len(value)}x{len(value[0])}" if isinstance(value[0], list) else f"{len(value)} values"
    return f"[{size} #{digest(value)[:6]}]"
