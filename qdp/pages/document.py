"""A page as plain text, tables and pictures.

No text here is markup, so each renderer escapes all of it.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

# Longer tables are folded, and then cut, so that a large run gives a page of the same size as a
# small one.
MOST_OPEN_ROWS, MOST_ROWS = 40, 300


@dataclass(frozen=True)
class Paragraph:
    """Running text. A strong one is bold, and the opening has no links to the glossary."""

    text: str
    strong: bool = False
    is_opening: bool = False


@dataclass(frozen=True)
class Bullets:
    """A list of points."""

    items: Sequence[str]


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are text.

    Attributes
    ----------
    name
        Its label in tables.tex.
    note
        What stands below it.
    folded
        Whether a reader must open it.
    """

    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    folded: bool = False

    def without_empty_columns(self, empty: str) -> "TextTable":
        """Return the table without the columns whose every cell is blank or `empty`."""
        kept = [
            i
            for i in range(len(self.header))
            if any(row[i] not in ("", empty) for row in self.rows)
        ]
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, header=[self.header[i] for i in kept], rows=rows)


@dataclass(frozen=True)
class Series:
    """A line of a figure that a reader can switch on and off."""

    name: str
    colour: str
    is_shown: bool


@dataclass(frozen=True)
class Picture:
    """A figure as a PNG and a PDF, with its caption.

    The HTML page shows `wide` and `narrow`, if given, by the width of the screen. They are SVG from
    matplotlib. A figure that `is_column` is narrow enough for a phone as it is.
    """

    name: str
    title: str
    png: bytes
    note: str = ""
    wide: str = ""
    narrow: str = ""
    series: Sequence[Series] = ()
    pdf: bytes = b""
    is_column: bool = False


Block = Paragraph | Bullets | TextTable | Picture


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. In HTML, a reader must open a folded one."""

    title: str
    blocks: Sequence[Block]
    folded: bool = False


@dataclass(frozen=True)
class Document:
    """A page.

    `glossary` explains terms. Each is linked where it first appears after the opening, which
    explains its own.
    """

    title: str
    sections: Sequence[Section]
    glossary: Mapping[str, str] = field(default_factory=dict)


def document(
    title: str,
    parts: Sequence[tuple[str, Sequence[Block | None]]],
    glossary: Mapping[str, str] | None = None,
    folded: Collection[str] = (),
) -> Document:
    """Make a page from pairs of a heading and its blocks.

    Tables with no rows and sections with no content are left out. `folded` names sections.
    """
    sections = []
    for heading, blocks in parts:
        kept = [_bounded(block) for block in blocks if block and not _is_empty(block)]
        if kept:
            sections.append(Section(heading, kept, heading in folded))
    text = " ".join(words(block) for section in sections for block in section.blocks)
    return Document(
        title,
        sections,
        {term: x for term, x in (glossary or {}).items() if term_pattern(term).search(text)},
    )


def term_pattern(term: str) -> re.Pattern[str]:
    """Return a pattern that finds a term, but not in a label such as `path on emulator`."""
    return re.compile(rf"(?<![\w.-])(?<! on ){re.escape(term)}s?(?![\w=-])", re.IGNORECASE)


def words(block: Block) -> str:
    """Return a block's running text, title and column headings."""
    if isinstance(block, Paragraph):
        return block.text
    if isinstance(block, Bullets):
        return " ".join(block.items)
    return " ".join(
        [block.title, block.note, *(block.header if isinstance(block, TextTable) else ())]
    )


def _bounded(block: Block) -> Block:
    """Fold a long table, and cut a very long one."""
    if not isinstance(block, TextTable) or len(block.rows) <= MOST_OPEN_ROWS:
        return block
    note = block.note
    if len(block.rows) > MOST_ROWS:
        note += (
            f" These are the first {MOST_ROWS} of {len(block.rows):,} rows; summary.csv has every "
            "case."
        )
    return replace(block, rows=block.rows[:MOST_ROWS], note=note.strip(), folded=True)


def _is_empty(block: Block) -> bool:
    return (isinstance(block, TextTable) and not block.rows) or (
        isinstance(block, Bullets) and not block.items
    )
