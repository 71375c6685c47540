"""Validated, frozen settings that accept input as people type it."""

import contextlib
import functools
import hashlib
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from qdp.support.errors import InputError, unknown
from qdp.support.paths import paths_in, starting_from


def digest(data: object) -> str:
    """Return a short hash of JSON data that is the same in every process."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:24]


def value_text(value: Any) -> str:
    """Return a setting's value as a label shows it."""
    if isinstance(value, list):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


@functools.cache  # Loading a large suite asks for the same few keys a million times.
def tidy_key(key: str) -> str:
    """Return a key in lower case, without stray spaces, and with underscores between words."""
    parts = unicodedata.normalize("NFKC", key).casefold().split(".")
    return ".".join(re.sub(r"[\s_-]+", "_", part.strip()) for part in parts)


def tidy_name(name: str) -> str:
    """Return a name as `tidy_key` would, but with hyphens between words."""
    return tidy_key(name).replace("_", "-")


def twins(kind: "type[Settings]") -> set[str]:
    """Find the tidy keys that fields share, such as R and r, which need their exact spelling."""
    return {key for key, count in Counter(map(tidy_key, kind.model_fields)).items() if count > 1}


def _leaves(annotation: Any) -> Iterator[Any]:
    """Yield the plain types and literal values inside a type annotation."""
    arguments = get_args(annotation)
    if get_origin(annotation) is Literal:
        yield from arguments
    elif get_origin(annotation) is Annotated:
        yield from _leaves(arguments[0])
    elif arguments:
        for argument in arguments:
            yield from _leaves(argument)
    else:
        yield annotation


def takes_paths(annotation: Any, outer: tuple[type, ...] = ()) -> bool:
    """Say whether a type holds a Path. `outer` are the models around it, as one may hold itself."""
    for leaf in _leaves(annotation):
        if not isinstance(leaf, type) or leaf in outer:
            continue
        fields = leaf.model_fields.values() if issubclass(leaf, BaseModel) else ()
        if issubclass(leaf, Path) or any(takes_paths(x.annotation, (*outer, leaf)) for x in fields):
            return True
    return False


def _names_an_array(annotation: Any) -> bool:
    if get_origin(annotation) is Annotated:  # Its author may have taught pydantic how.
        return False
    kinds = (annotation, get_origin(annotation))
    is_array = any(getattr(kind, "__name__", "") in ("ndarray", "NDArray") for kind in kinds)
    return is_array or any(map(_names_an_array, get_args(annotation)))


class _MaybeThousands(float):
    """Written like 20.000, which in much of the world is twenty thousand."""


def read_float(text: str) -> float:
    """Read a float for tomllib, and mark one like 20.000, which may have meant thousands."""
    return _MaybeThousands(text) if re.fullmatch(r"\+?[1-9]\d{0,2}\.\d{3}", text) else float(text)


def _number(text: str, whole: bool) -> float | int:
    """Read a number or a fraction, and refuse what could have a thousands separator."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if "," in text or (whole and re.fullmatch(r"\d{1,3}\.\d{3}", text)):
        raise ValueError(
            "is ambiguous: write numbers with a decimal point and no thousands separator"
        )
    top, slash, bottom = text.partition("/")
    try:
        if slash:
            return float(top) / float(bottom)
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    except (ValueError, ZeroDivisionError):
        raise ValueError('should be a number, such as 0.25 or "1/3"') from None


def _tidy_value(value: Any, leaves: list[Any]) -> Any:
    """Turn a value as it was typed into one of the types or choices in `leaves`."""
    if str in leaves or Any in leaves:
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_tidy_value(item, leaves) for item in value]
    numeric = int in leaves or float in leaves
    if isinstance(value, _MaybeThousands) and numeric:
        value = f"{value:.3f}"
    if isinstance(value, bool) and numeric and bool not in leaves:
        raise ValueError("should be a number")
    if not isinstance(value, str):
        return value
    for leaf in leaves:
        if isinstance(leaf, str) and tidy_name(leaf) == tidy_name(value):
            return leaf
    return _number(value, whole=float not in leaves) if numeric else value.strip()


class File(str):
    """A file's name as typed, which keeps labels short and portable. `path` is where it is."""

    path: Path

    @classmethod
    def at(cls, given: str | Path, folder: Path) -> "File":
        """Return the file with this name, relative to `folder`, or raise InputError."""
        if isinstance(given, File):
            return given
        file = cls(str(given).strip())
        file.path = (folder / Path(file).expanduser()).resolve()
        if not file.path.is_file():
            raise InputError(f"there is no file {file.path}")
        return file


class Held(str):
    """The name of data given as an object. Settings hold it, and workers are sent `value` too."""

    value: Any


class Settings(BaseModel):
    """A frozen set of named values. Each field of a subclass is a setting."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    # Each setting whose paths were moved to the suite's folder: as written, and as moved.
    _moved_paths: dict[str, tuple[Any, Any]] = PrivateAttr(default_factory=dict)

    def model_dump(self, **options: Any) -> dict[str, Any]:
        """Return the settings as a dict. As JSON data, paths are as they were written.

        Labels and seeds come from that data, and must not depend on where a suite is kept.
        """
        written = {
            name: as_written
            for name, (as_written, moved) in self._moved_paths.items()
            if options.get("mode") == "json" and getattr(self, name) == moved
        }
        return BaseModel.model_dump(self.model_copy(update=written) if written else self, **options)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Refuse a subclass that declares a setting as a NumPy array."""
        super().__pydantic_init_subclass__(**options)
        for name, field in cls.model_fields.items():
            is_left_to_pydantic = field.metadata or cls.model_config.get("arbitrary_types_allowed")
            if not is_left_to_pydantic and _names_an_array(field.annotation):
                raise InputError(
                    f"{cls.__name__}.{name} is a NumPy array, "
                    "and a setting must be JSON data, since records store it. "
                    "Declare it as list[float] or list[list[float]], "
                    "which also accept an array, and call "
                    "np.array on it."
                )

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed(cls, value: Any, info: ValidationInfo) -> Any:
        return _tidy_value(value, list(_leaves(cls.model_fields[str(info.field_name)].annotation)))


def files_named(settings: Settings) -> list[Path]:
    """List the files that are a setting's whole value. A run does not resume once they change.

    Stored runs hold a digest of these, so to count more of them would stop those runs resuming.
    """
    paths = (value.path if isinstance(value, File) else value for _, value in settings)
    return [path for path in paths if isinstance(path, Path)]


def folder_of(context: Mapping[str, Any] | None) -> Path:
    """Return the folder that relative paths start from: the suite's, or else the current one."""
    return Path((context or {}).get("folder") or Path.cwd())


def _existing_folder(path: Path, info: ValidationInfo) -> Path:
    path = (folder_of(info.context) / path.expanduser()).resolve()
    if not path.is_dir():
        raise ValueError(f"should be a folder, and {path} is not one")
    return path


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if not ends[0] < ends[1]:
        raise ValueError("should be [low, high] with low below high")
    return ends


Folder = Annotated[Path, AfterValidator(_existing_folder)]
Range = Annotated[tuple[float, float], AfterValidator(_ordered)]

S = TypeVar("S", bound=Settings)


def build(
    kind: type[S],
    values: Mapping[str, Any],
    *,
    prefix: str = "",
    folder: Path | None = None,
    others: Sequence[str] = (),
) -> S:
    """Make settings from a user's values, or raise one InputError that names the field.

    Parameters
    ----------
    kind
        The subclass of Settings to make.
    values
        The keys and values, as they were typed.
    prefix
        What goes before a key in messages, such as "backend.".
    folder
        Where relative paths start from.
    others
        Further keys to offer when one is unknown.
    """
    fields = kind.model_fields
    given: dict[str, Any] = {}
    for key, value in values.items():
        if not isinstance(key, str):
            raise InputError(f"the key {key!r} should be text.")
        names = (
            [key.strip()]
            if key.strip() in fields
            else [x for x in fields if tidy_key(x) == tidy_key(key)]
        )
        if not names:
            raise unknown("key", prefix + key, [*(prefix + field for field in fields), *others])
        if len(names) > 1:
            raise InputError(
                f"{prefix}{key} could be {' or '.join(names)}. Spell it exactly as one of them."
            )
        (name,) = names
        if name in given:
            raise InputError(f"{prefix}{name} is given twice, in different spellings.")
        given[name] = value
    try:
        return _validated(kind, given, folder)
    except ValidationError as error:
        raise InputError(_explain(error, given, prefix)) from None


def _validated(kind: type[S], given: dict[str, Any], folder: Path | None) -> S:
    """Make the settings, with each relative Path, even a default, starting from `folder`."""
    if folder is None or not takes_paths(kind) or not folder.is_dir():
        return kind.model_validate(given, context={"folder": folder})
    folder = folder.absolute()
    # A user's validator, or pydantic's FilePath, opens a path before it can be moved.
    with contextlib.chdir(folder):
        made = kind.model_validate(given, context={"folder": folder})
    for name in kind.model_fields:
        written = getattr(made, name)
        if any(not path.is_absolute() for path in paths_in(written)):
            moved = starting_from(folder, written)
            made.__dict__[name] = moved  # Settings are frozen against plain assignment.
            made._moved_paths[name] = (written, moved)
    return made


def _explain(error: ValidationError, given: Mapping[str, Any], prefix: str) -> str:
    """Put pydantic's error in one sentence that names the setting and its value."""
    # A union reports once for each member; the one that got past the type check says the most.
    first = min(error.errors(), key=lambda problem: problem["type"].endswith("_type"))
    cause = first["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
    cause = cause.replace("a valid tuple", "a list").replace("Tuple should", "should")
    if not first["loc"]:
        return f"{prefix}{cause}."
    name = str(first["loc"][0])
    if name not in given:
        return f"{prefix}{name} is required."
    if first["type"] == "missing":
        cause = "has too few items"
    shown = repr(given[name])
    return f"{prefix}{name} = {shown if len(shown) <= 60 else shown[:57] + '...'}: {cause}."
