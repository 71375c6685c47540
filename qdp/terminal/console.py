"""Text and tables on the terminal. Cells are Text, so that a label is never read as markup."""

import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

WIDTH = 100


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


def say(text: str, indent: str = "") -> None:
    """Print text, wrapped to the terminal. A long word, such as a path, is never broken."""
    console = _console()
    wrapper = textwrap.TextWrapper(
        console.width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    for line in wrapper.wrap(_printable(text).plain) or [""]:
        console.print(Text(line), soft_wrap=True)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table. A header of empty titles is left out."""
    made = Table(
        box=box.SIMPLE_HEAD, pad_edge=False, show_header=any(header), collapse_padding=True
    )
    for title in header:
        made.add_column(_printable(title), overflow="fold")
    for row in rows:
        made.add_row(*map(_printable, row))
    _console().print(made)
