"""Write the suite that was made for a model as a TOML file, for its user to edit."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import tomli_w
from pydantic_core import to_jsonable_python

INTRODUCTION = (
    "The suite that qdp made for this race. Edit it, and run it from any folder with "
    "`qdp run PATH/suite.toml`. qdp never overwrites it."
)
ABOUT_CASES = (
    "curve = true runs a solver at each rung of its ladder, from cheap to dear, and --dry-run "
    "lists them. `qdp list SOLVER` explains its settings. Each case that anneals is also run on "
    "coin flips, as a control."
)
ABOUT_KEYS = {
    "name": "The run goes to runs/NAME, or to runs/NAME-2 if that holds another.",
    "folder": "Where relative paths start.",
    "repeats": "Executions of each case.",
    "seed": "The seed of each execution is made from this one.",
    "none": "The model's settings that are None, which TOML has no word for.",
}


def suite_text(table: Mapping[str, Any], left_out: Sequence[str], held: Sequence[str]) -> str:
    """Return a suite's table as commented TOML.

    `left_out` says who does not race, and `held` names what was given as Python objects.
    """
    model = {key: value for key, value in table["model"].items() if value is not None}
    top = {key: value for key, value in table.items() if key in ABOUT_KEYS}
    if none := [key for key in table["model"] if key not in model]:
        top["none"] = none

    blocks = [_comment(INTRODUCTION)]
    if held:
        blocks.append(
            _comment(
                f"These were Python objects: {', '.join(held)}. To run this suite outside the "
                "program that made them, put each in a file, and name that here, as in "
                "file.py:Class."
            )
        )
    blocks += [_comment(ABOUT_KEYS[key]) + _line(key, value) for key, value in top.items()]
    blocks.append("[model]\n" + "".join(_line(key, value) for key, value in model.items()))
    blocks.append(_comment(ABOUT_CASES))
    blocks += map(_case, table["case"])
    if left_out:
        blocks.append("".join(map(_comment, ["Left out:", *left_out])))
    return "\n".join(blocks)


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable, 98, break_on_hyphens=False))


def _case(case: Mapping[str, Any]) -> str:
    return "[[case]]\n" + "".join(_line(key, value) for key, value in case.items())


def _line(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(to_jsonable_python(value, fallback=_as_list))}\n"


def _as_list(array: Any) -> Any:
    return array.tolist()


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    """Return a value on one line, where tomli_w would give each item of a list its own."""
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        # None is left out, which gives a setting its default.
        pairs = [f"{_key(key)} = {_value(x)}" for key, x in value.items() if x is not None]
        return f"{{ {', '.join(pairs)} }}"
    # In a list it cannot be left out. This word is then refused, and not misread.
    if value is None:
        return "None"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")
