"""Text and tables on the terminal. Cells are Text, so that a label is never read as markup."""

import textwrap
from collections.abc import Iterable, Sequence
from functools import cache

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

WIDTH = 100
# In a table, a word that is split is as bad as this many more lines.
SPLIT_WORD = 9


def _printable(text: str) -> Text:
    return Text(
        "".join(
            letter if letter.isprintable() or letter == "\N{NO-BREAK SPACE}" else " "
            for letter in text
        )
    )


def _console() -> Console:
    console = Console()
    return Console(width=min(console.width, WIDTH) if console.is_terminal else WIDTH)


def wrapped(text: str, indent: str = "", most: int | None = None) -> list[str]:
    """Return up to `most` lines that fit the terminal. A long word, such as a path, stays whole."""
    wrapper = textwrap.TextWrapper(
        _console().width,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
        max_lines=most,
        placeholder=" …",
    )
    return wrapper.wrap(_printable(text).plain) or [""]


def show(lines: Iterable[str]) -> None:
    """Print lines as they are."""
    console = _console()
    for line in lines:
        console.print(Text(line), soft_wrap=True)


def say(text: str, indent: str = "") -> None:
    """Print text, wrapped to the terminal."""
    show(wrapped(text, indent))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    made = Table(
        box=box.SIMPLE_HEAD, pad_edge=False, show_header=any(header), collapse_padding=True
    )
    for title in header:
        made.add_column(_printable(title), overflow="fold")
    for row in rows:
        made.add_row(*map(_printable, row))
    return made


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table. A header of empty titles is left out."""
    _console().print(_table(header, rows))


def table_lines(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a table in as few lines as fit the terminal, after one blank line."""
    made = _table(header, rows)
    made.show_edge, made.padding = False, (0, 0, 0, 0)
    console = _console()
    for column, width in zip(made.columns, _widths(header, rows, console.width), strict=True):
        column.width = width
    lines = console.render_lines(made, pad=False)
    return ["", *("".join(piece.text for piece in line).rstrip() for line in lines)]


@cache
def _height(text: str, width: int) -> int:
    return len(textwrap.wrap(text, width, break_on_hyphens=False))


@cache
def _splits_a_word(text: str, width: int) -> bool:
    return any(len(word) > width for word in text.split(" "))


def _widths(header: Sequence[str], rows: Sequence[Sequence[str]], total: int) -> list[int]:
    """Choose the columns' widths, each with a space to spare.

    From the widest, narrow whichever column adds the fewest lines and splits the fewest words.
    """

    def cost(widths: list[int]) -> int:
        lines = sum(len(row[0]) > widths[0] for row in rows)  # A label reads best on one line.
        for row in (header, *rows):
            cells = list(zip(row, widths, strict=True))
            lines += max(_height(text, width) for text, width in cells)
            lines += SPLIT_WORD * sum(_splits_a_word(text, width) for text, width in cells)
        return lines

    widths = [max(map(len, column)) + 1 for column in zip(header, *rows, strict=True)]
    while sum(widths) + len(widths) - 1 > total and max(widths) > 1:
        widest_first = sorted(range(len(widths)), key=lambda place: -widths[place])
        narrower = [
            [*widths[:place], widths[place] - 1, *widths[place + 1 :]]
            for place in widest_first
            if widths[place] > 1
        ]
        widths = min(narrower, key=cost)
    return widths
